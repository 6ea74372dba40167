// The feeder in any slot, with the price of one bus explained.
import { get } from "../../shell/api.js";
import { dateValue, iso, seconds } from "../../shell/format.js";
import { useGet, useLoaded } from "../../shell/live.js";
import { Empty, Loaded, Page } from "../../shell/parts.js";
import { state } from "../../shell/state.js";
import { html, useMemo, useState } from "../../shell/view.js";
import { DayPicker, rangeOf, useSlotsOf } from "./days.js";
import { Drawing } from "./drawing.js";
import { Explanation, extremesOf } from "./explanation.js";
import { previewKey } from "./preview.js";
import { Prices } from "./prices.js";
import { VIEWS } from "./scales.js";
import { hoursOf, inSentence, slotName } from "./words.js";

const NEXT = "next";
const ZOOMS = [1, 2, 4];
const SETTLE_MS = 80; // A slider that is dragged asks for fewer slots than it passes.

/** A stop of the slider is a closed slot, or the next one with `open` set. */
async function sceneOf(stop) {
  await new Promise((go) => setTimeout(go, SETTLE_MS));
  if (!stop.has_feeder) return { stop };
  const [feeder, read] = await Promise.all([
    get("/feeder", { at: iso(stop.slot_unix) }),
    stop.open ? get("/market/preview") : !stop.fallback && get(`/feeder/slots/${stop.slot_unix}`),
  ]);
  return stop.open ? { stop, feeder, flow: read.outcome?.flow, fallback: read.fallback } : { stop, feeder, flow: read || null, fallback: stop.fallback };
}

/** The latest closed slot, or in a finished simulation one in the midst of the day's limits. */
function usualStop(stops) {
  const limited = state.community.read_only ? stops.filter((x) => x.binding_limits.length) : [];
  return limited[limited.length >> 1] ?? stops.findLast((x) => !x.open) ?? stops[0];
}

/** The one whose price is furthest from the grid connection's. */
function usualBus({ feeder, flow }) {
  const gap = (x) => Math.abs(x.price - x.energy);
  return (flow?.buses.reduce((most, x) => (gap(x) > gap(most) ? x : most)) ?? feeder.buses[0]).bus;
}

const nameOf = (stop) => `${slotName(stop.slot_unix)}${stop.open ? ", a preview" : ""}`;

function Slider({ stops, stop, onChoose }) {
  const mark = (x, n) => (x.fallback || x.binding_limits.length > 0) && html`<rect x=${n} y=${x.fallback ? 0 : 2} width="1" height=${x.fallback ? 4 : 2} class=${x.fallback ? "fell" : "bound"} />`;
  return html`<div class="slider">
    <label for="feeder-time"><b>${nameOf(stop)}</b></label>
    <input id="feeder-time" type="range" min="0" max=${stops.length - 1} value=${stops.indexOf(stop)} aria-label="Slot" aria-valuetext=${nameOf(stop)}
      onInput=${({ target }) => onChoose(stops[target.valueAsNumber])} />
    <svg viewBox="0.5 0 ${Math.max(stops.length - 1, 1)} 4" preserveAspectRatio="none" aria-hidden="true">${stops.map(mark)}</svg>
    <div class="soft">
      <span>${hoursOf(stops[0].slot_unix)}</span>
      <span>${stops.some((x) => x.fallback) ? "Low marks: a limit binds. Tall: no market" : stops.some((x) => x.binding_limits.length) && "Marked: a limit binds"}</span>
      <span>${stops.at(-1).open ? "Next slot" : hoursOf(stops.at(-1).slot_unix)}</span>
    </div>
  </div>`;
}

const Choices = ({ name, among, chosen, onChoose }) => html`<fieldset class="choices">
  <legend>${name}</legend>
  ${among.map(([value, label]) => html`<label><input type="radio" name=${name} checked=${value === chosen} onChange=${() => onChoose(value)} />${label}</label>`)}
</fieldset>`;

const NoFeeder = () => html`<${Empty}>
  The rule book has no feeder, so every member has the same price and no wire limits a trade.
  With one, each slot is checked against its voltages and ratings, and drawn here. A feeder is added under <a href="#/rules">the rules</a>.
<//>`;

