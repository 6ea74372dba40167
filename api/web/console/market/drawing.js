// The feeder as a network. Limits, outages and the chosen bus are marked by shape, not only by colour.
import { useWidth } from "../../shell/chart.js";
import { html, useEffect, useMemo, useRef } from "../../shell/view.js";
import { limitsAt } from "./limits.js";
import { VIEWS } from "./scales.js";

const MARGIN = 44;
const ROOM_FOR_FIGURES = 7000; // Square pixels for each bus.
const DIRECTIONS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/** A function from the feeder's coordinates to pixels. A tree that is deeper than wide lies down on a wide screen. */
function placing(buses, width, height) {
  const spans = ["x", "y"].map((axis) => [Math.min(...buses.map((x) => x[axis])), Math.max(...buses.map((x) => x[axis]))]);
  const share = (value, [low, high]) => (high > low ? (value - low) / (high - low) : 0.5);
  const isTree = buses.every(({ x, y }) => Number.isInteger(x) && Number.isInteger(y) && y <= 0);
  const lying = isTree && width > height && spans[1][1] - spans[1][0] > spans[0][1] - spans[0][0];
  return ([x, y]) => {
    const shares = [share(x, spans[0]), 1 - share(y, spans[1])];
    const [across, down] = lying ? shares.reverse() : shares;
    return [MARGIN + across * (width - 2 * MARGIN), MARGIN + down * (height - 2 * MARGIN)].map((at) => +at.toFixed(1));
  };
}

const middleOf = (ends) => [0, 1].map((axis) => (ends[0][axis] + ends.at(-1)[axis]) / 2);

const least = (items, cost) => items.reduce((best, x) => (cost(x) < (best ? cost(best) : Infinity) ? x : best), null);

function Key({ scale, marks }) {
  const sample = (shape) => html`<svg width="22" height="22" viewBox="-11 -11 22 22" aria-hidden="true">${shape}</svg>`;
  return html`<figcaption class="legend">
    ${scale &&
    html`<div class="scale">
      ${scale.title}
      <svg height="10" width="100%" aria-hidden="true">
        <linearGradient id="feeder-scale">${scale.stops.map((stop, n) => html`<stop offset=${n / (scale.stops.length - 1)} stop-color=${stop} />`)}</linearGradient>
        <rect width="100%" height="10" fill="url(#feeder-scale)" />
      </svg>
      <div>${scale.ticks.map((tick) => html`<span>${tick}</span>`)}</div>
    </div>`}
    <span>${sample(html`<rect class="grid" x="-7" y="-7" width="14" height="14" />`)}Grid connection</span>
    ${marks.limits && html`<span>${sample(html`<path class="limit" d="M0,-9L9,0L0,9L-9,0Z" />`)}A limit binds</span>`}
    ${marks.outages && html`<span>${sample(html`<path class="out" d="M-11,0H11" />`)}Out of service</span>`}
    ${marks.dark && html`<span>${sample(html`<path class="dark" d="M-4,-4l8,8m0,-8l-8,8" />`)}Cut off</span>`}
  </figcaption>`;
}

