// When the home's devices had best run, from now until the end of tomorrow.
import { get } from "../../shell/api.js";
import { COLOURS, Chart } from "../../shell/chart.js";
import { dateValue, dayAround, kwh, money, priceUnit, seconds, time } from "../../shell/format.js";
import { useLoaded } from "../../shell/live.js";
import { Card, Cards, Empty, Loaded, Page, Section } from "../../shell/parts.js";
import { now, state } from "../../shell/state.js";
import { html } from "../../shell/view.js";
import { Sentences, holds, latestOrder, mayAct, own, slotName, slotSeconds } from "./member.js";
import { chargeOf, clockOf } from "./standing-order.js";

const IDLE_KWH = 0.005;
const MOST_STEPS = 6; // A battery that follows the home's load turns round more often than anybody would read.
const DEVICES = {
  ev: { title: "Car", draw: "charge", give: "give power back", level: "Charge in the car" },
  battery: { title: "Battery", draw: "charge", give: "give power back", level: "Charge in the battery" },
  appliance: { title: "Appliance", draw: "run" },
  heat_pump: { title: "Heat pump", draw: "run" },
};

/** The stretches of slots in which a device keeps drawing, or keeps delivering. */
function stepsOf(slots, name) {
  const steps = [];
  for (const { slot, devices } of slots) {
    const [start, drawn, last] = [seconds(slot), devices[name].kwh, steps.at(-1)];
    if (Math.abs(drawn) < IDLE_KWH) continue;
    if (last?.end === start && last.kwh * drawn > 0) Object.assign(last, { end: start + slotSeconds(), kwh: last.kwh + drawn });
    else steps.push({ start, end: start + slotSeconds(), kwh: drawn });
  }
  return steps;
}

function dayWord(moment) {
  const later = [0, 1].findIndex((days) => moment < dayAround(now(), days)[1]);
  return ["Today", "Tomorrow"][later] ?? "The day after tomorrow";
}

const seriesOf = (slots, name, kind, colour, of) => ({ name, kind, colour, span: slotSeconds(), points: slots.map((x) => [seconds(x.slot), of(x)]) });

function DevicePlan({ name, slots, charge }) {
  const { title, draw, give, level } = DEVICES[name];
  const steps = stepsOf(slots, name).map(
    (x) => html`<b>${dayWord(x.start)}, ${time(x.start)} to ${time(x.end)}${dateValue(x.end - 1) === dateValue(x.start) ? "" : " the next day"}:</b> ${x.kwh > 0 ? draw : give}, ${kwh(Math.abs(x.kwh), 1)}`,
  );
  const series = [
    seriesOf(slots, level ? "Charging (giving back is below zero)" : "Running", "bars", COLOURS.teal, (x) => x.devices[name].kwh),
    level && { name: level, kind: "line", colour: COLOURS.purple, points: slots.map((x) => [seconds(x.slot) + slotSeconds(), x.devices[name].level]) },
  ];
  return html`<${Section} title=${title}>
    ${steps.length ? html`<${Sentences} of=${steps.slice(0, MOST_STEPS)} />` : html`<p>Leave it idle: nothing is to be gained.</p>`}
    ${steps.length > MOST_STEPS && html`<details><summary>${steps.length - MOST_STEPS} more</summary><${Sentences} of=${steps.slice(MOST_STEPS)} /></details>`}
    ${name === "ev" && charge &&
    html`<p class="notice">Your <a href="#/preferences">preferences</a> buy the car's power from ${clockOf(charge.from_minute)} to${" "}
      ${clockOf(charge.until_minute)}. While they stand, charge in those hours, since other hours can cost more than this plan expects.</p>`}
    ${steps.length > 0 && html`<${Chart} label="The plan for: ${title}" unit="kWh" series=${series.filter(Boolean)} height=${200} />`}
  <//>`;
}

function Tomorrow({ slots }) {
  const date = dateValue(slots.at(-1).slot);
  const sum = (of) => slots.reduce((total, x) => total + (dateValue(x.slot) === date ? of(x) : 0), 0);
  const [cost, when] = [sum((x) => x.cost), dayWord(seconds(slots.at(-1).slot)).toLowerCase()];
  return html`<${Cards}>
    <${Card} value=${money(Math.abs(cost))} tone="plain">${cost < 0 ? "Expected earnings" : "Expected cost"} ${when}
      <span class="soft under">Without fixed charges.</span><//>
    <${Card} value=${kwh(sum((x) => Math.max(x.net_kwh, 0)), 1)} tone="plain">To buy ${when}
      <span class="soft under">And ${kwh(sum((x) => Math.max(-x.net_kwh, 0)), 1)} to sell.</span><//>
  <//>`;
}

function Schedule({ described, order }) {
  // Planning is work for the server, so it is asked again only for a new slot or a new description.
  const loaded = useLoaded(() => get(own("/schedule")), [state.community.next_slot, described], { once: true, keep: true });
  return html`<${Loaded} of=${loaded}>${({ slots, misses, warnings }) => {
    const planned = Object.keys(DEVICES).filter((name) => name in slots[0].devices);
    const doubts = warnings.filter((x) => !misses.includes(x));
    const prices = [
      seriesOf(slots, "To buy", "steps", COLOURS.teal, (x) => x.buy_price),
      seriesOf(slots, "To sell", "steps", COLOURS.orange, (x) => x.sell_price),
    ];
    const meter = [seriesOf(slots, "Coming in (going out is below zero)", "bars", COLOURS.teal, (x) => x.net_kwh)];
    return html`${misses.map((x) => html`<p class="warning">${x}</p>`)}
      <${Tomorrow} slots=${slots} />
      ${!planned.length && html`<${Empty}>Have you a battery, an electric car or a heat pump? Add it under My devices, and see here when it is cheapest to run.<//>`}
      ${planned.map((name) => html`<${DevicePlan} name=${name} slots=${slots} charge=${holds(order) && chargeOf(order.orders)} />`)}
      <${Section} title="What is expected">
        <${Chart} label="Expected prices" unit=${priceUnit()} digits=${3} series=${prices} height=${180} />
        <${Chart} label="Expected energy through your meter" unit="kWh each ${slotName()}" series=${meter} height=${180} />
        <details><summary>How sure is this?</summary>
          <${Sentences} of=${["It is a forecast, from your meter's last three weeks and from recent prices.", ...doubts]} />
        </details>
      <//>`;
  }}<//>`;
}

export function Plan() {
  const loaded = useLoaded(() => Promise.all([get(own("/assets")), latestOrder()]));
  const lead = "The cheapest hours for your devices, until the end of tomorrow. It is advice: it switches nothing and buys nothing.";
  return html`<${Page} title="Plan" lead=${lead} actions=${mayAct() && html`<a class="button" href="#/plan/devices">My devices</a>`}>
    ${state.community.read_only
      ? html`<${Empty}>The simulation is over, so there is no tomorrow to plan.<//>`
      : html`<${Loaded} of=${loaded}>${([described, order]) => html`<${Schedule} described=${described} order=${order} />`}<//>`}
  <//>`;
}
