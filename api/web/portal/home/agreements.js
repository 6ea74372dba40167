// Standing by for events, under one of the community's programmes.
import { get, getAll, send } from "../../shell/api.js";
import { count, currency, day, dayTime, figure, kw, price } from "../../shell/format.js";
import { Confirm, Field } from "../../shell/forms.js";
import { useLoaded } from "../../shell/live.js";
import { Badge, Loaded, Section } from "../../shell/parts.js";
import { now, state } from "../../shell/state.js";
import { html } from "../../shell/view.js";
import { signTyped } from "../../keys/signing.js";
import { MICRO, Sentences, mayAct, own } from "./member.js";
import { asSigned } from "./standing-order.js";

const INTERRUPTIBLE = 2;
const DAYS = [[7, "A week"], [30, "30 days"], [90, "90 days"], [365, "A year"]];

const titleOf = ({ kind }) => (kind === INTERRUPTIBLE ? "Promise to cut back when asked" : "Pause my devices when asked");

const termsOf = (x) => [
  x.reservation_micro > 0 && `For standing by you get ${figure(x.reservation_micro / MICRO, 3)} ${currency()} a day for each kW, asked or not.`,
  `When asked, you get ${price(x.price_micro / MICRO)} for what you use less than usual.`,
  `You are told at least ${count(x.notice_minutes, "minute")} ahead, and asked for at most ${count(x.daily_minutes, "minute")} a day.`,
  x.kind !== INTERRUPTIBLE && "You may skip an event, and then give up that day's pay.",
  x.kind === INTERRUPTIBLE && `You cannot skip an event.${x.penalty_micro ? ` You pay ${price(x.penalty_micro / MICRO)} for what you fall short.` : ""}`,
];

function Programme({ programme: { name, max_kw, ...terms } }) {
  async function enrol({ power_kw, days }) {
    // The dialog may have been open across a gate, and a contract must start in the future.
    const start = (await get("/community")).next_slot;
    const contract = { ...terms, start, end: start + 86_400 * Number(days), power_w: Math.round(1000 * power_kw) };
    const signature = await signTyped("Enrolment", asSigned({ account: state.me.account, ...contract }));
    await send("POST", own("/enrolments"), { ...contract, signature });
    return "Your agreement is signed.";
  }
  return html`<article class="call"><h3>${titleOf(terms)}</h3><${Sentences} of=${termsOf(terms)} />
    <${Confirm} label="Sign up" title=${titleOf(terms)} submit="Sign the agreement" onConfirm=${enrol}>
      <${Sentences} of=${[...termsOf(terms), "The agreement cannot be ended early."]} />
      <${Field} name="power_kw" label="Power that I can do without (kW)" type="number" required min="0.001" max=${max_kw} hint="At most ${kw(max_kw)}." />
      <${Field} name="days" label="For how long" options=${DAYS} value="30" />
    <//>
  </article>`;
}

const Held = ({ contract: x }) =>
  html`<article class="call"><h3>${titleOf(x)}</h3><p><${Badge} tone="good">Signed<//></p>
    <${Sentences} of=${[`You stand by with ${kw(x.power_w / 1000)} from ${dayTime(x.start)} until ${day(x.end)}.`, ...termsOf(x)]} />
  </article>`;

export function Agreements() {
  const loaded = useLoaded(() => Promise.all([get("/programmes"), getAll(own("/enrolments"))]));
  return html`<${Loaded} of=${loaded}>${([{ programmes }, contracts]) => {
    const held = contracts.filter((x) => x.end > now());
    const offered = mayAct() && !held.length ? programmes : [];
    return held.length + offered.length > 0 && html`<${Section} title="Standing by">
      ${held.map((x) => html`<${Held} contract=${x} />`)}${offered.map((x) => html`<${Programme} key=${x.kind} programme=${x} />`)}
    <//>`;
  }}<//>`;
}
