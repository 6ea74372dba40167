// The next slot: how long its gate stays open, and how it would clear.
import { get } from "../../shell/api.js";
import { count, duration, kwh, price, time } from "../../shell/format.js";
import { useLoaded, useSeconds } from "../../shell/live.js";
import { Facts } from "../../shell/parts.js";
import { now } from "../../shell/state.js";
import { html, useState } from "../../shell/view.js";
import { exchange, inSentence, limitsOf } from "./words.js";

const FRESH_SECONDS = 30; // A preview is a whole clearing, for which members' requests wait. So news alone asks for none.

/** It changes when a preview of `market` is worth asking for again. */
export const previewKey = (market) =>
  [market.next_slot, market.conditions.map((x) => x.id), Math.floor(performance.now() / 1000 / FRESH_SECONDS)];

/** As `useGet`, with `again()` to ask at once. */
export function usePreview(market) {
  const [asked, setAsked] = useState(0);
  const load = async () => ({ ...(await get("/market/preview")), at: now() });
  return { ...useLoaded(load, [previewKey(market), asked], { once: true, keep: true }), again: () => setAsked(asked + 1) };
}

export function Countdown({ to }) {
  useSeconds();
  return html`<span role="timer">${to > now() ? duration(to - now()) : "Closing"}</span>`;
}

export function Expected({ preview }) {
  const { outcome, fallback, members, default_orders: silent, cut_off: dark } = preview;
  const orders = `${count(members - silent, "member")} of ${members} ${members - silent === 1 ? "has" : "have"} ordered for this slot`;
  return html`${fallback && html`<p class="warning">It would fall back to the retail tariff: ${inSentence(fallback)}</p>`}
    ${outcome?.unserved_firm_kwh > 0 && html`<p class="warning">${kwh(outcome.unserved_firm_kwh, 3)} of firm load would not be served.</p>`}
    <${Facts} facts=${[
      outcome && ["Price", price(outcome.price)],
      outcome && ["Members buy", kwh(outcome.bought_kwh)],
      outcome && ["Members sell", kwh(outcome.sold_kwh)],
      outcome && ["With the utility", exchange(outcome.grid_kwh)],
      outcome?.flow && ["Limits that bind", limitsOf(outcome.binding_limits)],
      ["Orders", silent ? `${orders}. The rest get their standing or default orders.` : `${orders}.`],
      dark.length > 0 && ["Cut off", count(dark.length, "member")],
    ]} />
    <p class="soft">By the book at ${time(preview.at)}. Orders can change until the gate closes.</p>`;
}
