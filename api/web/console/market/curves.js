// A slot's supply and demand, as steps in merit order.
import { Chart, COLOURS } from "../../shell/chart.js";
import { price, priceUnit } from "../../shell/format.js";
import { state } from "../../shell/state.js";
import { html } from "../../shell/view.js";

function staircase(steps) {
  const points = steps.map((step, n) => [steps[n - 1]?.energy_kwh ?? 0, step.price]);
  return steps.length ? [...points, [steps.at(-1).energy_kwh, steps.at(-1).price]] : [];
}

/** `cleared` is the market's price, if there is one. */
export function Curves({ book, cleared = null }) {
  const { demand, supply, import_price: buy, export_price: sell, value_of_lost_load: firm } = book;
  const most = Math.max(demand.at(-1)?.energy_kwh ?? 0, supply.at(-1)?.energy_kwh ?? 0);
  // Firm load bids many times the tariff, which would flatten the part where the curves cross.
  const ceiling = 2 * Math.max(buy ?? 0, cleared ?? 0, supply.findLast((x) => x.price < firm && buy === null)?.price ?? 0) || firm;
  const level = (name, value, colour) => most > 0 && value !== null && { name, colour, points: [[0, value], [most, value]] };
  const series = [
    { name: "Demand", kind: "steps", then: "down", colour: COLOURS.orange, points: staircase(demand) },
    { name: "Supply", kind: "steps", then: "up", colour: COLOURS.teal, points: staircase(supply) },
    level("Market price", cleared, COLOURS.purple),
    most > 0 && buy !== null && { name: "Utility's export to import price", kind: "band", colour: COLOURS.grey, points: [[0, buy, sell], [most, buy, sell]] },
  ].filter(Boolean);
  return html`<${Chart} label="Supply and demand" series=${series} unit=${priceUnit()} xUnit="kWh" digits=${3} ceiling=${ceiling} height=${300}
      empty="The book has no orders." />
    ${most > 0 &&
    html`<p class="soft">
      ${demand[0]?.price > ceiling && `Dearer bids are drawn at the top: firm load bids ${price(firm)}. `}
      ${buy !== null && "The utility sells any amount at the top of the band, and buys any at its bottom. "}
      ${state.community.has_feeder && "The curves leave out the feeder's losses and limits."}
    </p>`}`;
}
