// Simulations and comparisons of the bundled scenarios: starting one, following it, and opening its report.
import { send, serverUrl } from "../../shell/api.js";
import { count, dayTime, duration, figure } from "../../shell/format.js";
import { Confirm, Field, Form } from "../../shell/forms.js";
import { useGet } from "../../shell/live.js";
import { Badge, Empty, Facts, Loaded, Page, Section } from "../../shell/parts.js";
import { mayChange, state } from "../../shell/state.js";
import { html, useState } from "../../shell/view.js";
import { isRunning, Progress, useRuns } from "./following.js";
import { MECHANISMS, More, sentence, State } from "./pieces.js";

const STATES = {
  running: ["Running", "warn"],
  done: ["Done", "good"],
  failed: ["Failed", "bad"],
  cancelled: ["Cancelled", "plain"],
  interrupted: ["Interrupted", "plain"],
};
const RUNS = { no_market: "No market", ...MECHANISMS, planner: "A central planner" };
const KINDS = [["simulation", "Simulate one mechanism"], ["comparison", "Compare mechanisms"]];
const FORECASTS = [["learned", "Learned from the past"], ["perfect", "Perfect"]];

function Options({ scenario: x, kind, mostDays }) {
  return html`<div class="books-grid">
      ${kind === "simulation" &&
      html`<${Field} label="Mechanism" name="mechanism" options=${x.mechanisms.map((each) => [each, MECHANISMS[each]])} value=${x.mechanism} />`}
      <${Field} label="Days" name="days" type="number" step="1" min="1" max=${mostDays} value="1" required hint="Up to ${mostDays}." />
      <${Field} label="Homes' forecasts" name="forecast" options=${FORECASTS} value=${x.forecast} />
      <${Field} label="Seed" name="seed" type="number" step="1" min="0" value=${x.seed} required hint="Another seed draws other homes." />
    </div>
    ${kind === "comparison" &&
    html`<fieldset class="books-row"><legend>Mechanisms</legend>
      <div class="books-grid">${x.mechanisms.map((each) => html`<${Field} type="checkbox" label=${MECHANISMS[each]} name=${each} value=${true} />`)}</div>
    </fieldset>`}`;
}

function Start({ choices: { scenarios, most_days }, busy }) {
  const [[scenario, choose], [kind, setKind]] = [useState(scenarios[0]), useState("simulation")];
  const start = async ({ mechanism, days, seed, forecast, references, ...ticked }) => {
    const mechanisms = kind === "simulation" ? [mechanism] : scenario.mechanisms.filter((each) => ticked[each]);
    if (kind === "comparison" && mechanisms.length < 2) throw new Error("Choose two mechanisms or more.");
    const { id } = await send("POST", "/pilots", { kind, scenario: scenario.name, mechanisms, days, seed, forecast, references });
    return `Pilot ${id} has started.`;
  };
  const chosen = (event) => choose(scenarios.find((x) => x.name === event.target.value));
  return html`<${Section} title="Start a pilot">
    <${Form} onSubmit=${start} submit="Start the ${kind}" beside=${busy && html`<span class="soft">One pilot runs at a time.</span>`}>
      <div class="books-grid">
        <${Field} label="Scenario" options=${scenarios.map((x) => [x.name, x.title])} onChange=${chosen} />
        <${Field} label="What to run" options=${KINDS} onChange=${(event) => setKind(event.target.value)} />
      </div>
      <p class="soft">${scenario.about}</p>
      <${Options} key=${scenario.name} scenario=${scenario} kind=${kind} mostDays=${most_days} />
      <${Field} type="checkbox" name="references" value=${true}
        label=${kind === "simulation" ? "Also run with no market, and with a central planner" : "Also run with a central planner"} />
    <//>
  <//>`;
}

function commandOf({ kind, scenario, mechanisms, days, seed, forecast, references }) {
  const [command, without] = kind === "simulation" ? ["simulate", " --no-compare"] : ["compare", " --no-planner"];
  return `commonwatt ${command} ${scenario} --mechanism ${mechanisms} --days ${days} --seed ${seed} --forecast ${forecast}${references ? "" : without}`;
}

