// A call is an event with the member's own part in it: { event, part }, as GET /accounts/A/baselines/E gives that.
import { get } from "../../shell/api.js";
import { dateValue, dayTime, seconds, time } from "../../shell/format.js";
import { refresh, state } from "../../shell/state.js";
import { own } from "./member.js";

export const callOf = async (event) => ({ event, part: await get(own(`/baselines/${event.id}`)) });

/** Those that are not over, and whose area holds the member's home. */
export async function openCalls() {
  const calls = await Promise.all((await get("/events", { open: true })).items.map(callOf));
  return calls.filter(({ part }) => part.in_area).sort((a, b) => seconds(a.event.start) - seconds(b.event.start));
}

export const whenOf = ({ start, end }) => `${dayTime(start)} to ${dateValue(start) === dateValue(seconds(end) - 1) ? time(end) : dayTime(end)}`;

// To make no offer is to skip, so the server is told nothing. This browser remembers it, and stops asking.
const MOST_REMEMBERED = 50;
const skipsKey = () => `commonwatt.skips.${state.community.chain_id}.${state.me.account}`;
const skips = () => JSON.parse(localStorage.getItem(skipsKey()))?.events ?? [];

export const isSkipped = (event) => skips().includes(event.id);

export function setSkipped(event, skipped) {
  const events = [...skips().filter((id) => id !== event.id), ...(skipped ? [event.id] : [])].slice(-MOST_REMEMBERED);
  localStorage.setItem(skipsKey(), JSON.stringify({ format: 1, events }));
  refresh();
}

/** Without a baseline an offer could earn nothing. */
export const mayOffer = ({ event, part }) =>
  event.kind === "bidding" && event.takes_answers && part.in_area && !part.offer && part.baseline_kwh !== null;

export const mayOptOut = ({ event, part }) => event.kind === "direct_control" && event.takes_answers && part.owed_kwh !== null && !part.opted_out;

/** Whether the member should be told on its first page. */
export function concernsMember(call) {
  const { event, part } = call;
  if (mayOffer(call)) return !isSkipped(event);
  return part.award !== null || (event.stage === "called" && part.owed_kwh !== null && !part.opted_out);
}
