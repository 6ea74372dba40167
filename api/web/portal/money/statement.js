// One day's statement, and a proof that was saved earlier.
import { download, request } from "../../shell/api.js";
import { day as dayName, dayTime } from "../../shell/format.js";
import { Button, Field, Form } from "../../shell/forms.js";
import { useGet } from "../../shell/live.js";
import { Loaded, Page, Section } from "../../shell/parts.js";
import { mayChange, now } from "../../shell/state.js";
import { html } from "../../shell/view.js";
import { own } from "./account.js";
import { Bill, inWords, Status, Summary } from "./bill.js";
import { Complain } from "./complaints.js";
import { differences, figuresOf } from "./figures.js";
import { useVerification, Verdict } from "./verdict.js";

function standing({ status, payable_at }) {
  const open = payable_at && now() < Date.parse(payable_at) / 1000;
  const payment = open ? `It is paid on ${dayTime(payable_at)}, unless you dispute it before then.` : "Its payment is due.";
  return {
    draft: "It can be verified once it is on the ledger.",
    committed: payment,
    frozen: "Your dispute was upheld. The payment is frozen until the operator corrects it.",
    corrected: `The operator has corrected it. ${payment}`,
    paid: "It has gone through your wallet.",
  }[status];
}

const Holder = ({ of: x }) => html`<p class="holder">Statement for ${x.name}, account ${x.account}</p>`;

function Shown({ statement: x, day }) {
  const [verification, path] = [useVerification(), own(`/statements/${day}`)];
  const verify = () => verification.check(async () => (await request("GET", `${path}/proof`)).text());
  const asAsked = { ...x, day: x.day === day ? day : null };
  const slotsCsv = html`<${Button} onClick=${() => download(`${path}/slots.csv`, `statement-${day}-lines.csv`)}>Download these as CSV<//>`;
  const span = { start: x.start, end: new Date(1000 * (x.period + 1)).toISOString() };
  return html`<${Holder} of=${x} />
    <p><${Status} of=${x.status} /> ${standing(x)}</p>
    ${x.replaced.length > 0 && html`<p class="notice">Before the correction it said: ${inWords(x.replaced.at(-1).net)}.</p>`}
    <${Summary} of=${x} />
    <div class="actions">
      ${x.status !== "draft" && html`<${Button} class="primary" onClick=${verify}>Verify<//>`}
      <button type="button" onClick=${() => print()}>Print</button>
      <${Button} onClick=${() => download(own("/statements.csv"), `statement-${day}.csv`, span)}>Download CSV<//>
    </div>
    <${Verdict} of=${verification} more=${verification.found && differences(asAsked, verification.found.proof)} />
    <${Bill} of=${x} slotActions=${slotsCsv} />
    <div class="unprinted"><${Section} title="Does something look wrong?">
      <p>Verify checks this statement against the community's ledger, here on your device. If it finds a fault in time, you can dispute
        it, which stops the payment. For anything else, write to the operator.</p>
      <div class="actions">
        ${mayChange() && html`<${Complain} day=${day} />`}
        ${x.status !== "draft" && html`<${Button} onClick=${() => download(`${path}/proof`, `proof-${day}.json`)}>Save the proof<//>`}
      </div>
    <//></div>`;
}

export function Statement({ day }) {
  const isDay = /^\d{4}-\d\d-\d\d$/.test(day) && !Number.isNaN(Date.parse(day));
  if (!isDay) return html`<${Page} title="No such statement"><p><a href="#/statements">See all your statements</a>.</p><//>`;
  return html`<${OfDay} day=${day} />`;
}

/** A correction is another statement, so it starts without a verdict. */
function OfDay({ day }) {
  return html`<${Page} title=${dayName(day)}>
    <${Loaded} of=${useGet(own(`/statements/${day}`))}>${(x) => html`<${Shown} key=${x.replaced.length} statement=${x} day=${day} />`}<//>
  <//>`;
}

export function SavedProof() {
  const verification = useVerification();
  const verify = ({ file }) => verification.check(async () => (await import("./proofs/format.js")).textOfProof(file));
  const x = verification.found && figuresOf(verification.found.proof);
  return html`<${Page} title="Verify a saved proof" lead="A proof is a statement with all its evidence. It is checked on this device, against the ledger.">
    <${Form} submit="Verify" onSubmit=${verify} class="unprinted"><${Field} label="Proof file" name="file" type="file" required /><//>
    <${Verdict} of=${verification} />
    ${x && html`<${Section} title="In the file: ${dayName(x.day)}"><${Holder} of=${x} /><//><${Bill} of=${x} />`}
  <//>`;
}