function Scene({ scene, slider, date, latest }) {
  const { stop, feeder, flow, fallback } = scene;
  const [[colouredBy, colourBy], [zoom, setZoom], [asked, onChoose]] = [useState("price"), useState(1), useState(null)];
  const first = useMemo(() => feeder && usualBus(scene), [Boolean(feeder)]); // It stays while the slider moves.
  if (!feeder) return html`${slider}<${NoFeeder} />`;
  const bus = feeder.buses.find((x) => x.bus === (asked ?? first)) ?? feeder.buses[0];
  return html`<div class="wide-narrow">
    <div>
      ${slider}
      <div class="heading">
        <${Choices} name="Colour by" among=${Object.entries(VIEWS).map(([key, x]) => [key, x.label])} chosen=${colouredBy} onChoose=${colourBy} />
        ${feeder.buses.length > 30 && html`<${Choices} name="Zoom" among=${ZOOMS.map((x) => [x, `${x}×`])} chosen=${zoom} onChoose=${setZoom} />`}
      </div>
      <${Drawing} feeder=${feeder} flow=${flow} colouredBy=${colouredBy} zoom=${zoom} bus=${bus.bus} onChoose=${onChoose} />
      <p class="soft">${flow && `${extremesOf(flow)} `}${!stop.open && html`<a href="#/slots/${stop.slot_unix}">This slot's orders and block</a>`}</p>
    </div>
    <div class="explanation">
      <div class="heading">
        <h2>Why this price?</h2>
        <select aria-label="Bus" value=${bus.bus} onChange=${({ target }) => onChoose(Number(target.value))}>
          ${feeder.buses.map((x) => html`<option value=${x.bus}>Bus ${x.label}</option>`)}
        </select>
      </div>
      ${flow
        ? html`<${Explanation} feeder=${feeder} flow=${flow} bus=${bus} closed=${!stop.open && stop.slot_unix} />`
        : html`<p class="notice">This slot has no market, so no bus has a price or a cleared flow${fallback ? `: ${inSentence(fallback)}` : "."}</p>`}
    </div>
  </div>
  <section>
    <div class="heading"><h2>The day's price at bus ${bus.label}</h2></div>
    <${Prices} range=${rangeOf(date)} latest=${latest} bus=${bus.bus} height=${200} marks=${[{ x: stop.slot_unix, label: hoursOf(stop.slot_unix) }]} />
  </section>`;
}

function Stops({ market, date, slots, chosen, onChoose }) {
  const live = !state.community.read_only;
  const next = { slot_unix: market.next_slot, open: true, has_feeder: market.has_feeder, binding_limits: [] };
  const stops = live && date >= dateValue(market.last_closed?.slot ?? market.next_slot) ? [...slots, next] : slots;
  const stop = stops.find((x) => (x.open ? NEXT : x.slot_unix) === chosen) ?? usualStop(stops);
  const scene = useLoaded(() => (stop ? sceneOf(stop) : null), [stop?.slot_unix, stop?.open && previewKey(market)], { once: true, keep: true });
  if (!stop) return html`<${Empty}>No slot closed on this day.<//>`;
  const slider = html`<${Slider} stops=${stops} stop=${stop} onChoose=${(x) => onChoose(x.open ? NEXT : x.slot_unix)} />`;
  return html`<${Loaded} of=${scene}>${(loaded) => loaded && html`<${Scene} scene=${loaded} slider=${slider} date=${date} latest=${market.last_closed?.slot} />`}<//>`;
}

const Day = ({ market, date, ...choice }) =>
  html`<${Loaded} of=${useSlotsOf(date, market.last_closed)}>${(day) => html`<${Stops} market=${market} ...${day} ...${choice} />`}<//>`;

/** Until a slot or a day is chosen, it follows the market. */
export function Feeder({ slot }) {
  const loaded = useGet("/market");
  const [chosen, choose] = useState(/^\d{1,11}$/.test(slot) ? Number(slot) : slot);
  const [asked, setDate] = useState(typeof chosen === "number" ? dateValue(chosen) : null);
  const market = loaded.data;
  const last = market && dateValue(seconds(market.last_closed?.slot ?? market.next_slot));
  const date = asked ?? last;
  const onChoose = (stop) => {
    choose(stop);
    setDate(stop === NEXT ? null : date);
  };
  const picker = market?.has_feeder && html`<${DayPicker} date=${date} last=${last} onChoose=${setDate} />`;
  return html`<${Page} title="Feeder" actions=${picker}>
    <${Loaded} of=${loaded}>${() =>
      market.has_feeder || asked ? html`<${Day} market=${market} date=${date} chosen=${chosen} onChoose=${onChoose} />` : html`<${NoFeeder} />`}<//>
  <//>`;
}
