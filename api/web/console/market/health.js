// Is the market healthy?
import { serverUrl } from "../../shell/api.js";
import { count } from "../../shell/format.js";
import { useLoaded, useSeconds } from "../../shell/live.js";
import { Card } from "../../shell/parts.js";
import { state } from "../../shell/state.js";
import { html } from "../../shell/view.js";
import { capital, tariffName } from "./words.js";

const EVERY_SECONDS = 5;
const TROUBLES = { stuck: "Stuck", failing: "Failing", clock: "Clock is wrong", catching_up: "Catching up" };

function verdictOf(health, market) {
  if (state.gone) return ["Unknown", "bad", "The server does not answer"];
  if (!health) return ["Checking", "plain", "Asking the server"];
  if (health.status in TROUBLES) return [TROUBLES[health.status], health.ok ? "warn" : "bad", capital(health.reason)];
  if (health.status === "finished") return ["Finished", "plain", `${count(health.blocks, "block")} on its chain`];
  if (market?.halted) return ["Halted", "bad", `Slots settle at ${tariffName(market.islanded)}`];
  if (market?.last_closed?.fallback) return ["Fell back", "warn", "The last slot had no market"];
  if (market?.conditions.length) return ["Restricted", "warn", market.islanded ? "It runs as an island" : "It runs around an outage"];
  return ["Healthy", "good", "The market's cycle is running"];
}

/** It keeps its own time, since a cycle that is stuck sends no news and answers nothing else. */
export function Health({ market }) {
  useSeconds();
  const ask = async () => (await fetch(serverUrl("health"), { signal: AbortSignal.timeout(1000 * EVERY_SECONDS) })).json();
  const { data, error } = useLoaded(ask, [Math.floor(performance.now() / 1000 / EVERY_SECONDS)], { keep: true });
  const [word, tone, why] = error ? ["Unknown", "bad", "The server does not answer"] : verdictOf(data, market);
  return html`<${Card} value=${word} tone=${tone}>${why}<//>`;
}
