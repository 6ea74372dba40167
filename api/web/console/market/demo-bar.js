// The demo's clock: its speed, a pause, and skipping ahead.
import { send } from "../../shell/api.js";
import { dayTime, figure } from "../../shell/format.js";
import { Button } from "../../shell/forms.js";
import { readBasics } from "../../shell/live.js";
import { announce, mayChange, state } from "../../shell/state.js";
import { html } from "../../shell/view.js";

const SPEEDS = [1, 30, 120, 600, 3600];
const SKIPS = { gate: "Next gate", statements: "Today's statements", settled: "Today paid" };

async function change(method, path, body) {
  await send(method, path, body);
  await readBasics();
}

function Controls() {
  const { speed, paused, skipping_to: until } = state.demo;
  const pace = ({ target }) => change("PUT", "/demo", { speed: Number(target.value) }).catch((error) => announce(error.message, "bad"));
  const speeds = [...new Set([...SPEEDS, speed])].sort((a, b) => a - b);
  return html`<div class="actions">
    <${Button} onClick=${() => change("PUT", "/demo", { paused: !paused })}>${paused ? "Run" : "Pause"}<//>
    <select aria-label="The clock's speed" value=${speed} onChange=${pace}>
      ${speeds.map((x) => html`<option value=${x}>${x === 1 ? "Real time" : `${figure(x, 0)}× speed`}</option>`)}
    </select>
  </div>
  <div class="actions">
    <span role="status">${until ? `Skipping to ${dayTime(until)}…` : "Skip to"}</span>
    ${Object.entries(SKIPS).map(([to, label]) => html`<${Button} onClick=${() => change("POST", "/demo/skip", { until: to })}>${label}<//>`)}
  </div>`;
}

export const DemoBar = () => html`<div class="demo-bar" role="group" aria-label="The demo">
  <span><b>A demo.</b> The members, meters and money are made up.${state.demo.paused && " The clock is paused."}</span>
  ${mayChange() && html`<${Controls} />`}
</div>`;
