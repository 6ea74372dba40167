// The list of a member's statements.
import { download } from "../../shell/api.js";
import { day, money } from "../../shell/format.js";
import { Button } from "../../shell/forms.js";
import { Page } from "../../shell/parts.js";
import { PagedTable } from "../../shell/tables.js";
import { html } from "../../shell/view.js";
import { own } from "./account.js";
import { Status } from "./bill.js";

const COLUMNS = [
  { title: "Day", cell: (x) => html`<a href="#/statements/${x.day}">${day(x.day)}</a>` },
  { title: "Amount", cell: (x) => html`<span class="soft">${x.net > 0 ? "receive" : "pay"}</span> ${money(Math.abs(x.net))}` },
  { title: "Status", cell: (x) => html`<${Status} of=${x.status} />` },
];

export function Statements() {
  const csv = html`<${Button} onClick=${() => download(own("/statements.csv"), "statements.csv")}>Download all as CSV<//>`;
  return html`<${Page} title="Statements" lead="One for each day. Open one to see its charges, and to verify it." actions=${csv}>
    <${PagedTable} label="Statements" path=${own("/statements")} query=${{ order: "newest" }} limit=${14} columns=${COLUMNS}
      empty="You have no statement yet. A day's comes soon after it ends, once the meter readings are in." />
    <p><a href="#/complaints">Your disputes and complaints</a></p>
    <p><a href="#/proof">Verify a saved proof</a></p>
  <//>`;
}
