// Everybody's account and balance, below whatever waits for the operator.
import { day, money } from "../../shell/format.js";
import { Badge, Page, Section } from "../../shell/parts.js";
import { PagedTable } from "../../shell/tables.js";
import { html } from "../../shell/view.js";
import { ACCOUNT_COLUMN, accountLink, owed, ROLES, standing, Tabs } from "./accounts.js";
import { busName, useFeeder } from "./buses.js";
import { Invite, WaitingApplications } from "./joining.js";
import { useFilter } from "./lists.js";
import { WaitingWithdrawals } from "./payments.js";

const VIEWS = [
  { label: "Everyone" },
  { label: "In debt", query: { owing: true }, empty: "Nobody is in debt." },
  { label: "Suspended", query: { status: "suspended" }, empty: "Nobody is suspended." },
  { label: "Regulators", path: "/accounts", query: { role: "regulator" }, empty: "No regulator has joined." },
];

const REGULATORS = [
  ACCOUNT_COLUMN,
  { title: "Status", text: true, cell: (x) => standing(x.status === "active") },
  { title: "Since", cell: (x) => day(x.since) },
];

const balances = (feeder) => [
  { title: "Name", cell: (x) => html`${accountLink(x)}${x.role !== "member" && html` <${Badge}>${ROLES[x.role]}<//>`}` },
  { title: "Balance", cell: (x) => money(x.balance) },
  { title: "Debt", cell: (x) => html`<span class=${x.debt ? "bad" : ""}>${owed(x.debt)}</span>` },
  { title: "Owed to them", cell: (x) => owed(x.claim) },
  { title: "Status", text: true, cell: (x) => standing(x.active) },
  feeder?.buses.length > 0 && { title: "Bus", cell: (x) => busName(feeder, x.bus) },
  { title: "Account", cell: (x) => x.account },
];

export const Debts = () => html`<${Directory} first=${VIEWS.findIndex((x) => x.query?.owing)} />`;

export function Directory({ first }) {
  const [feeder, [view, search, filter]] = [useFeeder().data, useFilter(VIEWS, first)];
  return html`<${Page} title="Members" actions=${html`<${Invite} feeder=${feeder} />`}>
    <${Tabs} at="/members" />
    ${!first && html`<${WaitingApplications} feeder=${feeder} /><${WaitingWithdrawals} />`}
    <${Section} title="Accounts">
      ${filter}
      <${PagedTable} label="Accounts" path=${view.path ?? "/balances"} query=${{ ...view.query, search }} rowKey=${(x) => x.account}
        columns=${view.path ? REGULATORS : balances(feeder)} empty=${search ? `No name here contains “${search}”.` : view.empty} />
    <//>
  <//>`;
}
