// The member who is signed in, and the few parts that all of its home's pages share.
import { get } from "../../shell/api.js";
import { state, mayChange } from "../../shell/state.js";
import { html } from "../../shell/view.js";

export const MICRO = 1e6;
export const toMicro = (amount) => Math.round(MICRO * amount);

export const own = (path) => `/accounts/${state.me.account}${path}`;
export const isMember = () => state.me.role === "member";
export const isSuspended = () => state.me.status === "suspended";
export const mayAct = () => mayChange() && isMember() && !isSuspended();
export const slotSeconds = () => 60 * state.community.slot_minutes;

export const latestOrder = async () => (await get(own("/standing-orders"), { order: "newest", limit: 1 })).items[0] ?? null;
export const holds = (order) => ["standing", "waiting"].includes(order?.status);

/** What members are told in place of "slot". */
export function slotName() {
  const minutes = state.community.slot_minutes;
  return { 15: "quarter-hour", 30: "half-hour", 60: "hour" }[minutes] ?? `${minutes}-minute period`;
}

/** Any sentence that is false is left out. */
export const Sentences = ({ of }) => html`<ul class="sentences">${of.filter(Boolean).map((each) => html`<li>${each}</li>`)}</ul>`;

export const Choices = ({ title, children }) => html`<fieldset class="choices"><legend>${title}</legend>${children}</fieldset>`;

export const Suspended = ({ children }) =>
  isSuspended() && html`<p class="notice"><b>Your account is suspended.</b> ${children} Ask the operator to lift the suspension.</p>`;
