// The rule book's keys in words, with their units. Reading a book, its history and amending it all go by this table.
import { count, currency, day, dayTime, figure, priceUnit, shortHash } from "../../shell/format.js";
import { MECHANISMS, sentence } from "./pieces.js";

/** Every digit that a rule has, since a rounded price would be another rule. */
export function exact(value, unit = "", digits = 0) {
  const decimals = value.toFixed(9).replace(/0+$/, "").split(".")[1].length;
  return `${figure(value, Math.max(decimals, digits))}\u00a0${unit}`.trim();
}

export const exactPrice = (value) => exact(value, priceUnit(), 2);

const perKwh = { unit: priceUnit, digits: 2 };
const unit = (name) => ({ unit: () => name });
const bound = { none: "No limit" };

const programme = (key, title, more = {}) => ({
  title,
  toggle: `demand_response.${key}`,
  rules: Object.fromEntries(
    Object.entries({
      price: ["Price of energy delivered", perKwh],
      reservation_per_kw_day: ["Price of standing by", { unit: () => `${currency()}/kW a day`, digits: 2 }],
      notice_minutes: ["Notice", unit("min")],
      daily_minutes: ["Most in a day", unit("min")],
      max_kw: ["Most for one member", unit("kW")],
      ...more,
    }).map(([name, rule]) => [`demand_response.${key}.${name}`, rule]),
  ),
});

/**
 * A rule is [label, { unit, digits, options, flag, text, none }], where `none` is what leaving it out means.
 * A group with a `toggle` is absent from a book unless that key is there. One that is `fixed` can never change,
 * and one that is `only` for a mechanism is not shown under another.
 */
export const GROUPS = [
  {
    title: "Market",
    rules: {
      mechanism: ["Mechanism", { options: MECHANISMS }],
      fee_per_kwh: ["Operator's fee", perKwh],
      value_of_lost_load: ["Value of lost load", perKwh],
      v_min: ["Lowest voltage", unit("p.u.")],
      v_max: ["Highest voltage", unit("p.u.")],
      safety_margin: ["Safety margin", unit("× the error")],
    },
  },
  {
    title: "Conduct",
    rules: {
      "conduct.sides": ["Members may", { options: { both: "Buy and sell", buy: "Only buy", sell: "Only sell", none: "Not trade" }, none: "Trade freely" }],
      "conduct.price_floor": ["Price floor", { ...perKwh, ...bound }],
      "conduct.price_cap": ["Price cap", { ...perKwh, ...bound }],
      "conduct.import_kw": ["Import limit", { ...unit("kW"), ...bound }],
      "conduct.export_kw": ["Export limit", { ...unit("kW"), ...bound }],
      "conduct.self_supply_kw": ["Self-supply limit", { ...unit("kW"), ...bound }],
      "conduct.credit_limit": ["Credit limit", { unit: currency, digits: 2, ...bound }],
    },
  },
  {
    title: "Statements",
    rules: {
      reading_hours: ["Readings are final after", unit("h")],
      refund: ["Surplus goes", { options: { energy: "By energy metered", imports: "By energy imported", equal: "Equally", operator: "To the operator" } }],
      guarantee: ["Never worse off than on the tariff", { flag: true }],
      "holidays.country": ["Public holidays of", { text: true, none: "No country" }],
    },
  },
  {
    title: "Demand response",
    rules: {
      offer_minutes: ["Offers are taken for", unit("min")],
      baseline_days: ["Baseline looks back", unit("days")],
      "demand_response.baseline.highest": ["Baseline's highest", { ...unit("days"), none: "All days" }],
      "demand_response.baseline.weekends_apart": ["Weekends have their own baseline", { flag: true }],
      "demand_response.baseline.adjustment_hours": ["Baseline is adjusted over", unit("h")],
      "demand_response.baseline.adjustment_cap": ["Largest adjustment", unit("× the usual")],
    },
  },
  programme("direct_control", "Direct load control"),
  programme("interruptible", "Interruptible load", { penalty: ["Penalty", perKwh] }),
  { title: "Day-ahead round", toggle: "day_ahead", rules: { "day_ahead.gate_minutes": ["Gate before midnight", unit("min")] } },
  {
    title: "Peer-to-peer trading",
    only: "p2p",
    rules: {
      "p2p.pricing": ["Deals are priced", { options: { auction: "By auction", mean: "At each pair's mean" } }],
      "p2p.grid_fee": ["Grid fee", perKwh],
      "p2p.distance_fee": ["Distance fee", { unit: () => `${priceUnit()} an ohm`, digits: 2 }],
    },
  },
  {
    title: "Pool",
    only: "pool",
    rules: {
      "pool.sharing": [
        "Shared by",
        { options: { mid_market: "Mid-market rate", supply_demand: "Supply and demand", fixed_keys: "Fixed keys", proportional_keys: "Proportional keys" } },
      ],
      "pool.price": ["Price of shared energy", { ...perKwh, none: "Not set" }],
    },
  },
  {
    title: "Fixed for ever",
    fixed: true,
    rules: {
      timezone: ["Time zone", { text: true }],
      currency: ["Currency", { text: true }],
      slot_minutes: ["Length of a slot", unit("min")],
      challenge_hours: ["Statements are open to challenge for", unit("h")],
    },
  },
];

