// How slots, limits and conditions are named on every page of the market.
import { dayTime, kwh, seconds, time } from "../../shell/format.js";
import { Badge } from "../../shell/parts.js";
import { state } from "../../shell/state.js";
import { html } from "../../shell/view.js";

export const slotSeconds = () => 60 * state.community.slot_minutes;
export const hoursOf = (slot) => `${time(slot)}–${time(seconds(slot) + slotSeconds())}`;
export const slotName = (slot) => `${dayTime(slot)}–${time(seconds(slot) + slotSeconds())}`;

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const inSentence = (text) => text.replace(/\.?$/, ".");

export const exchange = (gridKwh) =>
  Math.abs(gridKwh) < 0.005 ? "None" : `${kwh(Math.abs(gridKwh))} ${gridKwh > 0 ? "imported" : "exported"}`;

/** What a slot without a market settles at. */
export const tariffName = (islanded) => (islanded ? "the island's fallback price" : "the retail tariff");

export const limitsOf = (names) => (names.length ? capital(names.join("; ")) : "None");

export const blockLink = (block) =>
  block === null ? "Not yet on the chain" : html`<a href="#/ledger/blocks/${block}">Block ${block}</a>`;

export const conditionName = ({ kind, branch }) => ({ halt: "Halt", islanding: "Islanding", outage: `Outage of ${branch}` })[kind];

export const isUnusual = (x) => Boolean(x.fallback || x.early || x.islanded || x.outages.length || x.binding_limits.length);

/** Whatever sets a closed slot apart. */
export function badgesOf(slot) {
  const badges = [
    slot.fallback && ["bad", slot.halted ? "Halted" : "Fallback"],
    slot.islanded && ["warn", "Islanded"],
    slot.outages.length && ["warn", "Outage"],
    slot.binding_limits.length && ["warn", "At a limit"],
    slot.early && ["plain", "Cleared early"],
  ].filter(Boolean);
  return (badges.length ? badges : [["good", "Cleared"]]).map(([tone, text]) => html`<${Badge} tone=${tone}>${text}<//>${" "}`);
}
