// Describing the home's devices, which the plan is made for.
import { send } from "../../shell/api.js";
import { Field, Form } from "../../shell/forms.js";
import { useGet } from "../../shell/live.js";
import { Empty, Loaded, Page } from "../../shell/parts.js";
import { html, useState } from "../../shell/view.js";
import { answersOf, assetsFrom } from "./device-answers.js";
import { Choices, Suspended, mayAct, own } from "./member.js";

const size = (name, label, more) => ({ name, label, type: "number", min: 0.001, max: 10_000, required: true, ...more });
const share = (name, label, more) => size(name, `${label} (%)`, { min: 0, max: 100, ...more });
const clock = (name, label, value) => ({ name, label, value, type: "time", required: true });
const warmth = (name, label, more) => size(name, `${label} (°C)`, { min: -90, max: 70, ...more });
const NOW = { required: false, hint: "You may leave it empty. It counts for two hours." };

const DEVICES = [
  ["pv", "Solar panels", "I have solar panels", [size("pv.rated_kw", "Peak power of the panels (kW)", { hint: "Often written as kWp." })]],
  ["battery", "Battery", "I have a home battery", [
    size("battery.capacity_kwh", "Size of the battery (kWh)"),
    size("battery.power_kw", "Power of the battery (kW)"),
    share("battery.min_share", "Reserve that it always keeps", { value: 0 }),
    share("battery_full", "How full the battery is now", NOW),
  ]],
  ["ev", "Car", "I have an electric car", [
    size("ev.capacity_kwh", "Size of the car's battery (kWh)"),
    size("ev.power_kw", "Power of the charger (kW)", { hint: "A wall box often gives 7 or 11." }),
    size("ev.trip_kwh", "Daily driving (kWh)", { min: 0, hint: "10 kWh is about 50 km, or 30 miles." }),
    clock("ev.arrival", "It comes home at", "18:00"),
    clock("ev.departure", "It leaves at", "07:00"),
    share("ev.target_share", "How full it must be to leave", { value: 80 }),
    share("ev_full", "How full the car is now", NOW),
  ]],
  ["appliance", "Appliance", "I have a machine that can wait, such as a dishwasher", [
    size("appliance.energy_kwh", "Energy it takes each day (kWh)", { hint: "A dishwasher takes about 1." }),
    size("appliance.max_kw", "Power of the machine (kW)"),
    clock("appliance.earliest", "It may start at", "08:00"),
    clock("appliance.done_by", "It must be done by", "22:00"),
  ]],
  ["heat_pump", "Heat pump", "I have a heat pump", [
    size("heat_pump.power_kw", "Electric power of the heat pump (kW)"),
    warmth("coolest", "Coolest I accept", { value: 20 }),
    warmth("warmest", "Warmest I accept", { value: 24 }),
    size("heat_pump.loss_kw_per_k", "Heat that the house loses (kW per °C)", { value: 0.2, hint: "If you do not know, leave this guess." }),
    size("heat_pump.heat_capacity_kwh_per_k", "Heat that it holds (kWh per °C)", { value: 5, hint: "If you do not know, leave this guess." }),
    warmth("indoor_c", "Indoors now", NOW),
    warmth("outdoor_c", "Outdoors now", { required: false }),
  ]],
];

function Device({ of: [name, title, question, fields], start }) {
  const [has, setHas] = useState(start[name]);
  return html`<${Choices} title=${title}>
    <${Field} name=${name} label=${question} type="checkbox" value=${has} onChange=${(x) => setHas(x.target.checked)} />
    ${has && fields.map((x) => html`<${Field} ...${x} value=${start[x.name] ?? x.value} />`)}
  <//>`;
}

function Questions({ described }) {
  const start = answersOf(described);
  const save = async (answers) => {
    await send("PUT", own("/assets"), assetsFrom(answers, described.assets));
    location.hash = "#/plan";
    return "Your devices are saved.";
  };
  return html`<${Form} submit="Save" onSubmit=${save} beside=${html`<a class="button" href="#/plan">Cancel</a>`}>
    ${DEVICES.map((x) => html`<${Device} of=${x} start=${start} />`)}
  <//>`;
}

export function Devices() {
  const loaded = useGet(own("/assets"));
  return html`<${Page} title="My devices" lead="This is only for your plan, and changes no bill. The operator and regulators can read it.">
    <${Suspended}>Your devices cannot be changed.<//>
    ${mayAct()
      ? html`<${Loaded} of=${loaded}>${(described) => html`<${Questions} described=${described} />`}<//>`
      : html`<${Empty}>They cannot be changed now. <a href="#/plan">Go back to the plan</a>.<//>`}
  <//>`;
}