const DAYS = { mon: "Mondays", tue: "Tuesdays", wed: "Wednesdays", thu: "Thursdays", fri: "Fridays", sat: "Saturdays", sun: "Sundays" };
export const DAY_NAMES = { weekdays: "weekdays", weekends: "weekends", holidays: "holidays", ...DAYS };
export const clockOf = (text) => text?.replace(/^(\d\d:\d\d):00$/, "$1");
const monthName = (number) => new Date(Date.UTC(2000, number - 1)).toLocaleString("en-GB", { month: "short", timeZone: "UTC" });
const few = (words, what) => (words.length > 6 ? `${words.slice(0, 4).join(", ")} and ${count(words.length - 4, `more ${what}`)}` : words.join(", "));

export const whenOf = ({ start, end, days, months, dates }) =>
  [
    start ? `${clockOf(start)} to ${clockOf(end)}` : "All day",
    days.length && `on ${days.map((x) => DAY_NAMES[x]).join(", ")}`,
    months.length && `in ${months.map(monthName).join(", ")}`,
    dates.length && `on ${few(dates.map(day), "date")}`,
  ].filter(Boolean).join(" ");

export const BASES = {
  per_kwh: ["For each kWh imported", priceUnit],
  per_day: ["For each day", () => `${currency()} a day`],
  per_month: ["For each month", () => `${currency()} a month`],
  per_kw_month: ["On the month's peak", () => `${currency()}/kW a month`],
  percent: ["As a tax", () => "%"],
};

export const basisOf = (charge) => Object.keys(BASES).find((key) => charge[key] !== null);

export function rateOf(x) {
  const basis = basisOf(x);
  const rates = (of) => [of[basis] !== null && exact(of[basis], BASES[basis][1](), 2), of.local_per_kwh !== null && `${exactPrice(of.local_per_kwh)} from neighbours`];
  const periods = x.periods.map((period) => `; ${whenOf(period)}: ${rates(period).filter(Boolean).join(", ")}`);
  return [...rates(x), x.peak && `peak: ${whenOf(x.peak)}`].filter(Boolean).join(", ") + periods.join("");
}

const pricesOf = (x) => ["import", "export"].filter((way) => x[`${way}_price`] !== null).map((way) => `${way} ${exactPrice(x[`${way}_price`])}`);

/** Rules that have a page or a table of their own. `lines` words a value that is no single figure. */
const OTHERS = {
  "tariff.import_price": ["Import price", perKwh],
  "tariff.export_price": ["Export price", perKwh],
  "tariff.periods": ["Tariff periods", { lines: (all) => all.map((x) => `${whenOf(x)}: ${pricesOf(x).join(", ")}`) }],
  "tariff.dated.start": ["Real-time prices start", { lines: (x) => [dayTime(x)] }],
  "tariff.dated.import_micro": ["Real-time import prices", { lines: (x) => [count(x.length, "slot")] }],
  "tariff.dated.export_micro": ["Real-time export prices", { lines: (x) => [count(x.length, "slot")] }],
  "co2.grid_g_per_kwh": ["CO₂ of the grid", unit("g/kWh")],
  "co2.local_g_per_kwh": ["CO₂ of local fuel", unit("g/kWh")],
  "holidays.dates": ["Other holidays", { lines: (x) => [few(x.map(day), "date")] }],
  "holidays.resolved.dates": ["Public holidays", { lines: (x) => [count(x.length, "date")] }],
  fallback_price: ["Price of energy that no market cleared", perKwh],
  charges: ["Charges", { lines: (all) => all.map((x) => `${x.name}: ${rateOf(x)}, to the ${x.to}`) }],
  feeder: ["Feeder, by its hash", { lines: (x) => [shortHash(x)] }],
};

const LISTED = Object.assign({}, ...GROUPS.map((group) => group.rules));
const ruleOf = (key) => LISTED[key] ?? OTHERS[key] ?? [key, {}];

export const valueAt = (rules, key) => key.split(".").reduce((part, name) => part?.[name], rules) ?? null;

/** Outside its group, a programme's rule needs the programme's name. A rule with no words of its own goes by its key. */
export function labelOf(key) {
  const group = GROUPS.find((x) => x.toggle && key in x.rules);
  return group ? `${group.title}: ${ruleOf(key)[0].toLowerCase()}` : ruleOf(key)[0];
}

/** A rule's value, as lines of text. */
export function linesOf(key, value) {
  const { unit, digits, options, lines, none = "None" } = ruleOf(key)[1];
  if (value === null || value.length === 0) return [none];
  if (lines) return lines(value);
  if (typeof value === "boolean") return [value ? "Yes" : "No"];
  if (typeof value === "number") return [exact(value, unit?.(), digits)];
  if (typeof value === "string") return [options ? (options[value] ?? sentence(value)) : value];
  return [Array.isArray(value) ? few(value.map((x) => (typeof x === "object" ? JSON.stringify(x) : x)), "item") : JSON.stringify(value)];
}

/** [key, value] of whatever is set and has no place in a group or in the tariff, so that no rule goes unseen. */
export function unlisted(part, within = "") {
  return Object.entries(part).flatMap(([name, value]) => {
    const key = within + name;
    if (value === null || value.length === 0 || key in LISTED || /^(tariff|charges|fallback_price|holidays.resolved.country)$/.test(key)) return [];
    return typeof value === "object" && !Array.isArray(value) ? unlisted(value, `${key}.`) : [[key, value]];
  });
}
