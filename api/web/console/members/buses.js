// The feeder's buses, by the names that the operator gave them.
import { get } from "../../shell/api.js";
import { NONE } from "../../shell/format.js";
import { Field } from "../../shell/forms.js";
import { useLoaded } from "../../shell/live.js";
import { state } from "../../shell/state.js";
import { html } from "../../shell/view.js";

const NO_FEEDER = { buses: [], branches: [] };

export const useFeeder = () =>
  useLoaded(() => (state.community.has_feeder ? get("/feeder") : NO_FEEDER), [state.community.has_feeder], { once: true });

export function busName(feeder, bus) {
  if (bus === null) return NONE;
  const label = feeder?.buses.find((x) => x.bus === bus)?.label ?? String(bus);
  return /^\d+$/.test(label) ? `Bus ${label}` : label;
}

export function BusField({ feeder, blank, ...rest }) {
  const options = [["", blank], ...feeder.buses.map((x) => [x.bus, busName(feeder, x.bus)])];
  return feeder.buses.length > 0 && html`<${Field} label="Bus" name="bus" options=${options} ...${rest} />`;
}
