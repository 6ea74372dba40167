// What a member signs about its money: the daily limit, a transfer and a withdrawal.
import { communityOf } from "../../keys/keyring.js";
import { signTyped } from "../../keys/signing.js";
import { get, send } from "../../shell/api.js";
import { currency } from "../../shell/format.js";
import { Confirm, Dialog, Field, Form } from "../../shell/forms.js";
import { Facts } from "../../shell/parts.js";
import { state } from "../../shell/state.js";
import { html, useState } from "../../shell/view.js";
import { exactMoney, own, toMicro } from "./account.js";

const HIGHEST_CAP = 1e9;

export function SetCap({ wallet }) {
  async function sign({ amount }) {
    const [cap, { nonce }] = [toMicro(amount), await get(own("/cap"))];
    const signature = await signTyped("Cap", { account: state.me.account, cap, nonce });
    await send("PUT", own("/cap"), { cap_micro: Number(cap), signature });
    return `Your daily limit is ${exactMoney(cap)}.`;
  }
  return html`<${Confirm} class=${wallet.cap ? "" : "primary"} label="${wallet.cap ? "Change" : "Set"} my daily limit" submit="Sign" onConfirm=${sign}>
    <p>No more than this can be taken from your balance for one day. If a bill is higher, the rest becomes a debt.</p>
    <${Field} label="Daily limit (${currency()})" name="amount" type="number" min="0" max=${HIGHEST_CAP} required value=${wallet.cap || undefined}
      hint="Two or three times your dearest day is a good choice." />
  <//>`;
}

function affordable(amount, { balance_micro }) {
  const micro = toMicro(amount);
  if (micro <= 0n) throw new Error("Give an amount above zero.");
  if (micro > balance_micro) throw new Error(`You have only ${exactMoney(balance_micro)}.`);
  return micro;
}

/** Neither can be undone, so each is shown again before it is signed. `prepare(values)` gives { facts, call, done }. */
function Payment({ label, wallet, prepare, children }) {
  const [step, setStep] = useState(null);
  const close = () => setStep(null);
  const cancel = html`<button type="button" onClick=${close}>Cancel</button>`;
  async function sign() {
    await (await import("../../keys/node.js")).transact("Token", ...step.call);
    close();
    return step.done;
  }
  const ask = () =>
    html`<${Form} key="ask" submit="Review" beside=${cancel} onSubmit=${async (x) => setStep(await prepare(affordable(x.amount, wallet), x))}>
      ${children}
      <${Field} label="Amount (${currency()})" name="amount" type="number" min="0" required hint="You have ${exactMoney(wallet.balance_micro)}." />
    <//>`;
  const review = () =>
    html`<${Form} key="review" submit="Sign" beside=${cancel} onSubmit=${sign}>
      <div role="alert"><${Facts} facts=${step.facts} /></div>
      <p class="notice">This cannot be undone. Keep enough for the bills that are not paid yet.</p>
    <//>`;
  return html`<button type="button" onClick=${() => setStep({})}>${label}</button>
    ${step && html`<${Dialog} key=${Boolean(step.call)} title=${label} onClose=${close}>${step.call ? review() : ask()}<//>`}`;
}

/** Only an account's present key can spend, so money that is sent to any other address is lost. */
async function receiverAt(text) {
  const [{ getAddress, isAddress }, { read }] = await Promise.all([import("../../vendor/ethers.js"), import("../../keys/node.js")]);
  if (!/^0x[0-9a-f]{40}$/i.test(text)) throw new Error("An address is 0x and 40 more characters. Copy it whole.");
  if (!isAddress(text)) throw new Error("This address has a typing mistake. Copy it again.");
  const [address, community] = [getAddress(text), communityOf(state.me.key)];
  if (address === state.me.key) throw new Error("This is your own address.");
  const account = await read(community, "Registry", "id_of", address);
  if (!account || (await read(community, "Registry", "key_of", account)) !== address) {
    throw new Error("Nobody in this community uses this address, so the money would be lost. Check it with its owner.");
  }
  return { address, account };
}

export function Transfer({ wallet }) {
  async function prepare(micro, { to }) {
    const [{ address, account }, amount] = [await receiverAt(to.trim()), exactMoney(micro)];
    const facts = [["Send", amount], ["To", html`Account ${`${account}`}, <code>${address}</code>`]];
    return { facts, call: ["transfer", address, micro], done: `You sent ${amount}.` };
  }
  return html`<${Payment} label="Send money" wallet=${wallet} prepare=${prepare}>
    <${Field} label="Their address" name="to" required autocomplete="off" autocapitalize="none" spellcheck=${false} hint="They find it on their own Wallet page." />
  <//>`;
}

export function Withdraw({ wallet }) {
  const prepare = (micro) => ({
    facts: [["Withdraw", exactMoney(micro)], ["Left", exactMoney(BigInt(wallet.balance_micro) - micro)]],
    call: ["withdraw", micro],
    done: `You withdrew ${exactMoney(micro)}. The operator will pay it out.`,
  });
  return html`<${Payment} label="Withdraw" wallet=${wallet} prepare=${prepare}>
    <p>It leaves your balance at once. The operator then pays it to you, such as by bank transfer.</p>
  <//>`;
}
