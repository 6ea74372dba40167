// The closed slots of one day.
import { count, dateValue, day, NONE, price } from "../../shell/format.js";
import { Field } from "../../shell/forms.js";
import { useGet } from "../../shell/live.js";
import { Empty, Loaded, Page, Section } from "../../shell/parts.js";
import { Table } from "../../shell/tables.js";
import { html, useState } from "../../shell/view.js";
import { DayPicker, rangeOf, useSlotsOf } from "./days.js";
import { Prices } from "./prices.js";
import { badgesOf, blockLink, capital, exchange, hoursOf, isUnusual } from "./words.js";

const MOST_LIMITS = 2;

let remembered = null; // So that Back from a slot returns to its day.

function noteOf({ fallback, binding_limits: limits }) {
  const more = limits.length > MOST_LIMITS ? `, and ${limits.length - MOST_LIMITS} more` : "";
  return capital(fallback ?? limits.slice(0, MOST_LIMITS).join("; ") + more);
}

const COLUMNS = [
  { title: "Slot", cell: (x) => html`<a class="whole" href="#/slots/${x.slot_unix}">${hoursOf(x.slot)}</a>` },
  { title: "Price", cell: (x) => price(x.price) },
  { title: "With the utility", cell: (x) => (x.fallback ? NONE : exchange(x.grid_kwh)) },
  { title: "On the chain", cell: (x) => blockLink(x.block) },
  { title: "Outcome", text: true, cell: (x) => html`${badgesOf(x)}<bdi class="soft">${noteOf(x)}</bdi>` },
];

function Day({ latest }) {
  const [[chosen, choose], [unusual, setUnusual]] = [useState(remembered), useState(false)];
  const last = dateValue(latest.slot);
  const date = chosen ?? last;
  const onChoose = (other) => choose((remembered = other === last ? null : other));
  return html`<${Section} title=${day(date)} actions=${html`<${DayPicker} date=${date} last=${last} onChoose=${onChoose} />`}>
    <${Prices} range=${rangeOf(date)} latest=${latest.slot} height=${200} />
    <${Loaded} of=${useSlotsOf(date, latest)}>${({ slots }) => {
      const [fallbacks, limited] = [slots.filter((x) => x.fallback), slots.filter((x) => x.binding_limits.length)];
      return html`<p>${count(slots.length, "slot")}: ${limited.length} at a limit of the feeder, and ${fallbacks.length} without a market.</p>
        <${Field} type="checkbox" label="Only unusual slots" onChange=${({ target }) => setUnusual(target.checked)} />
        <${Table} label="Closed slots" columns=${COLUMNS} rows=${slots.filter((x) => !unusual || isUnusual(x)).reverse()}
          rowKey=${(x) => x.slot_unix} empty=${slots.length ? "Every slot of this day cleared as usual." : "No slot closed on this day."} />`;
    }}<//>
  <//>`;
}

export const PastSlots = () => html`<${Page} title="Past slots">
  <${Loaded} of=${useGet("/market")}>${({ last_closed: latest }) =>
    latest ? html`<${Day} latest=${latest} />` : html`<${Empty}>No slot has closed yet. Each is listed here as its gate closes.<//>`}<//>
<//>`;
