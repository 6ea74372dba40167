// One account: who it is, its money, its meter and its statements, and what the operator can do to it.
import { PortalButton } from "../../entry/visiting.js";
import { download, send } from "../../shell/api.js";
import { day, dayTime, kw, kwh, money, NONE, price } from "../../shell/format.js";
import { Button, Confirm, Field } from "../../shell/forms.js";
import { useGet } from "../../shell/live.js";
import { Card, Cards, Facts, Loaded, Page, Section } from "../../shell/parts.js";
import { mayChange } from "../../shell/state.js";
import { PagedTable } from "../../shell/tables.js";
import { html } from "../../shell/view.js";
import { State } from "../books/pieces.js";
import { STATUSES } from "../books/statements.js";
import { KEY_PATTERN, owed, PAYERS, ROLES, standing } from "./accounts.js";
import { busName, useFeeder } from "./buses.js";
import { meterStatus } from "./meters.js";
import { Deposits, RecordDeposit, Withdrawals } from "./payments.js";
import { Readings } from "./readings.js";

export function Member({ account }) {
  const [found, feeder] = [useGet(`/accounts/${account}`), useFeeder().data];
  const x = found.data;
  const actions = x && (mayChange() ? html`<${Controls} party=${x} />` : html`<${PortalButton} account=${x.account} role=${x.role} />`);
  return html`<${Page} title=${x?.name ?? `Account ${account}`} actions=${actions}>
    <${Loaded} of=${found}>${() => html`
      ${PAYERS.includes(x.role) && html`<${Money} party=${x} />`}
      <${Facts} facts=${[
        ["Status", standing(x.status === "active")],
        ["Account", `${x.account}, ${ROLES[x.role].toLowerCase()} since ${day(x.since)}`],
        x.bus !== null && ["Bus", busName(feeder, x.bus)],
        ["Key", html`<code>${x.key}</code>`],
      ]} />
      ${x.meter && html`<${Meter} party=${x} />`}
      ${PAYERS.includes(x.role) && html`<${Statements} account=${x.account} /><${Deposits} account=${x.account} /><${Withdrawals} account=${x.account} />`}
      ${x.role === "member" && html`<${Response} account=${x.account} />`}
    `}<//>
  <//>`;
}

function Controls({ party: x }) {
  const change = (method, told) => async (values) => {
    await send(method, `/accounts/${x.account}/suspension`, method === "PUT" ? values : undefined);
    return `${x.name} is ${told}.`;
  };
  const effect = {
    member: "They stop trading at once, and their meter is billed at the retail tariff. They can still read and dispute their statements.",
    utility: "It can still read its statements and send readings.",
  };
  const suspension =
    x.status === "active"
      ? html`<${Confirm} label="Suspend" title="Suspend ${x.name}?" danger onConfirm=${change("PUT", "suspended")}>
          <p>${effect[x.role] ?? "Its key is shut out at once."}</p>
          <${Field} label="Reason" name="reason" maxlength="200" required hint="It is kept in the record of your actions." />
        <//>`
      : html`<${Confirm} label="Reinstate" title="Reinstate ${x.name}?" onConfirm=${change("DELETE", "reinstated")}>
          <p>The suspension ends now. A member trades again from the next gate.</p>
        <//>`;
  return html`${PAYERS.includes(x.role) && html`<${RecordDeposit} party=${x} />`}
  ${x.role !== "operator" &&
  html`<${NewKey} label="Replace a lost key" account=${x.account}>
      Check by other means who is asking. The old key stops working at once, and <b>its balance stays with it</b>.
      Debts follow the account, and the new key must sign a payment cap.
    <//>${suspension}`}`;
}

function NewKey({ label, account, children }) {
  const replace = async (values) => (await send("PUT", `/accounts/${account}/key`, values), "The new key is in force.");
  return html`<${Confirm} label=${label} submit="Use this key" danger onConfirm=${replace}>
    <p>${children}</p>
    <${Field} label="The new key's address" name="address" pattern=${KEY_PATTERN} title="0x and 40 hexadecimal digits" placeholder="0x…" required />
  <//>`;
}

