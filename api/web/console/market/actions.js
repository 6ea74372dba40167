// The record of what the operator did.
import { dayTime, shortHash } from "../../shell/format.js";
import { Page } from "../../shell/parts.js";
import { PagedTable } from "../../shell/tables.js";
import { html } from "../../shell/view.js";
import { slotName } from "./words.js";

const LONGEST_VALUE = 120;

function valueOf(name, value) {
  if (name === "slot" && Number.isInteger(value)) return html`<a href="#/slots/${value}">${slotName(value)}</a>`;
  const text = typeof value === "string" ? value : JSON.stringify(value);
  return html`<bdi>${text.length > LONGEST_VALUE ? `${text.slice(0, LONGEST_VALUE)}…` : text}</bdi>`;
}

function detailsOf({ detail, request }) {
  let given;
  try {
    given = Object.entries(JSON.parse(detail));
  } catch {
    given = detail ? [["sent", detail]] : []; // Only the start of a long body is kept.
  }
  const lines = given.map(([name, value]) => html`<div>${name.replaceAll("_", " ")}: ${valueOf(name, value)}</div>`);
  return html`${lines}${/\d\//.test(request.replace("/api/v1", "") + "/") && html`<code>${request.replace("/api/v1", "")}</code>`}`;
}

const COLUMNS = [
  { title: "When", cell: (x) => dayTime(x.at) },
  { title: "What", text: true, cell: (x) => x.summary },
  { title: "Details", text: true, cell: detailsOf },
  { title: "Who", text: true, cell: (x) => html`Operator, <code title=${x.key}>${shortHash(x.key)}</code>${x.client && ` from ${x.client}`}` },
];

export const ActionTable = (table) =>
  html`<${PagedTable} label="The operator's actions" query=${{ order: "newest" }} columns=${COLUMNS} stacked ...${table} />`;

export const Actions = () => html`<${Page} title="The operator's actions" lead="Every change made through this console or the API, newest first.">
  <${ActionTable} path="/actions" empty="The operator has changed nothing yet." />
<//>`;
