// Why a bus has its price, in words and figures.
import { figure, kw, percent, price, priceUnit } from "../../shell/format.js";
import { useGet } from "../../shell/live.js";
import { Facts, Loaded } from "../../shell/parts.js";
import { state } from "../../shell/state.js";
import { Table } from "../../shell/tables.js";
import { html } from "../../shell/view.js";
import { memberLink, position } from "./book.js";
import { liesBehind, limitsAt } from "./limits.js";
import { capital } from "./words.js";

const DIGITS = 4;
const NOTICEABLE = 0.5 * 10 ** -DIGITS;
const MOST_LISTED = 5;

const bySign = (value, above, below, none) => (value >= NOTICEABLE ? above : value <= -NOTICEABLE ? below : none);

function partsOf(at, flow) {
  const [losses, limits] = [flow.buses.some((x) => x.losses), flow.binding_limits.length > 0];
  return [
    ["Energy", at.energy, "The price at the grid connection, which every bus shares."],
    ["Losses", at.losses, bySign(
      at.losses * Math.sign(at.energy || 1),
      "Using more here would lose more in the wires.",
      "Using more here would lose less in the wires, since power flows out from here.",
      losses ? "Using more here would hardly change the wires' losses." : "Losses are not priced by bus in this slot.",
    )],
    ["Congestion", at.congestion, bySign(
      at.congestion,
      "A limit keeps cheaper energy from reaching this bus.",
      "A limit keeps the surplus here from getting out.",
      limits ? "No limit changes the price here." : "No limit binds.",
    )],
  ];
}

function limitInWords(limit, feeder, bus) {
  if (limit.bus) {
    const where = limit.bus.bus === bus.bus ? "here" : `at bus ${limit.bus.label}`;
    const [bound, cause] = limit.side === "upper" ? [feeder.v_max, "export"] : [feeder.v_min, "load"];
    return `The voltage ${where} is at its ${limit.side} limit of ${figure(bound, 3)} p.u., which holds back ${cause}.`;
  }
  if (!limit.branch) return `${capital(limit.name)}.`;
  const behind = liesBehind(feeder, limit.branch, bus.bus) ? "This bus lies behind it." : "This bus does not depend on it alone.";
  return `${capital(limit.branch.name)} is full, at its rating of ${figure(limit.branch.rating_kva, 1)} kVA. ${behind}`;
}

function Limits({ feeder, flow, bus }) {
  const limits = limitsAt(feeder, flow);
  if (!limits.length) return null;
  const distance = (x) => {
    const [east, north] = x.branch?.points[0] ?? [x.bus?.x ?? 0, x.bus?.y ?? 0];
    return Math.hypot(east - bus.x, north - bus.y);
  };
  const nearest = limits.sort((a, b) => distance(a) - distance(b)).slice(0, MOST_LISTED);
  return html`<h3>${limits.length > 1 ? "The limits that bind, nearest first" : "The limit that binds"}</h3>
    <ul>${nearest.map((x) => html`<li>${limitInWords(x, feeder, bus)}</li>`)}</ul>
    ${limits.length > MOST_LISTED && html`<p class="soft">And ${limits.length - MOST_LISTED} more, which the drawing marks.</p>`}`;
}

function Members({ slot, bus }) {
  const book = useGet(`/slots/${slot}/book`, { bus, limit: MOST_LISTED }, { once: true, keep: true });
  return html`<${Loaded} of=${book}>${({ items, next }) => html`<h3>Members at this bus</h3>
    ${items.length ? html`<${Facts} facts=${items.map((x) => [memberLink(x), position(x)])} />` : html`<p class="soft">None.</p>`}
    ${next && html`<p class="soft">There are more in <a href="#/slots/${slot}">the slot's book</a>.</p>`}`}<//>`;
}

const COLUMNS = () => [
  { title: "Part", cell: ([name, , why]) => html`<b>${name}</b><div class="soft">${why}</div>` },
  { title: priceUnit(), cell: ([name, value]) => figure(value, DIGITS, { signed: name === "Losses" || name === "Congestion" }) },
];

/** `closed` is the slot's start, unless this is a preview. */
export function Explanation({ feeder, flow, bus, closed }) {
  const at = flow.buses.find((x) => x.bus === bus.bus);
  if (!at) return html`<p role="status">An outage has cut bus ${bus.label} off, so it has no price.</p>`;
  const loadings = new Map(flow.branches.map((x) => [x.name, x.loading_percent]));
  const wires = feeder.branches.filter((x) => x.buses.includes(bus.joined_to) && x.rating_kva && loadings.has(x.name));
  const gap = at.price - at.energy;
  const compared = Math.abs(gap) < 0.0005 ? "as at" : `${figure(Math.abs(gap), 3)} ${gap > 0 ? "more" : "less"} than at`;
  return html`<p role="status">
      At bus ${bus.label} the price is <b>${price(at.price)}</b>${bus.grid_connection ? ". This is" : `, ${compared}`} the grid connection.
    </p>
    <${Table} label="The parts of the price" columns=${COLUMNS()} rows=${[...partsOf(at, flow), ["Price", at.price]]} />
    ${["p2p", "pool"].includes(state.community.mechanism) && html`<p class="soft">Under this mechanism a fill has its own price, which the slot's book gives.</p>`}
    <${Limits} feeder=${feeder} flow=${flow} bus=${bus} />
    <h3>The wires here</h3>
    <${Facts} facts=${[
      ["Voltage", `${figure(at.voltage_pu, 3)} p.u. (${figure(1000 * at.voltage_pu * bus.nominal_kv, 0)} V)`],
      ...wires.map((x) => [capital(x.name), `${percent(loadings.get(x.name) / 100)} of ${figure(x.rating_kva, 0)} kVA`]),
    ]} />
    ${closed && html`<${Members} slot=${closed} bus=${bus.bus} />`}`;
}

/** The extremes that the colours show, for those who cannot see them. */
export function extremesOf(flow) {
  const voltages = flow.buses.map((x) => x.voltage_pu);
  const busiest = flow.branches.reduce((most, x) => (x.loading_percent > most.loading_percent ? x : most), flow.branches[0]);
  const range = `Voltages from ${figure(Math.min(...voltages), 3)} to ${figure(Math.max(...voltages), 3)} p.u.`;
  return `${range}${busiest ? ` The fullest branch is ${busiest.name}, at ${percent(busiest.loading_percent / 100)}.` : ""} Losses are ${kw(flow.losses_kw, 2)}.`;
}
