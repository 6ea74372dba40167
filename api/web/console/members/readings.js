// One meter's readings, a day at a time.
import { Chart, COLOURS } from "../../shell/chart.js";
import { count, dateValue, dayAround, fromLocal, iso, seconds } from "../../shell/format.js";
import { Field } from "../../shell/forms.js";
import { getAll } from "../../shell/api.js";
import { useLoaded } from "../../shell/live.js";
import { Loaded } from "../../shell/parts.js";
import { now, state } from "../../shell/state.js";
import { html, useState } from "../../shell/view.js";

const SOURCES = {
  metered: "measured by the meter",
  attested: "from an uploaded file",
  meter_estimate: "estimated by the meter",
  attested_estimate: "estimated in an uploaded file",
  missing: "without a reading",
};

/** It opens on the day of the `latest` slot that the meter sent, if it sent any. */
export function Readings({ account, latest }) {
  const span = 60 * state.community.slot_minutes;
  const [date, setDate] = useState(() => dateValue(latest ?? now() - span));
  const [start, end] = dayAround(fromLocal(date));
  const readings = useLoaded(() => getAll(`/accounts/${account}/readings`, { start: iso(start), end: iso(end) }), [account, date]);
  const draw = (rows) => {
    const bars = (name, colour, value) => ({ name, colour, kind: "bars", span, points: rows.map((x) => [seconds(x.slot), value(x)]) });
    const series = [
      bars("Imported, above zero", COLOURS.teal, (x) => x.import_kwh),
      bars("Exported, below zero", COLOURS.orange, (x) => x.export_kwh && -x.export_kwh),
    ];
    const tally = Object.entries(SOURCES).flatMap(([source, words]) => {
      const found = rows.filter((x) => x.source === source).length;
      return found ? [`${count(found, "slot")} ${words}`] : [];
    });
    return html`<${Chart} label="The meter's readings" unit="kWh" series=${series} xRange=${[start, end]} height=${200} empty="No reading on this day." />
      ${tally.length > 0 && html`<p class="soft">${tally.join("; ")}.</p>`}`;
  };
  // A year that is half typed is valid to the browser unless there is a `min`.
  const chosen = ({ target }) => target.validity.valid && setDate(target.value);
  return html`<div class="fields list-filter">
      <${Field} label="Readings of" type="date" value=${date} required min=${dateValue(seconds(state.community.first_slot) - span)}
        max=${dateValue(now())} onChange=${chosen} /><span />
    </div>
    <${Loaded} of=${readings}>${draw}<//>`;
}