function Network({ feeder, flow, view, scale, bus, onChoose, width, height }) {
  const place = useMemo(() => placing(feeder.buses, width, height), [feeder, width, height]);
  const buses = useMemo(() => feeder.buses.map((x) => ({ ...x, at: place([x.x, x.y]) })), [place]);
  const states = new Map(flow?.buses.map((x) => [x.bus, x]));
  const loadings = new Map(flow?.branches.map((x) => [x.name, x.loading_percent]));
  const radius = Math.min(Math.max(Math.sqrt((width * height) / buses.length) / 9, 2.5), 9);
  const chosen = buses.find((x) => x.bus === bus);
  const picture = useRef();
  useEffect(() => {
    const [frame, [x, y]] = [picture.current.parentElement, chosen.at];
    const [left, top] = [x - frame.scrollLeft, y - frame.scrollTop];
    if (left < 0 || left > frame.clientWidth || top < 0 || top > frame.clientHeight) frame.scrollTo(x - frame.clientWidth / 2, y - frame.clientHeight / 2);
  }, [bus, width]);

  const clicked = ({ clientX, clientY, currentTarget }) => {
    const { left, top } = currentTarget.getBoundingClientRect();
    onChoose(least(buses, ({ at }) => Math.hypot(at[0] + left - clientX, at[1] + top - clientY)).bus);
  };
  const keyed = (event) => {
    const direction = DIRECTIONS[event.key];
    if (!direction) return;
    event.preventDefault();
    const next = least(buses, ({ at }) => {
      const [dx, dy] = [at[0] - chosen.at[0], at[1] - chosen.at[1]];
      const [ahead, aside] = [dx * direction[0] + dy * direction[1], Math.abs(dx * direction[1] - dy * direction[0])];
      return ahead > 0 ? ahead + 2 * aside : Infinity;
    });
    if (next) onChoose(next.bus);
  };

  const wire = (x) => {
    const [from, to] = x.points.map(place);
    const loading = view.ofBus ? undefined : loadings.get(x.name);
    const paint = loading === undefined ? { stroke: "#9aa5b1", "stroke-width": 1.5 } : { stroke: scale.colourOf(loading), "stroke-width": 2 + Math.min(loading, 100) / 18 };
    // A transformer's two ends often lie at one place, where a line would not show.
    const coil = x.kind === "trafo" && html`<circle cx=${(from[0] + to[0]) / 2} cy=${(from[1] + to[1]) / 2} r=${radius + 9} fill="none" ...${paint} />`;
    return html`<path class=${x.out_of_service ? "out" : "wire"} d="M${from}L${to}" ...${paint}><title>${x.name}</title></path>${coil}`;
  };
  const dot = (x) => {
    const [[cx, cy], state] = [x.at, states.get(x.bus)];
    if (x.cut_off) return html`<path class="dark" d="M${cx - 4},${cy - 4}l8,8m0,-8l-8,8" />`;
    const [fill, r] = state && view.ofBus ? [scale.colourOf(view.ofBus(state)), radius] : ["#fff", radius / 2];
    return html`<circle class="bus" data-bus=${x.bus} cx=${cx} cy=${cy} r=${r} fill=${fill}><title>Bus ${x.label}</title></circle>`;
  };
  const square = ({ at: [x, y] }) => html`<rect class="grid" x=${x - radius - 3} y=${y - radius - 3} width=${2 * radius + 6} height=${2 * radius + 6} />`;
  const diamond = (limit) => {
    const [x, y] = middleOf((limit.branch?.points ?? [[limit.bus.x, limit.bus.y]]).map(place));
    const r = radius + 12;
    return html`<path class="limit" d="M${x},${y - r}l${r},${r}l${-r},${r}l${-r},${-r}Z" />`;
  };
  const figures = () => {
    const put = ([x, y], value) => value !== undefined && html`<text class="value" x=${x} y=${y} text-anchor="middle">${scale.inFigures(value)}${!view.ofBus && "%"}</text>`;
    if (!view.ofBus) return feeder.branches.map((x) => put(middleOf(x.points.map(place)).map((at, axis) => at + (axis ? radius + 24 : 0)), loadings.get(x.name)));
    return buses.map(({ bus: id, at: [x, y] }) => states.has(id) && put([x, y + radius + 22], view.ofBus(states.get(id))));
  };
  const [across, down] = chosen.at;
  const [anchor, shift] = across < 100 ? ["start", -20] : across > width - 100 ? ["end", 20] : ["middle", 0];
  return html`<svg ref=${picture} width=${width} height=${height} role="img" tabindex="0" onClick=${clicked} onKeyDown=${keyed}
    aria-label="The feeder, coloured by ${view.label.toLowerCase()}. The arrow keys move from bus to bus.">
    ${feeder.branches.map(wire)}${buses.filter((x) => x.grid_connection).map(square)}${buses.map(dot)}
    ${limitsAt(feeder, flow).filter((x) => x.bus || x.branch).map(diamond)}
    ${flow && (width * height) / buses.length > ROOM_FOR_FIGURES && figures()}
    <circle class="chosen" cx=${across} cy=${down} r=${radius + 4} />
    <text x=${across + shift} y=${down - radius - 16} text-anchor=${anchor}>Bus ${chosen.label}</text>
  </svg>`;
}

/** Without a `flow`, only the wires are drawn. `zoom` makes it larger than its frame, which then scrolls. */
export function Drawing({ feeder, flow, colouredBy, zoom, ...choice }) {
  const [ref, width] = useWidth();
  const view = VIEWS[colouredBy];
  const scale = flow && view.scaleOf(feeder, flow);
  const height = feeder.buses.length < 8 ? 260 : 460;
  const marks = {
    limits: flow?.binding_limits.length > 0,
    outages: feeder.branches.some((x) => x.out_of_service),
    dark: feeder.buses.some((x) => x.cut_off),
  };
  return html`<figure class="feeder" ref=${ref}>
    <div class="frame">
      ${width > 0 && html`<${Network} feeder=${feeder} flow=${flow} view=${view} scale=${scale} width=${zoom * (width - 2)} height=${zoom * height} ...${choice} />`}
    </div>
    <${Key} scale=${scale} marks=${marks} />
  </figure>`;
}
