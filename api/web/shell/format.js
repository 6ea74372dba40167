// Figures with their units, and times on the community's clock wherever the browser is.
// A moment is ISO text with an offset, or Unix seconds.
import { state } from "./state.js";

export const NONE = "–";
export const CENT = 0.005; // Less than this is shown as zero, and is neither a gain nor a loss.

export function figure(value, digits = 2, { signed = false } = {}) {
  if (value === null || value === undefined) return NONE;
  const style = { minimumFractionDigits: digits, maximumFractionDigits: digits };
  return value.toLocaleString("en-US", { ...style, signDisplay: signed ? "exceptZero" : "negative" }).replace("-", "−");
}

const withUnit = (text, unit) => (text === NONE ? NONE : `${text}\u00a0${unit}`);

export const currency = () => state.community.currency;
export const priceUnit = () => `${currency()}/kWh`;
export const money = (amount, options) => withUnit(figure(amount, 2, options), currency());
export const price = (perKwh, options) => withUnit(figure(perKwh, 3, options), priceUnit());
export const kwh = (value, digits = 2) => withUnit(figure(value, digits), "kWh");
export const kw = (value, digits = 1) => withUnit(figure(value, digits), "kW");
export const percent = (share, digits = 0) => (share === null ? NONE : `${figure(100 * share, digits)}%`);
export const count = (number, one, many = `${one}s`) => `${figure(number, 0)} ${number === 1 ? one : many}`;
export const shortHash = (hash) => `${hash.slice(0, 8)}…${hash.slice(-4)}`;

export const seconds = (moment) => (typeof moment === "number" ? moment : Date.parse(moment) / 1000);
export const iso = (moment) => new Date(1000 * seconds(moment)).toISOString();

const HALF_A_YEAR = 182 * 86_400;
const formats = new Map();

function local(moment, style, locale = "en-GB") {
  if (moment === null || moment === undefined) return NONE;
  const key = JSON.stringify([style, locale]);
  if (!formats.has(key)) {
    formats.set(key, new Intl.DateTimeFormat(locale, { timeZone: state.community.timezone, hourCycle: "h23", ...style }));
  }
  return formats.get(key).format(1000 * seconds(moment));
}

export const time = (moment) => local(moment, { hour: "2-digit", minute: "2-digit" });

/** With its year, if that could be mistaken. */
export function dayTime(moment) {
  if (!moment) return NONE;
  const far = Math.abs(seconds(moment) - state.community.time_seconds) > HALF_A_YEAR;
  return `${local(moment, { day: "numeric", month: "short", year: far ? "numeric" : undefined })}, ${time(moment)}`;
}

/** It also takes a bare date, such as 2026-05-13. */
export function day(moment) {
  const style = { weekday: "short", day: "numeric", month: "short", year: "numeric" };
  const bare = /^\d{4}-\d\d-\d\d$/.test(moment);
  return local(moment, bare ? { ...style, timeZone: "UTC" } : style).replace(",", "");
}

/** As an <input type="date"> holds it. */
export const dateValue = (moment) => local(moment, { year: "numeric", month: "2-digit", day: "2-digit" }, "sv-SE");

/** As an <input type="datetime-local"> holds it. */
export const dateTimeValue = (moment) => `${dateValue(moment)}T${time(moment)}`;

/** The Unix seconds of a local date, or date and time. An hour that repeats counts the first time. */
export function fromLocal(value) {
  const wall = value.includes("T") ? value.slice(0, 16) : `${value}T00:00`;
  const asUtc = seconds(`${wall}Z`);
  const offsetAt = (moment) => seconds(`${dateTimeValue(moment)}Z`) - moment;
  const [before, after] = [asUtc - offsetAt(asUtc - 86_400), asUtc - offsetAt(asUtc + 86_400)];
  return dateTimeValue(before) !== wall && dateTimeValue(after) === wall ? after : before;
}

/** The start and end of a moment's local day, or of one `later` days on. */
export function dayAround(moment, later = 0) {
  const midnight = seconds(`${dateValue(moment)}T00:00Z`);
  return [later, later + 1].map((days) => fromLocal(iso(midnight + 86_400 * days).slice(0, 10)));
}

export function duration(total) {
  const whole = Math.max(Math.round(total), 0);
  const [days, hours, minutes] = [whole / 86_400, (whole / 3600) % 24, (whole / 60) % 60].map(Math.floor);
  if (days) return `${days} d ${hours} h`;
  if (hours) return `${hours} h ${minutes} min`;
  return minutes ? `${minutes} min ${whole % 60} s` : `${whole} s`;
}
