// Running a verification, saying what it found, and disputing a fault.
import { noteOfKey } from "../../keys/keyring.js";
import { count, dayTime, percent } from "../../shell/format.js";
import { Confirm } from "../../shell/forms.js";
import { mayChange, now, state } from "../../shell/state.js";
import { html, useState } from "../../shell/view.js";
import { momentOf } from "./figures.js";

const MOST_FAILURES = 5;

const COUNTED = {
  missing: "had no meter reading, so an estimate was billed",
  estimated: "had a reading that was marked as an estimate",
  attested: "had a reading that the operator vouched for, in place of your meter",
  default: "went by your usual use, with no orders or preferences of yours",
  delegated: "went by orders from a key that you let trade for you",
  fallback: "had no market, so the tariff applied",
  outside: "went by the tariff, as for a suspended member",
};

/** `check(fetchProof)` verifies the text that it gives. `done` is the share of the work, while that runs. */
export function useVerification() {
  const [{ found, done }, setOutcome] = useState({});
  async function check(fetchProof) {
    setOutcome({ done: 0 });
    try {
      const [text, { checkProof }] = await Promise.all([fetchProof(), import("./proofs/checking.js")]);
      const drawn = (share) => new Promise((wake) => (setOutcome({ done: share }), document.hidden ? wake() : setTimeout(wake)));
      setOutcome({ found: await checkProof(text, drawn) });
    } catch (error) {
      setOutcome({});
      throw error;
    }
  }
  return { found, done, check, forget: () => setOutcome({}) };
}

function Dispute({ found, onDisputed }) {
  async function dispute() {
    await (await import("../../keys/node.js")).transact("Settlement", ...found.challenge.call);
    onDisputed();
    return "Your dispute is upheld. The payment is frozen until the operator corrects it.";
  }
  return html`<p>The ledger can check this fault for itself. Dispute it by ${dayTime(momentOf(found.payable_at))} to stop the payment.</p>
    <${Confirm} class="danger" label="Dispute this statement" title="Dispute this statement?" submit="Sign and dispute" danger onConfirm=${dispute}>
      <p>${found.challenge.message}</p>
      <p>This day's payment is then frozen until the operator corrects it. It costs nothing, and your power stays on.</p>
    <//>`;
}

function AcceptChain({ head, onAccepted }) {
  const accept = () => (noteOfKey(state.me.key, { head }), onAccepted(), "Accepted. You can verify again.");
  return html`<${Confirm} label="Accept the ledger as it is" submit="Accept" danger onConfirm=${accept}>
    <p>Do this only once the operator has explained the change. This device then forgets what it saw before.</p>
  <//>`;
}

function Remedy({ found, forget }) {
  if (found.rewritten) return html`<${AcceptChain} head=${found.head} onAccepted=${forget} />`;
  if (!mayChange()) return null;
  if (found.status === "frozen") return html`<p>The payment is frozen already, and waits for the operator's correction.</p>`;
  if (found.challenge && now() < found.payable_at) return html`<${Dispute} found=${found} onDisputed=${forget} />`;
  const why = found.challenge || found.status === "paid" ? "It is too late to stop the payment." : "The ledger cannot act on this by itself.";
  return html`<p>${why} Keep the proof, and <a href="#/complaints">write to the operator</a>.</p>`;
}

function Notes({ found: { counts, pooled, takesChallenges, head } }) {
  const period = `${state.community.slot_minutes}-minute period`;
  const notes = [
    ...Object.keys(COUNTED).map((name) => counts[name] && `${count(counts[name], period)} ${COUNTED[name]}.`),
    pooled && "The day was billed as a pool, by the meters and not by orders.",
    takesChallenges === false && "This community's ledger is of the first version, which takes no disputes and does not show the amount paid.",
  ].filter(Boolean);
  return html`${notes.length > 0 && html`<ul>${notes.map((x) => html`<li>${x}</li>`)}</ul>`}
    <details>
      <summary>What was checked</summary>
      <p>Your browser worked out the statement's fingerprint, and compared it with the ledger's. It checked who signed each reading and
        each order, that no trade passed your price limit, and that everything adds up.</p>
      <p>Prices, fees, charges and your saving are not worked out again here. That is the work of the community's audit.</p>
      <p>The ledger was at block ${head.number}, <code>${head.hash}</code>. A neighbour who verifies at the same block should see the same.</p>
    </details>`;
}

/** `more` are failures beside those of the proof. */
export function Verdict({ of: { found, done, forget }, more = [] }) {
  if (done !== undefined) return html`<p class="soft"><progress value=${done} aria-label="Verifying" /> Verifying… ${percent(done)}</p>`;
  if (!found) return null;
  const failures = [...found.failures, ...more];
  const told = (x) => html`<li>${x.slot !== null && `${dayTime(momentOf(x.slot))}: `}${x.message}</li>`;
  return failures.length
    ? html`<div class="verdict warning" role="alert">
        <h3>✗ This statement failed the check</h3>
        <ul>${failures.slice(0, MOST_FAILURES).map(told)}</ul>
        ${failures.length > MOST_FAILURES &&
        html`<details><summary>${failures.length - MOST_FAILURES} more</summary><ul>${failures.slice(MOST_FAILURES).map(told)}</ul></details>`}
        <${Remedy} found=${found} forget=${forget} />
      </div>`
    : html`<div class="verdict sound" role="alert">
        <h3>✓ Verified</h3>
        <p>This is the statement on the community's ledger. Its signatures are good, and it adds up.</p>
        <${Notes} found=${found} />
      </div>`;
}
