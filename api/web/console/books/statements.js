// One settled day, and one account's statement for it.
import { download } from "../../shell/api.js";
import { count, currency, day, dayTime, figure, kwh, money, NONE, time } from "../../shell/format.js";
import { Button, Field, Form } from "../../shell/forms.js";
import { useGet } from "../../shell/live.js";
import { Card, Cards, Facts, Loaded, Page, Section } from "../../shell/parts.js";
import { PagedTable, Table } from "../../shell/tables.js";
import { html, useState } from "../../shell/view.js";
import { Back, LongTable, Member, sentence, State } from "./pieces.js";

export const STATUSES = {
  draft: ["Drawn up", "plain"],
  committed: ["Waiting to be paid", "warn"],
  frozen: ["Frozen by a dispute", "bad"],
  corrected: ["Corrected, not yet paid", "warn"],
  paid: ["Paid", "good"],
};

const signed = (amount, digits = 2) => figure(amount, digits, { signed: true });

const Net = ({ of, who, plural }) =>
  html`<${Card} value=${money(Math.abs(of))} tone="plain">${who} ${of < 0 ? "pay" : "receive"}${plural ? "" : "s"}<//>`;

const standing = (x) => [
  ["Status", html`<${State} of=${x.status} among=${STATUSES} />`],
  x.payable_at && ["Open to challenge until", dayTime(x.payable_at)],
];

function Statements({ period }) {
  const [search, setSearch] = useState();
  const columns = [
    { title: "Name", cell: (x) => html`<a href="#/settlement/${period}/${x.account}">${x.name}</a>` },
    { title: `Net, ${currency()}`, cell: (x) => signed(x.net) },
    { title: "Import, kWh", cell: (x) => (x.role === "member" ? figure(x.import_kwh) : NONE) },
    { title: "Export, kWh", cell: (x) => (x.role === "member" ? figure(x.export_kwh) : NONE) },
    { title: "Estimated readings", cell: (x) => x.estimated_slots || NONE },
    { title: "Status", text: true, cell: (x) => html`<${State} of=${x.status} among=${STATUSES} />` },
  ];
  return html`<${Section} title="Statements">
    <p class="soft">A net with a plus is received, and one with a minus is paid.</p>
    <${Form} class="books-inline" role="search" submit="Search" onSubmit=${(given) => setSearch(given.search?.trim())}>
      <${Field} label="Part of a name" name="search" type="search" maxlength="60" />
    <//>
    <${PagedTable} label="Statements" path="/periods/${period}/statements" query=${{ search }} columns=${columns}
      empty="No statement of this day has such a name." />
  <//>`;
}

export function Day({ period }) {
  const loaded = useGet(`/periods/${period}`);
  const { data } = loaded;
  const save = () => download("/statements.csv", `statements-${data.day}.csv`, { start: data.start, end: data.end });
  const actions = html`${data && html`<${Button} onClick=${save}>Download CSV<//>`}<${Back} to="/settlement">All days<//>`;
  return html`<${Page} title=${data ? `Settlement of ${day(data.day)}` : "Settlement of a day"} actions=${actions}>
    <${Loaded} of=${loaded}>${(x) => html`<${Cards}>
        <${Net} of=${x.members_net} who="${count(x.members, "member")} together" plural />
        <${Net} of=${x.utility_net} who="The utility" /><${Net} of=${x.operator_net} who="The operator" />
        <${Card} value=${kwh(x.local_kwh, 1)} tone="plain">From neighbours, of ${kwh(x.import_kwh, 1)} imported<//>
      <//>
      <${Facts} facts=${[
        ...standing(x),
        x.frozen > 0 && ["Frozen", html`<a href="#/settlement">${count(x.frozen, "payment")} in dispute</a>`],
        ["Exported by members", kwh(x.export_kwh, 1)],
        ["Estimated readings", figure(x.estimated_slots, 0)],
        ["Root of the statements", html`<code>${x.root}</code>`],
      ]} />
      <${Statements} period=${x.period} />`}<//>
  <//>`;
}

function Amounts({ of: x }) {
  const prepaid = x.prepaid ? [{ name: "paid already by demand response", amount: -x.prepaid }] : [];
  const rows = [...x.lines, ...prepaid, { name: "net", amount: x.net, total: true }];
  const bold = (row, text) => (row.total ? html`<strong>${text}</strong>` : text);
  const basis = (row) => (row.unit ? `${figure(row.quantity)} ${row.unit}` : row.quantity ? money(row.quantity) : "");
  const columns = [
    { title: "Line", cell: (row) => bold(row, row.kind === "day_ahead" ? "Day-ahead round" : sentence(row.name)) },
    rows.some(basis) && { title: "Worked out on", cell: basis },
    { title: `Amount, ${currency()}`, cell: (row) => bold(row, signed(row.amount)) },
  ];
  return html`<${Table} label="Amounts" columns=${columns} rows=${rows} />`;
}

function Slots({ of: x }) {
  const amount = (title, key) => ({ title: `${title}, ${currency()}`, cell: (row) => signed(row[key], 4) });
  const columns = [
    { title: "Slot", cell: (row) => html`<a href="#/slots/${Date.parse(row.slot) / 1000}">${time(row.slot)}</a>` },
    { title: "Net import, kWh", cell: (row) => `${row.estimated ? "estimated " : ""}${figure(row.metered_kwh, 3)}` },
    ...[amount("Energy", "energy"), amount("Deviation", "deviation"), amount("Fee", "fee")],
  ];
  const save = () => download(`/accounts/${x.account}/statements/${x.period}/slots.csv`, `statement-${x.account}-${x.day}.csv`);
  return html`<${Section} title="Slot by slot" actions=${html`<${Button} onClick=${save}>Download CSV<//>`}>
    <${LongTable} label="Slots" columns=${columns} rows=${x.slots} stacked=${false} />
  <//>`;
}

export function Statement({ period, account }) {
  const loaded = useGet(`/accounts/${account}/statements/${period}`);
  const title = loaded.data ? `Statement for ${day(loaded.data.day)}` : "Statement";
  return html`<${Page} title=${title} actions=${html`<${Back} to="/settlement/${period}">The whole day<//>`}>
    <${Loaded} of=${loaded}>${(x) => html`<${Facts} facts=${[
        ["Account", html`<${Member} ...${x} />`],
        ...standing(x),
        x.slots.length > 0 && ["Meter", `${kwh(x.import_kwh)} imported, ${kwh(x.export_kwh)} exported`],
        x.saving !== null && [x.saving < 0 ? "Lost against the tariff" : "Saved against the tariff", money(Math.abs(x.saving))],
        x.co2_kg !== null && ["CO₂", `${figure(x.co2_kg)} kg`],
      ]} />
      ${x.replaced.map((old) => html`<p class="notice">This corrects a statement that was proved faulty, whose net was ${money(old.net)}.</p>`)}
      <${Section} title="Amounts">
        <p class="soft">An amount with a plus is received, and one with a minus is paid.</p><${Amounts} of=${x} />
      <//>
      ${x.slots.length > 0 && html`<${Slots} of=${x} />`}`}<//>
  <//>`;
}
