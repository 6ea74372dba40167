// A standing order in words. They are made from the order itself, so they say what is signed and not what was typed.
import { day, dayTime, figure, kw, kwh, priceUnit, seconds } from "../../shell/format.js";
import { html } from "../../shell/view.js";
import { MICRO, Sentences, slotName } from "./member.js";
import { NO_LIMIT, chargeOf, clockOf, covers } from "./standing-order.js";

const NOT_BY_ORDERS = {
  pool: "Your community shares its power by what the meters read, and nobody bids. So these preferences do not change your bill.",
  agreed: "Your community's trades were agreed in advance. So these preferences do not change your bill.",
};

/** Why orders bear on no bill, if they do not. */
export const whyIdle = (terms) => NOT_BY_ORDERS[terms.mechanism];

/** Why wishes for neighbours' energy do nothing, if they do not. */
export const whyNoDeals = (terms) =>
  terms.mechanism !== "p2p" &&
  "No effect in your community: neighbours' spare power is already shared through the market, and members do not pick a seller.";

/** With as many decimals as are signed. */
export const exactPrice = (micro) => `${figure(micro / MICRO, 6).replace(/0{1,4}$/, "")}\u00a0${priceUnit()}`;

const hoursOf = (x) => (x.from_minute === x.until_minute ? "all day" : `from ${clockOf(x.from_minute)} to ${clockOf(x.until_minute)}`);

function limitOf({ is_buy = true, price_micro }, terms) {
  if (is_buy && price_micro >= terms.firm_micro) return `at the going price, however high (up to ${exactPrice(price_micro)})`;
  return `only if the price is ${exactPrice(price_micro)} or ${is_buy ? "less" : "more"}`;
}

function timedWords({ orders }, terms) {
  const charge = chargeOf(orders);
  if (charge) return [`Every day, buy ${kwh(charge.kwh, 1)} for the car ${hoursOf(charge)}, ${limitOf(charge, terms)}.`];
  return orders.map(
    (x) => `${x.is_buy ? "Buy" : "Sell"} ${kwh(x.energy_wh / 1000)} each ${slotName()} ${hoursOf(x)}, ${limitOf(x, terms)}.`,
  );
}

function dealWords({ rider }, terms) {
  const extra = (micro, what) => micro > 0 && `Pay up to ${exactPrice(micro)} extra for ${what}.`;
  return [
    extra(rider.local_premium_micro, "power from a neighbour"),
    extra(rider.renewable_premium_micro, "a neighbour's renewable power"),
    ...rider.neighbours.map((x) => extra(x.premium_micro, `power from account ${x.account}`)),
    rider.buy_limit_micro < NO_LIMIT && `Pay a neighbour at most ${exactPrice(rider.buy_limit_micro)}, before any extra.`,
    rider.sell_limit_micro > -NO_LIMIT && `Sell to a neighbour for at least ${exactPrice(rider.sell_limit_micro)}.`,
  ].map((words) => words && (whyNoDeals(terms) ? `${words} This has no effect in your community.` : words));
}

function wordsOf(order, terms) {
  const { usual, surplus_floor_micro: floor, rider } = order;
  const start = Math.max(order.start, seconds(order.counts_from ?? 0));
  return [
    usual ? "Buy the power that my home usually needs, at the going price." : "Order nothing for my home's usual needs.",
    usual && (floor ? `Offer my spare power for ${exactPrice(floor)} or more.` : "Sell my spare power at the going price, unless that is below zero."),
    rider.renewable_wh > 0 && "Tell buyers that my spare power is renewable.",
    ...timedWords(order, terms),
    ...dealWords(order, terms),
    rider.load_band_wh + rider.pv_band_wh > 0 &&
      `Expect my forecasts to miss by up to ${kwh(rider.load_band_wh / 1000)} of use and ${kwh(rider.pv_band_wh / 1000)} of solar power.`,
    `Do this from ${dayTime(start)} until ${day(order.end)}, unless I stop it.`,
  ];
}

/** What a member would otherwise find out from its bill. */
function cautionsOf(order, terms) {
  if (whyIdle(terms)) return [];
  const [charge, floor] = [chargeOf(order.orders), order.surplus_floor_micro / MICRO];
  const utility = terms.islanded ? [] : terms.tariff;
  const cheapest = charge && Math.min(...utility.filter((x) => covers(charge, x.minute)).map((x) => x.import_price));
  const limited = charge && charge.price_micro < terms.firm_micro;
  const feedIn = Math.min(...utility.map((x) => x.export_price));
  return [
    charge && `This buys the power, but does not switch the charger. Set its timer to start at ${clockOf(charge.from_minute)}, at ${kw(charge.kw)}.`,
    charge && "On a day when the car takes less, the rest is sold back, which can cost you a little.",
    limited && "When the price is above your limit, nothing is bought. If the car charges anyway, you pay at least the going price.",
    limited && utility.length > 0 && charge.price_micro < Math.round(MICRO * cheapest) &&
      `Your limit for the car is below the utility's ${exactPrice(MICRO * cheapest)} in those hours, so it may seldom buy anything.`,
    floor > 0 && utility.length > 0 && floor <= feedIn &&
      `The utility already pays ${exactPrice(MICRO * feedIn)}, so your lowest selling price matters only when the local cables are full.`,
    floor > 0 && !(utility.length > 0 && floor <= feedIn) &&
      "Spare power that finds no buyer at your price still flows out, unless you store it. You may then get less for it than your price.",
    limited && terms.credit_micro !== null && "A purchase with a price limit is left out while your wallet and credit do not cover it.",
  ];
}

export function OrderWords({ order, terms }) {
  const cautions = cautionsOf(order, terms).filter(Boolean);
  return html`<${Sentences} of=${wordsOf(order, terms)} />
    ${cautions.length > 0 && html`<div class="notice"><b>Good to know</b><${Sentences} of=${cautions} /></div>`}`;
}
