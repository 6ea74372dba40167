// The first screen: is the market healthy, what clears next, and what needs me?
import { getAll } from "../../shell/api.js";
import { Chart, COLOURS } from "../../shell/chart.js";
import { count, dayTime, iso, kwh, NONE, seconds } from "../../shell/format.js";
import { useGet, useLoaded } from "../../shell/live.js";
import { Card, Cards, Facts, Loaded, Page, Problem, Section } from "../../shell/parts.js";
import { mayChange, now, state } from "../../shell/state.js";
import { html } from "../../shell/view.js";
import { MECHANISMS } from "../books/pieces.js";
import { Report } from "../books/pilots.js";
import { Needs, needsOf, useSignals } from "./attention.js";
import { MarketControls, StandingConditions } from "./controls.js";
import { Health } from "./health.js";
import { LastClosed } from "./next-slot.js";
import { Expected, NextGate, usePreview } from "./preview.js";
import { Prices } from "./prices.js";
import { hoursOf, slotName, slotSeconds } from "./words.js";

const DAY = 86_400;

function Next({ market }) {
  const events = useGet("/events", { order: "newest", limit: 10 }).data?.items ?? [];
  const coming = events.filter((x) => ["called", "awarded"].includes(x.stage) && seconds(x.end) > now()).reverse();
  return html`<${Section} title="What clears next: ${hoursOf(market.next_slot)}" actions=${html`<a href="#/slot">Supply and demand</a>`}>
    <${Loaded} of=${usePreview(market)}>${(preview) => html`<${Expected} preview=${preview} />`}<//>
    ${coming.map((x) => html`<p>Demand response: <a href="#/events/${x.id}">${kwh(x.target_kwh, 1)} from ${dayTime(x.start)}</a></p>`)}
  <//>`;
}

function Ended({ market, slots }) {
  const limited = slots.filter((x) => x.binding_limits.length);
  const report = useGet("/pilot-scenarios").data?.served_report;
  return html`<${Section} title="What was run" actions=${report && html`<${Report} path=${report}>Open its report<//>`}>
    <${Facts} facts=${[
      ["First slot", slotName(state.community.first_slot)],
      ["Last slot", market.last_closed ? slotName(market.last_closed.slot) : NONE],
      ["Mechanism", MECHANISMS[state.community.mechanism] ?? state.community.mechanism],
      market.has_feeder && ["At a limit", html`<a href="#/feeder">${count(limited.length, "slot")}</a> in the last 24 hours`],
    ]} />
  <//>`;
}

function LastDay({ range, slots }) {
  const perHour = 3600 / slotSeconds();
  const bars = (name, colour, sign) => {
    const points = slots.map((x) => [x.slot_unix, x.fallback || x.grid_kwh * sign <= 0 ? null : x.grid_kwh * perHour]);
    return { name, colour, kind: "bars", span: slotSeconds(), points };
  };
  return html`<div class="pair">
    <${Section} title="Price in the last 24 hours"><${Prices} range=${range} latest=${range[1]} height=${210} /><//>
    <${Section} title="Cleared with the utility">
      <${Chart} label="Power at the grid connection" unit="kW" digits=${1} xRange=${range} height=${210} empty="Nothing was cleared with the utility in the last 24 hours."
        series=${[bars("Import", COLOURS.teal, 1), bars("Export (below zero)", COLOURS.orange, -1)]} />
    <//>
  </div>`;
}

export function Overview() {
  const [loaded, signals] = [useGet("/market"), useSignals()];
  const [market, live] = [loaded.data, !state.community.read_only];
  const end = market?.last_closed && seconds(market.last_closed.slot) + slotSeconds();
  const recent = useLoaded(() => (end ? getAll("/slots", { start: iso(end - DAY), end: iso(end) }) : []), [end], { once: true, keep: true });
  const slots = recent.data ?? [];
  const needs = market && signals.data && needsOf(market, signals.data, slots);
  const whom = mayChange() ? "you" : "the operator";
  return html`<${Page} title="Overview" actions=${market && html`<${MarketControls} market=${market} />`}>
    ${market && html`<${StandingConditions} market=${market} />`}
    <${Cards}>
      <${Health} market=${market} />
      ${market && live && html`<${NextGate} at=${market.next_slot} />`}
      ${market && html`<${LastClosed} slot=${market.last_closed} />`}
      ${needs &&
      html`<${Card} value=${needs.length ? count(needs.length, "thing") : "Nothing"} tone=${needs.some(([urgent]) => urgent) ? "bad" : needs.length ? "warn" : "good"}>
        ${needs.length > 1 ? "Need" : "Needs"} ${whom}
      <//>`}
    <//>
    <${Loaded} of=${loaded}>${() => html`<div class="pair">
        <${Section} title="What needs ${whom}">
          <${Loaded} of=${signals}>${() => html`<${Needs} needs=${needs} />`}<//>
          <p class="soft">Each change is on <a href="#/actions">the record of who did what</a>.</p>
        <//>
        ${live ? html`<${Next} market=${market} />` : html`<${Ended} market=${market} slots=${slots} />`}
      </div>
      <${Problem} error=${recent.error} />
      ${end && html`<${LastDay} range=${[end - DAY, end]} slots=${slots} />`}`}<//>
  <//>`;
}
