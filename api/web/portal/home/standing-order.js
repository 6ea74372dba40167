// From the answers of the form to a standing order, and back. Nothing but the signed order is stored.
import { duration, kw, kwh, price } from "../../shell/format.js";
import { state } from "../../shell/state.js";
import { MICRO, toMicro } from "./member.js";

export const NO_LIMIT = 1e11;
export const TERMS = [[365, "A year"], [90, "90 days"], [30, "30 days"]];
const DAY_MINUTES = 1440;
const ANY_SURPLUS_WH = 1e8; // The most that a rider may call renewable.
const NO_RIDER = {
  load_band_wh: 0,
  pv_band_wh: 0,
  renewable_wh: 0,
  local_premium_micro: 0,
  renewable_premium_micro: 0,
  buy_limit_micro: NO_LIMIT,
  sell_limit_micro: -NO_LIMIT,
  neighbours: [],
};

export const CANCELLATION = { start: 0, end: 0, usual: false, surplus_floor_micro: 0, orders: [], rider: NO_RIDER };

const wrapped = (minute) => (minute + DAY_MINUTES) % DAY_MINUTES;
export const minuteOf = (clock) => 60 * Number(clock.slice(0, 2)) + Number(clock.slice(3, 5));
export const clockOf = (minute) => [Math.floor(minute / 60), minute % 60].map((x) => String(x).padStart(2, "0")).join(":");
export const minutesBetween = (from, until) => wrapped(until - from) || DAY_MINUTES;
export const covers = (order, minute) => wrapped(minute - order.from_minute) < minutesBetween(order.from_minute, order.until_minute);

/** The minute at which a charge of `drawsWh`, one for each slot, had best start. Of equally cheap ones it is the latest. */
function cheapestStart(drawsWh, plugged, ready, tariff) {
  const step = state.community.slot_minutes;
  const first = Math.ceil(plugged / step) * step;
  const room = Math.floor((plugged + minutesBetween(plugged, ready) - first) / step);
  const prices = new Map(tariff.map((x) => [x.minute, toMicro(x.import_price)]));
  // An hour that the clocks are about to skip has no price, and is avoided.
  const costFrom = (start) => drawsWh.reduce((sum, wh, n) => sum + wh * (prices.get(wrapped(start + n * step)) ?? Infinity), 0);
  const starts = Array.from({ length: Math.max(room - drawsWh.length + 1, 0) }, (_, n) => wrapped(first + n * step));
  return starts.reduce((best, start) => (costFrom(start) <= costFrom(best) ? start : best), starts[0]);
}

/**
 * An order cannot tell when a car is full, so a bid for the whole night would buy the charge several times over.
 * These buy it once, as a charger's timer draws it: at full power, and what is left in the last slot.
 */
function carOrders({ car_kwh, car_kw, car_plugged, car_ready, car_limit }, terms) {
  const step = state.community.slot_minutes;
  const [needWh, fullWh] = [Math.round(1000 * car_kwh), Math.round((1000 * car_kw * step) / 60)];
  const slots = Math.ceil(needWh / fullWh);
  const drawsWh = Array.from({ length: slots }, (_, n) => Math.min(fullWh, needWh - n * fullWh));
  const start = cheapestStart(drawsWh, minuteOf(car_plugged), minuteOf(car_ready), terms.tariff);
  if (start === undefined || slots * step >= DAY_MINUTES) {
    const takes = `At ${kw(car_kw)}, ${kwh(car_kwh, 1)} takes ${duration(60 * slots * step)}`;
    throw new Error(`${takes}, which does not fit from ${car_plugged} to ${car_ready}. Ask for less, or plug in earlier.`);
  }
  const price_micro = car_limit === undefined ? terms.firm_micro : Math.min(toMicro(car_limit), terms.firm_micro);
  if (price_micro !== terms.firm_micro && price_micro > (terms.cap_micro ?? Infinity)) {
    throw new Error(`Your community allows a limit of at most ${price(terms.cap_micro / MICRO)}. Lower the car's, or leave it empty.`);
  }
  if (Math.min(needWh, fullWh) > (terms.import_wh ?? Infinity)) {
    throw new Error(`Your community lets you order at most ${kw((terms.import_wh * 60) / step / 1000)}. Give a lower charging power.`);
  }
  const order = (energy_wh, first, last) => ({
    is_buy: true,
    energy_wh,
    price_micro,
    power_factor_permille: 1000,
    from_minute: wrapped(start + first * step),
    until_minute: wrapped(start + last * step),
  });
  const restWh = needWh % fullWh;
  return [needWh >= fullWh && order(fullWh, 0, restWh ? slots - 1 : slots), restWh > 0 && order(restWh, slots - 1, slots)].filter(Boolean);
}

