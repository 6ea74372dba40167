// What the operator can say about a meter file that the file leaves open.
import { fromLocal, iso, dayAround } from "../../shell/format.js";
import { Field } from "../../shell/forms.js";
import { state } from "../../shell/state.js";
import { html } from "../../shell/view.js";

const choice = (...options) => ({ options: [["", "As the file shows"], ...options] });

const OPTIONS = {
  timezone: { label: "Time zone", hint: "Of times that have no offset" },
  date_order: { label: "Order of dates", ...choice(["dmy", "Day, month, year"], ["mdy", "Month, day, year"], ["ymd", "Year, month, day"]) },
  decimal: { label: "Decimal mark", ...choice(["point", "Point"], ["comma", "Comma"]) },
  stamps: { label: "Times mark", ...choice(["start", "The interval's start"], ["end", "The interval's end"]) },
  unit: { label: "Unit", ...choice(...["Wh", "kWh", "MWh", "W", "kW", "MW"].map((x) => [x, x])) },
  cumulative: { label: "Values are", ...choice(["false", "Each interval's own"], ["true", "A running register"]) },
  import_column: { label: "Import column" },
  export_column: { label: "Export column" },
  load_column: { label: "Load column" },
  pv_column: { label: "PV column" },
};

/** The reader's sentences name the command's flags, which here are fields. */
export function inFieldWords(text) {
  return text.replace("--cumulative or --no-cumulative", "--cumulative").replace(/--(no-)?([a-z]+(?:-[a-z]+)?)/g, (flag, no, name) => {
    const label = OPTIONS[name.replace("-", "_")]?.label;
    return label ? `“${label}${no ? ": each interval's own" : ""}”` : flag;
  });
}

export const ReadingOptions = ({ open }) => html`<details open=${open}>
  <summary>How to read them, and which days</summary>
  <div class="fields">
    ${Object.entries(OPTIONS).map(([name, x]) => html`<${Field} name=${name} value=${name === "timezone" ? state.community.timezone : null} ...${x} />`)}
    <${Field} label="First day" name="first" type="date" min="1971-01-02" max="2199-12-30" />
    <${Field} label="Last day" name="last" type="date" min="1971-01-02" max="2199-12-30" />
  </div>
</details>`;

/** The form's values as an upload carries them. */
export function termsOf({ first, last, ...values }) {
  if (first > last) throw new Error("The last day is before the first.");
  const options = Object.fromEntries(Object.keys(OPTIONS).map((name) => [name, values[name]]));
  return {
    options: { ...options, cumulative: values.cumulative && values.cumulative === "true" },
    start: first && iso(fromLocal(first)),
    end: last && iso(dayAround(fromLocal(last))[1]),
  };
}