/** A new tab with no opener, so that it gets no copy of this one's session. */
export const Report = ({ path, children }) =>
  html`<a class="button primary" href=${serverUrl(path)} target="_blank" rel="noopener noreferrer">${children}</a>`;

function Cancel({ run }) {
  const cancel = async () => `Pilot ${run.id} is ${(await send("POST", `/pilots/${run.id}/cancellation`)).state}.`;
  return html`<${Confirm} label="Cancel the pilot" title="Cancel pilot ${run.id}?" submit="Stop it" danger onConfirm=${cancel}>
    <p>What it has worked out so far is removed.</p>
  <//>`;
}

/** A market can look cheap by breaking limits that the reference runs are held to, so the two are told together. */
function Costs({ of: { costs, slots_past_a_limit: broken, currency, members } }) {
  const cost = (name) => html`${figure(costs[name])}\u00a0${currency}
    ${broken[name] > 0 && html` <span class="soft">with ${count(broken[name], "slot")} past a limit of the feeder</span>`}`;
  return html`<p>The whole cost of its ${count(members, "member")}:</p>
    <${Facts} facts=${Object.keys(costs).map((name) => [RUNS[name], cost(name)])} />`;
}

function Run({ run, titles }) {
  const { plan, outcome } = run;
  const under = plan.kind === "simulation" ? MECHANISMS[plan.mechanisms[0]] : `${plan.mechanisms.length} mechanisms compared`;
  const took = run.seconds === null ? "" : `${isRunning(run) ? "Running for" : "It ran for"} ${duration(run.seconds)}.`;
  return html`<article class="books-run" aria-label="Pilot ${run.id}">
    <div class="heading">
      <h3>Pilot ${run.id}: ${titles[plan.scenario] ?? plan.scenario} <span role="status"><${State} of=${run.state} among=${STATES} /></span></h3>
      ${run.report && html`<${Report} path=${run.report}>Open the report<//>`}
      ${isRunning(run) && mayChange() && html`<${Cancel} run=${run} />`}
    </div>
    <p class="soft">${under}, ${count(plan.days, "day")}. Started ${dayTime(run.started_at)}. ${took}</p>
    ${isRunning(run) && html`<${Progress} ...${run} step=${sentence(run.step)} />`}
    ${run.state === "interrupted" && html`<p>The server stopped before it was done. Start it again if you still need it.</p>`}
    ${run.error && html`<p class="warning">${sentence(run.error)}</p>`}
    ${outcome &&
    html`<${Costs} of=${outcome} />
      ${!outcome.audit_ok && html`<p><${Badge} tone="bad">Its audit failed<//> The report says why.</p>`}`}
    <${More} title="The same on the command line"><p><code>${commandOf(plan)}</code></p><//>
  </article>`;
}

function Served({ path }) {
  return html`<${Section} title="This simulation" actions=${path && html`<${Report} path=${path}>Open its report<//>`}>
    <p>A finished simulation starts no others. Use <code>commonwatt simulate</code> or <code>commonwatt compare</code>, or the console of a demo or a running community.</p>
  <//>`;
}

export function Pilots() {
  const [choices, runs] = [useGet("/pilot-scenarios"), useRuns("/pilots")];
  const { read_only } = state.community;
  const items = runs.data?.items ?? [];
  return html`<${Page} title="Pilots"
    lead="Try a market on a made-up neighbourhood. A pilot runs on the server at low priority, and touches nothing of this community.">
    <${Loaded} of=${choices}>${(x) => {
      const titles = Object.fromEntries(x.scenarios.map(({ name, title }) => [name, title]));
      return html`${read_only && html`<${Served} path=${x.served_report} />`}
        ${mayChange() && html`<${Start} choices=${x} busy=${items.some(isRunning)} />`}
        ${(!read_only || items.length > 0) &&
        html`<${Section} title="The latest pilots">
          <${Loaded} of=${runs}>${() =>
            items.length
              ? items.map((run) => html`<${Run} key=${run.id} run=${run} titles=${titles} />`)
              : html`<${Empty}>No pilot has run yet. Each will show its progress here, and then its report.<//>`}<//>
        <//>`}`;
    }}<//>
  <//>`;
}
