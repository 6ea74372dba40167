// Running the audit, and reading its verdict.
import { saveFile, send } from "../../shell/api.js";
import { count, dayTime, figure, NONE } from "../../shell/format.js";
import { Button, Field } from "../../shell/forms.js";
import { useGet } from "../../shell/live.js";
import { Card, Cards, Empty, Facts, Loaded, Section } from "../../shell/parts.js";
import { html, useState } from "../../shell/view.js";
import { isRunning, Progress, useRuns } from "./following.js";
import { inWords, LongTable, Member, More, sentence } from "./pieces.js";

const REMARKS = [
  { title: "Check", cell: (x) => inWords(x.check) },
  { title: "What was found", text: true, cell: (x) => html`<p class="books-text">${sentence(x.message)}</p>` },
  { title: "Member", text: true, cell: (x) => (x.account ? html`<${Member} account=${x.account} name=${x.member} />` : (x.member ?? NONE)) },
  { title: "When", cell: (x) => dayTime(x.slot) },
];

function outcomeOf(run) {
  if (isRunning(run)) return "The audit is running.";
  if (run.error) return "The audit could not finish.";
  return run.ok ? "The audit found nothing wrong." : `The audit found ${count(run.findings, "fault")}.`;
}

const Remarks = ({ label, rows, total }) =>
  html`<${LongTable} label=${label} columns=${REMARKS} rows=${rows} stacked />
    ${total > rows.length && html`<p class="soft">Only the first ${figure(rows.length, 0)} are here. <code>commonwatt audit</code> gives them all.</p>`}`;

function Verdict({ run }) {
  const loaded = useGet(`/audits/${run.id}`, {}, { once: true });
  const save = () => saveFile(new Blob([JSON.stringify(loaded.data, null, 2)], { type: "application/json" }), `audit-${run.id}.json`);
  const checked = (number, what) => html`<${Card} value=${figure(number, 0)} tone="plain">${what}<//>`;
  return html`<${Loaded} of=${loaded}>${({ verdict: x }) => html`
    ${run.findings > 0 && html`<${Remarks} label="Faults" rows=${x.findings} total=${run.findings} />`}
    <${Cards}>
      ${checked(x.slots_checked, "Slots checked")}${checked(x.periods_checked, "Days of statements checked")}
      ${checked(x.events_checked, "Demand-response events checked")}${checked(x.signatures_checked, "Signatures checked")}
    <//>
    <${Facts} facts=${[
      ["Finished", dayTime(run.ended_at)],
      ["Receipts checked", figure(x.receipts_checked, 0)],
      x.head_hash && [`Hash of the chain after ${count(x.blocks, "block")}`, html`<code>${x.head_hash}</code>`],
    ]} />
    ${run.notes > 0 &&
    html`<${More} title="${count(run.notes, "note")}: no rule is broken, but members should know">
      <${Remarks} label="Notes" rows=${x.notes} total=${run.notes} />
    <//>`}
    <${Button} class="books-add" onClick=${save}>Save the verdict<//>`}<//>`;
}

function Runs({ runs }) {
  const [chosen, choose] = useState(null);
  const run = runs.find((x) => x.id === chosen) ?? runs[0];
  const options = runs.map((x) => [x.id, `Audit ${x.id}, started ${dayTime(x.started_at)}`]);
  return html`${runs.length > 1 && html`<${Field} label="Show" options=${options} onChange=${(e) => choose(Number(e.target.value))} />`}
    <p role="status" class=${run.ok === false || run.error ? "warning" : ""}><strong>${outcomeOf(run)}</strong></p>
    ${isRunning(run) && html`<${Progress} ...${run} />`}${run.error && html`<p>${sentence(run.error)}</p>`}
    ${run.state === "done" && html`<${Verdict} key=${run.id} run=${run} />`}`;
}

export function Audit() {
  const runs = useRuns("/audits");
  const start = async () => void (await send("POST", "/audits"));
  return html`<${Section} title="Audit" actions=${html`<${Button} class="primary" onClick=${start}>Run the audit<//>`}>
    <p class="soft">It replays the chain, clears every slot again and works out every bill. It changes nothing, and the market goes on.</p>
    <${Loaded} of=${runs}>${({ items }) =>
      items.length ? html`<${Runs} key=${items[0].id} runs=${items} />` : html`<${Empty}>No audit has run since the server started.<//>`}<//>
  <//>`;
}