/** `terms` are those of GET /accounts/A/terms. The order has neither nonce nor signature yet. */
export function orderFrom(answers, terms) {
  const start = state.community.next_slot;
  const micro = (name, otherwise = 0) => (answers[name] === undefined ? otherwise : toMicro(answers[name]));
  return {
    start,
    end: start + 86_400 * Number(answers.days),
    usual: true,
    surplus_floor_micro: micro("floor"),
    orders: answers.car ? carOrders(answers, terms) : [],
    rider: {
      ...NO_RIDER,
      renewable_wh: answers.solar ? ANY_SURPLUS_WH : 0,
      local_premium_micro: micro("local_premium"),
      renewable_premium_micro: micro("renewable_premium"),
      buy_limit_micro: micro("buy_limit", NO_LIMIT),
      sell_limit_micro: micro("sell_limit", -NO_LIMIT),
    },
  };
}

/** The charge that timed orders buy, or null unless they have the shape that `carOrders` gives. */
export function chargeOf(orders) {
  const [first, last, step] = [orders[0], orders.at(-1), state.community.slot_minutes];
  const slotsOf = (x) => minutesBetween(x.from_minute, x.until_minute) / step;
  const alike = (x) => x.is_buy && x.price_micro === first.price_micro && x.from_minute !== x.until_minute;
  const whole = (x) => x.from_minute % step === 0 && x.until_minute % step === 0;
  if (!first || orders.length > 2 || !orders.every((x) => alike(x) && whole(x))) return null;
  if (last !== first && !(last.from_minute === first.until_minute && slotsOf(last) === 1 && last.energy_wh < first.energy_wh)) return null;
  return {
    kwh: orders.reduce((sum, x) => sum + x.energy_wh * slotsOf(x), 0) / 1000,
    kw: (first.energy_wh * 60) / step / 1000,
    from_minute: first.from_minute,
    until_minute: last.until_minute,
    price_micro: first.price_micro,
  };
}

/** The car's hours at home are not signed. They are taken from its description, as far as those hold the charge. */
function hoursAtHome(charge, ev) {
  const [plugged, ready] = [ev?.arrival ?? "18:00", ev?.departure ?? "07:00"].map(minuteOf);
  const until = charge && wrapped(charge.from_minute - plugged) + minutesBetween(charge.from_minute, charge.until_minute);
  if (!charge || (ev && until <= minutesBetween(plugged, ready))) return [plugged, ready];
  return [until <= minutesBetween(plugged, ready) ? plugged : charge.from_minute, charge.until_minute];
}

/** What the form starts with: the order in force, and else what the member has said of its devices. */
export function answersFrom(order, terms, { ev, pv }) {
  const { surplus_floor_micro, orders, rider, start, end } = order ?? CANCELLATION;
  const charge = chargeOf(orders);
  const [car_plugged, car_ready] = hoursAtHome(charge, ev).map(clockOf);
  const unless = (micro, unset = 0) => (micro === unset ? undefined : micro / MICRO);
  return {
    days: TERMS.find(([days]) => 86_400 * days === end - start)?.[0],
    floor: unless(surplus_floor_micro),
    solar: order ? rider.renewable_wh > 0 : Boolean(pv),
    local_premium: unless(rider.local_premium_micro),
    renewable_premium: unless(rider.renewable_premium_micro),
    buy_limit: unless(rider.buy_limit_micro, NO_LIMIT),
    sell_limit: unless(rider.sell_limit_micro, -NO_LIMIT),
    car: Boolean(order ? charge : ev),
    car_plugged,
    car_ready,
    car_kwh: charge?.kwh ?? (ev && Math.round((10 * ev.trip_kwh) / ev.one_way_efficiency) / 10),
    car_kw: charge ? Math.round(100 * charge.kw) / 100 : ev?.power_kw,
    car_limit: charge ? unless(charge.price_micro, terms.firm_micro) : undefined,
  };
}

/** Whether an order, made with another program, holds something that the form would drop. */
export const goesBeyondTheForm = ({ usual, orders, rider }) =>
  !usual || (orders.length > 0 && !chargeOf(orders)) || rider.neighbours.length + rider.load_band_wh + rider.pv_band_wh > 0;

/** A message's field is the request's in camel case, and without `_micro`. */
export function asSigned(value) {
  if (Array.isArray(value)) return value.map(asSigned);
  if (typeof value !== "object") return value;
  const renamed = (name) => name.replace(/_micro$/, "").replace(/_(\w)/g, (_, letter) => letter.toUpperCase());
  return Object.fromEntries(Object.entries(value).map(([name, each]) => [renamed(name), asSigned(each)]));
}
