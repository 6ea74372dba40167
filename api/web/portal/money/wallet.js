// A member's money and key.
import { RemoveKey, SaveKey } from "../../keys/kept-key.js";
import { storedKey } from "../../keys/keyring.js";
import { day, money } from "../../shell/format.js";
import { Button } from "../../shell/forms.js";
import { useGet } from "../../shell/live.js";
import { Badge, Card, Cards, Loaded, Page, Section } from "../../shell/parts.js";
import { signOut } from "../../shell/session.js";
import { mayChange, state } from "../../shell/state.js";
import { PagedTable } from "../../shell/tables.js";
import { html } from "../../shell/view.js";
import { own } from "./account.js";
import { SetCap, Transfer, Withdraw } from "./payments.js";
import { whatIsAmiss } from "./reminder.js";

const RECENT = { query: { order: "newest" }, limit: 5 };
const DAY = { title: "Day", cell: (x) => day(x.at) };
const AMOUNT = { title: "Amount", cell: (x) => money(x.amount) };
const DEPOSITS = [DAY, { title: "Reference", text: true, cell: (x) => x.reference }, AMOUNT];
const WITHDRAWALS = [DAY, { title: "Status", text: true, cell: (x) => html`<${Badge} tone=${x.paid ? "good" : "plain"}>${x.paid ? "Paid out" : "Waiting"}<//>` }, AMOUNT];

function Balance({ wallet }) {
  const amiss = whatIsAmiss(wallet);
  return html`${amiss && html`<p class="notice">${amiss}</p>`}
    <${Cards}>
      <${Card} value=${money(wallet.balance)}>your balance<//>
      <${Card} value=${wallet.cap ? money(wallet.cap) : "Not set"} tone=${wallet.cap ? "plain" : "warn"}>daily limit on what bills may take<//>
      ${wallet.debt > 0 && html`<${Card} value=${money(wallet.debt)} tone="bad">you owe<//>`}
      ${wallet.claim > 0 && html`<${Card} value=${money(wallet.claim)} tone="plain">owed to you, once others have paid<//>`}
    <//>
    ${mayChange() && html`<div class="actions"><${SetCap} wallet=${wallet} /><${Transfer} wallet=${wallet} /><${Withdraw} wallet=${wallet} /></div>`}`;
}

function Key() {
  const { key } = state.me;
  const entry = storedKey(key);
  const copy = () => navigator.clipboard.writeText(key).then(() => "Your address is copied.");
  const kept = entry?.keystore
    ? "The key itself is on this device, locked by your passphrase. A saved key file is a spare, and needs the same passphrase."
    : `The key itself is ${entry ? "in your browser wallet" : "not kept on this device"}.`;
  return html`<${Section} title="Your key">
    <p>Others can send money to this address: <code>${key}</code></p>
    <p class="soft">${kept}</p>
    <div class="actions">
      ${navigator.clipboard && html`<${Button} onClick=${copy}>Copy the address<//>`}
      ${entry && html`<${SaveKey} entry=${entry} /><${RemoveKey} entry=${entry} onRemoved=${signOut} />`}
    </div>
  <//>`;
}

export function Wallet() {
  return html`<${Page} title="Wallet" lead="Your daily bills are paid from here, and what you earn comes in here.">
    <${Loaded} of=${useGet(own("/balance"))}>${(wallet) => html`<${Balance} wallet=${wallet} />`}<//>
    <${Section} title="Paid in">
      <p class="soft">To add money, pay the operator and give your account number, ${state.me.account}.</p>
      <${PagedTable} label="Paid in" path=${own("/deposits")} columns=${DEPOSITS} ...${RECENT} empty="The operator has recorded no payment from you." />
    <//>
    <${Section} title="Withdrawn">
      <${PagedTable} label="Withdrawn" path=${own("/withdrawals")} columns=${WITHDRAWALS} ...${RECENT} empty="You have withdrawn nothing." />
    <//>
    <${Key} />
  <//>`;
}
