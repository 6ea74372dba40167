// From the answers of the form to a description of the home, and back.
import { seconds } from "../../shell/format.js";
import { now } from "../../shell/state.js";

const LEVELS_LAST_SECONDS = 2 * 3600; // As long as the server plans from them.
const SECTIONS = ["pv", "battery", "ev", "appliance", "heat_pump"];
const STORES = ["battery", "ev"];

export const levelsAreFresh = ({ described_at }) => described_at !== null && now() - seconds(described_at) <= LEVELS_LAST_SECONDS;

const inPercent = (share) => Math.round(1000 * share) / 10;

/** An answer is named `SECTION` for whether there is one, and `SECTION.KEY` for its figures. Shares are in percent. */
export function answersOf(described) {
  const { assets } = described;
  const answers = {};
  for (const name of SECTIONS) {
    answers[name] = Boolean(assets[name]);
    for (const [key, value] of Object.entries(assets[name] ?? {})) {
      answers[`${name}.${key}`] = key.endsWith("_share") ? inPercent(value) : /^\d\d:\d\d:/.test(value) ? value.slice(0, 5) : value;
    }
  }
  [answers.coolest, answers.warmest] = assets.heat_pump?.comfort_c ?? [];
  if (!levelsAreFresh(described)) return answers;
  for (const name of STORES) {
    const level = assets.levels[`${name}_kwh`];
    if (level !== null) answers[`${name}_full`] = inPercent(level / assets[name].capacity_kwh);
  }
  return { ...answers, indoor_c: assets.levels.indoor_c, outdoor_c: assets.levels.outdoor_c };
}

/** What the form does not ask stays as another program may have set it. */
export function assetsFrom(answers, before) {
  const assets = { ...before, levels: { indoor_c: answers.indoor_c, outdoor_c: answers.outdoor_c } };
  for (const name of SECTIONS) assets[name] = answers[name] ? { ...before[name] } : null;
  for (const [field, value] of Object.entries(answers)) {
    const [name, key] = field.split(".");
    if (key) assets[name][key] = key.endsWith("_share") ? value / 100 : value;
  }
  for (const name of STORES) {
    const full = answers[`${name}_full`];
    if (full !== undefined) assets.levels[`${name}_kwh`] = (full / 100) * assets[name].capacity_kwh;
  }
  if (assets.heat_pump) assets.heat_pump.comfort_c = [answers.coolest, answers.warmest];
  const fault = faultOf(assets);
  if (fault) throw new Error(fault);
  return assets;
}

/** The server refuses the same, but by the names of its keys. */
function faultOf({ battery, ev, appliance, heat_pump }) {
  const hours = appliance && (Date.parse(`2000-01-01T${appliance.done_by}Z`) - Date.parse(`2000-01-01T${appliance.earliest}Z`)) / 3.6e6;
  if (battery && battery.min_share >= (battery.max_share ?? 1)) return "The battery's reserve leaves it nothing to work with. Lower it.";
  if (ev && ev.arrival === ev.departure) return "The car cannot come home and leave at the same time.";
  if (ev && ev.trip_kwh > ev.target_share * ev.capacity_kwh) return "The car's daily driving takes more than it leaves with. Have it leave fuller.";
  if (appliance && appliance.max_kw * hours < appliance.energy_kwh) return "The appliance cannot finish in its hours, which must lie within one day.";
  if (heat_pump && heat_pump.comfort_c[0] >= heat_pump.comfort_c[1]) return "The coolest temperature must be below the warmest.";
  return null;
}
