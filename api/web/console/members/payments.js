// Money that came in as deposits, and withdrawals to pay out.
import { getAll, send } from "../../shell/api.js";
import { currency, dayTime, money, NONE } from "../../shell/format.js";
import { Confirm, Field } from "../../shell/forms.js";
import { useGet, useLoaded } from "../../shell/live.js";
import { Badge, Loaded, Page, Section } from "../../shell/parts.js";
import { mayChange } from "../../shell/state.js";
import { PagedTable } from "../../shell/tables.js";
import { html } from "../../shell/view.js";
import { ACCOUNT_COLUMN, accountCalled, Choices, owed, PAYERS, Tabs } from "./accounts.js";

const AMOUNT = { title: "Amount", cell: (x) => money(x.amount) };
const REFERENCE = { title: "Reference", text: true, cell: (x) => x.reference ?? NONE };
const BLOCK = { title: "Block", cell: (x) => (x.block === null ? "Not issued yet" : html`<a href="#/ledger/blocks/${x.block}">${x.block}</a>`) };

const Reference = () => html`<${Field} label="Reference" name="reference" maxlength="140" required
  hint="The bank's own for this transfer. Each counts once, so nothing is recorded twice." />`;

/** For one `party`, or for whichever of `among` is named. */
export function RecordDeposit({ party, among }) {
  async function record({ whose, ...values }) {
    const payer = party ?? accountCalled(among, whose);
    if (!payer) throw new Error(`“${whose}” is not one account's name. Choose from the list.`);
    const deposit = await send("POST", `/accounts/${payer.account}/deposits`, values);
    return `${money(deposit.amount)} is credited to ${deposit.name}.`;
  }
  return html`<${Confirm} label="Record a deposit" title="Record a deposit${party ? ` for ${party.name}` : ""}" submit="Credit the account" onConfirm=${record}>
    <p>Do this once the money has reached the community's bank account. <b>It cannot be taken back.</b></p>
    ${among && html`<${Field} label="For whom" name="whose" list="payers" placeholder="Type a name" autocomplete="off" required /><${Choices} id="payers" among=${among} />`}
    <${Field} label="Amount (${currency()})" name="amount" type="number" min="0.01" max="1000000000" required />
    <${Reference} />
  <//>`;
}

function AnyDeposit() {
  const payers = useLoaded(async () => (await Promise.all(PAYERS.map((role) => getAll("/accounts", { role })))).flat(), [], { once: true });
  return html`<${Loaded} of=${payers}>${(among) => html`<${RecordDeposit} among=${among} />`}<//>`;
}

/** The contract lets a debtor withdraw, so only the operator can notice. */
function DebtWarning({ account }) {
  return html`<${Loaded} of=${useGet(`/accounts/${account}/balance`)}>
    ${({ debt }) => debt > 0 && html`<p class="warning">This account has a debt of ${owed(debt)}.</p>`}
  <//>`;
}

function payOut(x) {
  if (x.paid) return `Paid ${dayTime(x.paid_at)}`;
  if (!mayChange()) return html`<${Badge} tone="warn">Not paid yet<//>`;
  const record = async (values) => {
    await send("PUT", `/accounts/${x.account}/withdrawals/${x.block}`, values);
    return `The pay-out to ${x.name} is recorded.`;
  };
  return html`<${Confirm} label="Record the pay-out" title="Pay out ${money(x.amount)} to ${x.name}" onConfirm=${record}>
    <${DebtWarning} account=${x.account} />
    <p>The amount has left their balance. Send the money from the community's bank account, and then record it here.</p>
    <${Reference} />
  <//>`;
}

/** Everybody's, or those of one `account`. */
function Transfers({ kind, account, columns, query = { order: "newest" }, ...table }) {
  return html`<${PagedTable} path=${account ? `/accounts/${account}/${kind}` : `/${kind}`} query=${query} limit=${10}
    columns=${account ? columns : [ACCOUNT_COLUMN, ...columns]} rowKey=${(x) => x.id ?? `${x.account} ${x.block}`} ...${table} />`;
}

const WITHDRAWALS = [{ title: "Asked", cell: (x) => dayTime(x.at) }, AMOUNT, { title: "Pay-out", cell: payOut }];

export const Deposits = ({ account }) => html`<${Section} title="Deposits">
  <${Transfers} kind="deposits" label="Deposits" account=${account}
    columns=${[{ title: "Recorded", cell: (x) => dayTime(x.at) }, AMOUNT, BLOCK, REFERENCE]}
    empty="No deposit is recorded." />
<//>`;

export const Withdrawals = ({ account }) => html`<${Section} title="Withdrawals">
  <${Transfers} kind="withdrawals" label="Withdrawals" account=${account} columns=${[...WITHDRAWALS, BLOCK, REFERENCE]}
    empty="Nothing has been withdrawn." />
<//>`;

export function WaitingWithdrawals() {
  const query = { paid: false };
  if (!useGet("/withdrawals", { ...query, limit: 1 }).data?.items.length) return null;
  return html`<${Section} title="Withdrawals to pay out">
    <${Transfers} kind="withdrawals" label="Withdrawals to pay out" query=${query} columns=${WITHDRAWALS} stacked />
  <//>`;
}

export const Payments = () => html`<${Page} title="Deposits and withdrawals" actions=${mayChange() && html`<${AnyDeposit} />`}>
  <${Tabs} at="/members/payments" /><${WaitingWithdrawals} /><${Deposits} /><${Withdrawals} />
<//>`;
