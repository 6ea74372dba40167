// The first page of settlement: the days, what is contested, the audit and the accountant's export.
import { download } from "../../shell/api.js";
import { count, dateValue, day, dayAround, dayTime, fromLocal, iso, NONE } from "../../shell/format.js";
import { Field, Form } from "../../shell/forms.js";
import { useGet } from "../../shell/live.js";
import { Badge, Empty, Loaded, Page, Section } from "../../shell/parts.js";
import { PagedTable } from "../../shell/tables.js";
import { html } from "../../shell/view.js";
import { Audit } from "./audit.js";
import { Complaints, Disputes } from "./disputes.js";
import { State } from "./pieces.js";
import { STATUSES } from "./statements.js";

const DAYS = [
  { title: "Day", cell: (x) => html`<a href="#/settlement/${x.period}">${day(x.day)}</a>` },
  { title: "Status", text: true, cell: (x) => html`<${State} of=${x.status} among=${STATUSES} />` },
  { title: "Open to challenge until", cell: (x) => dayTime(x.payable_at) },
  { title: "Frozen", cell: (x) => (x.frozen ? html`<${Badge} tone="bad">${count(x.frozen, "payment")}<//>` : NONE) },
];

async function exportDays({ first, last }) {
  if (last < first) throw new Error("The last day is before the first. Choose a later one.");
  const span = { start: iso(fromLocal(first)), end: iso(dayAround(fromLocal(last))[1]) };
  await download("/statements.csv", `statements-${first}-to-${last}.csv`, span);
  return "The file is saved.";
}

function Export() {
  const latest = useGet("/periods", { order: "newest", limit: 31 });
  return html`<${Loaded} of=${latest}>${({ items }) => {
    if (!items.length) return html`<${Empty}>There is nothing to export until the first day has its statements.<//>`;
    const last = items[0].day;
    const first = items.findLast((x) => x.day.slice(0, 7) === last.slice(0, 7)).day;
    const date = { type: "date", required: true, min: "1971-01-02", max: dateValue(items[0].start) };
    return html`<p>A CSV file with one row for each amount of each statement. Amounts are exact, and a day's rows add up to zero.</p>
      <${Form} class="books-inline" onSubmit=${exportDays} submit="Download CSV">
        <${Field} label="First day" name="first" value=${first} ...${date} />
        <${Field} label="Last day" name="last" value=${last} ...${date} />
      <//>`;
  }}<//>`;
}

export const Settlement = () =>
  html`<${Page} title="Settlement"
    lead="Once a day's readings are final, its statements go on the chain. Members may challenge them for a while, and then the day is paid.">
    <${Section} title="Days">
      <${PagedTable} label="Days" path="/periods" query=${{ order: "newest" }} limit=${7} columns=${DAYS} stacked
        empty="No day has statements yet. They are drawn up after midnight, once the day's readings are final." />
    <//>
    <${Disputes} /><${Complaints} /><${Audit} />
    <${Section} title="Export for the accountant"><${Export} /><//>
  <//>`;
