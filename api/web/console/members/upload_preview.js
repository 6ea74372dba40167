// What the server says of uploaded meter files.
import { count, dayTime, figure, kwh, NONE } from "../../shell/format.js";
import { html } from "../../shell/view.js";
import { ACCOUNT_COLUMN } from "./accounts.js";
import { LongTable } from "./lists.js";
import { inFieldWords } from "./reading_options.js";

const MOST_WARNINGS = 20;
const REMARKS = {
  correcting: "for days already billed",
  repeated: "there already",
  superseded: "left out, since a better reading stands",
  refused: "refused",
};

const sentences = (texts) => html`<ul>${texts.map((text) => html`<li>${inFieldWords(text)}</li>`)}</ul>`;

export function FileAsRead({ file }) {
  const warnings = file.meters.flatMap((x) => x.warnings.map((text) => (file.meters.length > 1 ? `${x.id}: ${text}` : text)));
  return html`<h3 class="any-text"><bdi>${file.name}</bdi> <span class="soft">${file.format}</span></h3>
    ${sentences(file.how)}
    ${warnings.length > 0 &&
    html`<details class="notice" open=${warnings.length <= MOST_WARNINGS}><summary>${count(warnings.length, "warning")}</summary>${sentences(warnings)}</details>`}`;
}

function remarks(x) {
  const said = [
    ...Object.entries(REMARKS).map(([status, words]) => x.outcomes[status] && `${count(x.outcomes[status], "reading")} ${words}.`),
    x.estimated && `${count(x.estimated, "reading")} estimated.`,
    x.gaps && `${count(x.gaps, "slot")} not wholly covered, and left out.`,
    ...new Set(x.notes),
  ].filter(Boolean);
  return said.length ? sentences(said) : NONE;
}

const ENERGY = [
  { title: "Import", cell: (x) => kwh(x.import_kwh, 3) },
  { title: "Export", cell: (x) => kwh(x.export_kwh, 3) },
];

export function Outcome({ accounts }) {
  const columns = [
    ACCOUNT_COLUMN,
    { title: "New readings", cell: (x) => figure(x.new, 0) },
    ...ENERGY,
    { title: "First slot", cell: (x) => dayTime(x.first_slot) },
    { title: "Last slot", cell: (x) => dayTime(x.last_slot) },
    { title: "Remarks", text: true, cell: remarks },
  ];
  const samples = accounts.flatMap((x) => x.sample.map((reading) => ({ ...x, ...reading })));
  return html`<${LongTable} label="Readings by account" columns=${columns} rows=${accounts} />
    ${samples.length > 0 &&
    html`<details open=${accounts.length === 1}>
      <summary>The first readings, to compare with the file</summary>
      <${LongTable} label="The first readings" rows=${samples} columns=${[ACCOUNT_COLUMN, { title: "Slot", cell: (x) => dayTime(x.slot) }, ...ENERGY]} />
    </details>`}`;
}
