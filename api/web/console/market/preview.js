// The next slot: how long its gate stays open, and how it would clear.
import { get } from "../../shell/api.js";
import { count, dayTime, duration, figure, kwh, price, time } from "../../shell/format.js";
import { useLoaded, useSeconds } from "../../shell/live.js";
import { Card, Facts } from "../../shell/parts.js";
import { now, state } from "../../shell/state.js";
import { html, useState } from "../../shell/view.js";
import { exchange, hoursOf, inSentence, limitsOf, tariffName } from "./words.js";

const FRESH_SECONDS = 30; // A preview is a whole clearing, for which members' requests wait. So news alone asks for none.

/** It changes when a preview of `market` is worth asking for again. */
export const previewKey = (market) =>
  state.demo.skipping_to ?? [market.next_slot, market.conditions.map((x) => x.id), Math.floor(performance.now() / 1000 / FRESH_SECONDS)];

/** As `useGet`, with `again()` to ask at once. */
export function usePreview(market) {
  const [asked, setAsked] = useState(0);
  const load = async () => ({ ...(await get("/market/preview")), at: now() });
  return { ...useLoaded(load, [previewKey(market), asked], { once: true, keep: true }), again: () => setAsked(asked + 1) };
}

export function NextGate({ at }) {
  useSeconds();
  const left = at - now();
  return html`<${Card} value=${html`<span role="timer">${left > 0 ? duration(left) : "Closing"}</span>`} tone="plain">
    ${left > 0 ? "Until the gate closes, at" : "The gate of"} ${left < 86_400 ? time(at) : dayTime(at)}
  <//>`;
}

export function Expected({ preview }) {
  const { outcome, fallback, members, default_orders: silent, cut_off: dark } = preview;
  const orders = members ? `From ${figure(members - silent, 0)} of ${count(members, "member")}` : "None: no member trades in this slot";
  return html`${fallback && html`<p class="warning">It would fall back to ${tariffName(preview.import_price === null)}: ${inSentence(fallback)}</p>`}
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
    <p class="soft">For ${hoursOf(preview.slot)}, by the book at ${time(preview.at)}. Orders can change until the gate closes.</p>`;
}
