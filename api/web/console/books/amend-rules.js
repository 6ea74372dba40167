// Amending the rules and the feeder. Only what was changed is sent, as a JSON merge patch.
import { base64Of } from "../../shell/api.js";
import { Field } from "../../shell/forms.js";
import { Section } from "../../shell/parts.js";
import { html, useState } from "../../shell/view.js";
import { Amendment } from "./amending.js";
import { sentence } from "./pieces.js";
import { GROUPS, valueAt } from "./rule-names.js";

const groupsFor = (mechanism) => GROUPS.filter((x) => !x.fixed && (x.only ?? mechanism) === mechanism);

function Rule({ name, rule: [label, { unit, options, flag, text, none }], value, ...rest }) {
  const shared = { name, value, ...rest };
  if (flag) return html`<${Field} label=${label} type="checkbox" ...${shared} />`;
  if (options) {
    const unnamed = value !== null && !(value in options) ? [[value, sentence(value)]] : [];
    return html`<${Field} label=${label} options=${[...(none ? [["", none]] : []), ...Object.entries(options), ...unnamed]} ...${shared} />`;
  }
  if (text) return html`<${Field} label=${label} placeholder=${none} hint="A code, such as FR or US-NY." ...${shared} />`;
  return html`<${Field} label="${label}, ${unit()}" type="number" placeholder=${none ?? "The default"} ...${shared} />`;
}

function Group({ of: { title, toggle, rules: listed }, rules, onMechanism }) {
  const [on, setOn] = useState(!toggle || valueAt(rules, toggle) !== null);
  const field = ([key, rule]) =>
    html`<${Rule} name=${key} rule=${rule} value=${valueAt(rules, key)} onChange=${key === "mechanism" ? onMechanism : undefined} />`;
  return html`<fieldset class="books-row">
    <legend>${title}</legend>
    ${toggle && html`<${Field} type="checkbox" label="In use" name=${toggle} value=${on} onChange=${(event) => setOn(event.target.checked)} />`}
    ${on && html`<div class="books-grid">${Object.entries(listed).map(field)}</div>`}
  </fieldset>`;
}

function Fields({ rules }) {
  const [mechanism, setMechanism] = useState(rules.mechanism);
  const chosen = (event) => setMechanism(event.target.value);
  return html`${groupsFor(mechanism).map((x) => html`<${Group} key=${x.title} of=${x} rules=${rules} onMechanism=${chosen} />`)}
    <${Section} title="Feeder and other rules">
      <${Field} label="A new feeder" name="feeder" type="file" hint="A table of lines, or a pandapower or MATPOWER file. Without one, the feeder stays." />
      <${Field} label="Buses for a first feeder, as JSON" name="buses" spellcheck=${false}
        hint=${'Only for members who have no bus yet, by account: {"3": "mill lane 1"}'} />
      <${Field} label="Other rules, as JSON" name="patch" rows="3" spellcheck=${false}
        hint=${'A merge patch, in which null restores a default: {"co2": {"grid_g_per_kwh": 350}}'} />
    <//>`;
}

function objectIn(text = "{}", what) {
  try {
    const found = JSON.parse(text);
    if (Object.getPrototypeOf(found ?? 0) === Object.prototype) return found;
  } catch (error) {
    throw new Error(`${what} are not JSON: ${error.message}.`);
  }
  throw new Error(`${what} must be a JSON object, in curly brackets.`);
}

/** What was typed as JSON comes before the form's field for the same rule. */
function put(patch, [name, ...inner], value) {
  if (!(name in patch)) patch[name] = inner.length ? {} : value;
  if (inner.length && patch[name] && typeof patch[name] === "object") put(patch[name], inner, value);
}

async function bodyOf(values, rules) {
  const patch = objectIn(values.patch, "The other rules");
  for (const { toggle, rules: listed } of groupsFor(values.mechanism)) {
    if (toggle && values[toggle] !== (valueAt(rules, toggle) !== null)) put(patch, toggle.split("."), values[toggle] ? {} : null);
    if (toggle && !values[toggle]) continue;
    for (const key of Object.keys(listed)) if ((values[key] ?? null) !== valueAt(rules, key)) put(patch, key.split("."), values[key] ?? null);
  }
  const feeder = values.feeder && { name: values.feeder.name, content_base64: await base64Of(values.feeder) };
  return { rules: patch, feeder, buses: objectIn(values.buses, "The buses") };
}

export const AmendRules = () => html`<${Amendment} title="Amend the rules" fields=${Fields} bodyOf=${bodyOf} />`;
