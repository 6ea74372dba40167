// The market's price over time, beside the utility's.
import { getAll } from "../../shell/api.js";
import { Chart, COLOURS } from "../../shell/chart.js";
import { iso, priceUnit } from "../../shell/format.js";
import { useLoaded } from "../../shell/live.js";
import { Loaded } from "../../shell/parts.js";
import { html } from "../../shell/view.js";
import { slotSeconds } from "./words.js";

/** Without `bus`, at the grid connection. Closed slots never change, so it is read again only when `latest` does. */
export function Prices({ range, latest, bus, ...chart }) {
  const load = () => getAll("/prices", { start: iso(range[0]), end: iso(range[1]), bus });
  return html`<${Loaded} of=${useLoaded(load, [range, latest, bus], { once: true, keep: true })}>${(rows) => {
    const span = slotSeconds();
    const series = [
      { name: "Market price", kind: "steps", span, colour: COLOURS.teal, points: rows.map((x) => [x.slot_unix, x.market?.price ?? null]) },
      { name: "Utility's export to import price", kind: "band", span, colour: COLOURS.grey, points: rows.map((x) => [x.slot_unix, x.import_price, x.export_price]) },
    ];
    return html`<${Chart} label="The price of each slot" series=${series} unit=${priceUnit()} digits=${3} xRange=${range}
      empty="Prices appear here as slots close." ...${chart} />`;
  }}<//>`;
}