function Money({ party }) {
  const signsCap = party.role !== "operator";
  return html`<${Loaded} of=${useGet(`/accounts/${party.account}/balance`)}>${(x) => html`<${Cards}>
      <${Card} value=${money(x.balance)}>Balance<//>
      <${Card} value=${x.debt ? owed(x.debt) : "No debt"} tone=${x.debt ? "bad" : "plain"}>
        ${x.debt ? "Debt, tried again with each day's settlement" : "Nothing is overdue"}
      <//>
      ${x.claim > 0 && html`<${Card} value=${owed(x.claim)} tone="warn">Owed to them, once others' debts are collected<//>`}
      ${signsCap && html`<${Card} value=${money(x.cap)} tone=${x.cap ? "plain" : "warn"}>Payment cap, for a day<//>`}
    <//>
    ${signsCap && !x.cap && html`<p class="notice">They have signed no payment cap, so whatever they must pay becomes debt.</p>`}`}<//>`;
}

function Meter({ party }) {
  const rekey = html`<${NewKey} label=${party.meter_key ? "Replace the meter's key" : "Give the meter a key"} account=${party.meter}>
    From now on, only readings that this key has signed are taken from the meter.
  <//>`;
  const facts = (x) => [
    ["Status", meterStatus(x)],
    x.signs && ["Last heard", x.last_slot ? dayTime(x.last_heard) : "Never"],
    x.refusal && ["Last refusal", `${dayTime(x.last_refused)}: ${x.refusal}`],
    party.meter_key && ["Meter's key", html`<code>${party.meter_key}</code>`],
  ];
  return html`<${Section} title="Meter" actions=${mayChange() && rekey}>
    <${Loaded} of=${useGet("/meters", { account: party.account })}>${({ items: [x] }) =>
      html`<${Facts} facts=${facts(x)} /><${Readings} account=${party.account} latest=${x.last_slot} />`}<//>
  <//>`;
}

function Statements({ account }) {
  const path = `/accounts/${account}/statements`;
  const columns = [
    { title: "Day", cell: (x) => html`<a href="#/settlement/${x.day}/${account}">${day(x.day)}</a>` },
    { title: "Received (+) or paid (−)", cell: (x) => money(x.net, { signed: true }) },
    { title: "Imported", cell: (x) => kwh(x.import_kwh) },
    { title: "Exported", cell: (x) => kwh(x.export_kwh) },
    { title: "Estimated slots", cell: (x) => x.estimated_slots },
    { title: "Status", text: true, cell: (x) => html`<${State} of=${x.status} among=${STATUSES} />` },
  ];
  const save = html`<${Button} onClick=${() => download(`${path}.csv`, `statements-${account}.csv`)}>Download as CSV<//>`;
  return html`<${Section} title="Statements" actions=${save}>
    <${PagedTable} label="Statements" path=${path} query=${{ order: "newest" }} limit=${7} columns=${columns}
      empty="The first statement comes after the account's first day." />
  <//>`;
}

function Response({ account }) {
  const [awards, contracts] = ["awards", "enrolments"].map((x) => `/accounts/${account}/${x}`);
  const latest = useGet(contracts, { order: "newest", limit: 1 }).data?.items[0];
  const columns = [
    { title: "Event", cell: (x) => html`<a href="#/events/${x.event}">Event ${x.event}</a>` },
    { title: "Awarded", cell: (x) => kwh(x.reduction_kwh) },
    { title: "Price", cell: (x) => price(x.price) },
    { title: "Delivered", cell: (x) => (x.baseline_kwh === null ? NONE : kwh(x.delivered_kwh)) },
    { title: "Paid", cell: (x) => (x.baseline_kwh === null ? NONE : money(x.paid)) },
  ];
  return html`<${Section} title="Demand response">
    ${latest && html`<p>Latest contract: ${kw(latest.power_w / 1000)}, from ${dayTime(latest.start)} until ${dayTime(latest.end)}.</p>`}
    <${PagedTable} label="Awards" path=${awards} query=${{ order: "newest" }} limit=${7} columns=${columns} empty="No award yet." />
  <//>`;
}
