// The slot whose gate closes next.
import { dayTime, NONE, price } from "../../shell/format.js";
import { useGet } from "../../shell/live.js";
import { Card, Cards, Loaded, Page, Section } from "../../shell/parts.js";
import { mayChange } from "../../shell/state.js";
import { PagedTable } from "../../shell/tables.js";
import { html } from "../../shell/view.js";
import { ActionTable } from "./actions.js";
import { Declarations, EndCondition, MarketControls, StandingConditions } from "./controls.js";
import { Curves } from "./curves.js";
import { Expected, NextGate, usePreview } from "./preview.js";
import { conditionName, hoursOf, slotName } from "./words.js";

export function LastClosed({ slot }) {
  if (!slot) return html`<${Card} value=${NONE} tone="plain">No slot has closed yet<//>`;
  return html`<${Card} value=${slot.fallback ? "Fallback" : price(slot.price)} tone=${slot.fallback ? "bad" : "plain"}>
    The last slot, <a href="#/slots/${Date.parse(slot.slot) / 1000}">${hoursOf(slot.slot)}</a>${slot.early && ", cleared early"}
  <//>`;
}

function Conditions({ market }) {
  const columns = [
    { title: "What", cell: conditionName },
    { title: "Reason", text: true, cell: (x) => html`<bdi>${x.reason}</bdi>${x.fallback_price !== null && `, balancing at ${price(x.fallback_price)}`}` },
    { title: "From", cell: (x) => dayTime(x.start) },
    { title: "Until", cell: (x) => (x.end === null ? "Further notice" : x.end === x.start ? "Ended before it began" : dayTime(x.end)) },
    mayChange() && { title: "Action", cell: (x) => x.end === null && html`<${EndCondition} condition=${x} market=${market} />` },
  ];
  return html`<${Section} title="Halts, islanding and outages" actions=${html`<${Declarations} market=${market} />`}>
    <${PagedTable} label="Halts, islanding and outages" path="/conditions" query=${{ order: "newest" }} limit=${10} columns=${columns} stacked
      rowKey=${(x) => x.id} empty="None has been declared." />
  <//>`;
}

function Open({ market }) {
  const preview = usePreview(market);
  const expected = preview.data?.outcome;
  return html`<${StandingConditions} market=${market} />
    <${Cards}>
      <${NextGate} at=${market.next_slot} />
      <${Card} value=${expected ? price(expected.price) : preview.data ? "No market" : NONE} tone="plain">If it cleared now<//>
      <${LastClosed} slot=${market.last_closed} />
    <//>
    ${mayChange() && market.cannot_clear_now && html`<p class="soft">It cannot be cleared now: ${market.cannot_clear_now}</p>`}
    <${Loaded} of=${preview}>${(book) => html`<div class="wide-narrow">
      <${Section} title="Supply and demand"><${Curves} book=${book} cleared=${book.outcome?.price} /><//>
      <${Section} title="Preview" actions=${html`<button type="button" onClick=${preview.again}>Preview again</button>`}>
        <${Expected} preview=${book} />
        ${book.outcome?.flow && html`<p><a href="#/feeder/next">See the preview on the feeder</a></p>`}
      <//>
    </div>`}<//>
    <${Conditions} market=${market} />
    <${Section} title="Who did what" actions=${html`<a href="#/actions">All the operator's actions</a>`}>
      <${ActionTable} path="/market/actions" limit=${10} empty="Nobody has cleared a slot early, halted the market or declared anything." />
    <//>`;
}

export function NextSlot() {
  const market = useGet("/market");
  const title = market.data ? `Next slot: ${slotName(market.data.next_slot)}` : "Next slot";
  return html`<${Page} title=${title} actions=${market.data && html`<${MarketControls} market=${market.data} />`}>
    <${Loaded} of=${market}>${(loaded) => html`<${Open} market=${loaded} />`}<//>
  <//>`;
}
