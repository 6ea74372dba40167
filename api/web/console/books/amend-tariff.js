// Changing the utility's prices, their periods and the charges beside energy.
import { priceUnit } from "../../shell/format.js";
import { Field } from "../../shell/forms.js";
import { Section } from "../../shell/parts.js";
import { html, useEffect, useRef, useState } from "../../shell/view.js";
import { Amendment } from "./amending.js";
import { sentence } from "./pieces.js";
import { BASES, basisOf, clockOf, DAY_NAMES } from "./rule-names.js";

/** Rows that can be added and removed. A row's fields are named `noun.ID.field`, and an old row's ID is its old place. */
function Rows({ noun, old, row }) {
  const [ids, setIds] = useState(old.map((_, place) => place));
  const [next, list] = [useRef(old.length), useRef()];
  useEffect(() => {
    if (next.current > old.length) list.current.querySelector("fieldset:last-of-type input:not([type=hidden])")?.focus();
  }, [next.current]);
  const remove = (id) => {
    setIds(ids.filter((each) => each !== id));
    list.current.lastElementChild.focus();
  };
  return html`<div ref=${list}>
    ${ids.map(
      (id, place) => html`<fieldset key=${id} class="books-row">
        <legend>${sentence(noun)} ${place + 1}</legend>
        <input type="hidden" name="${noun}.${id}.id" value=${id} />
        <div class="books-grid"><${row} of=${old[id]} named=${(field) => `${noun}.${id}.${field}`} /></div>
        <button type="button" onClick=${() => remove(id)}>Remove ${noun} ${place + 1}</button>
      </fieldset>`,
    )}
    <button type="button" class="books-add" onClick=${() => setIds([...ids, next.current++])}>Add a ${noun}</button>
  </div>`;
}

function rowsIn(values, noun) {
  const rows = new Map();
  for (const [name, value] of Object.entries(values)) {
    const [kind, id, field] = name.split(".");
    if (kind === noun) rows.set(id, { ...rows.get(id), [field]: value });
  }
  return [...rows.values()];
}

const PriceField = ({ label, ...rest }) => html`<${Field} label="${label}, ${priceUnit()}" type="number" ...${rest} />`;

function Period({ of: x, named }) {
  const own = x?.days.length > 1 ? [[x.days.join(), x.days.map((each) => DAY_NAMES[each]).join(", ")]] : [];
  const days = [["", "every day"], ...own, ...Object.entries(DAY_NAMES)].map(([value, words]) => [value, sentence(words)]);
  return html`<${Field} label="From" name=${named("start")} type="time" value=${clockOf(x?.start)} hint="Without times, all day." />
    <${Field} label="Until" name=${named("end")} type="time" value=${clockOf(x?.end)} />
    <${PriceField} label="Import" name=${named("import_price")} value=${x?.import_price} hint="Empty for the usual price." />
    <${PriceField} label="Export" name=${named("export_price")} value=${x?.export_price} hint="Empty for the usual price." />
    <${Field} label="Days" name=${named("days")} options=${days} value=${x?.days.join()} />
    <${Field} label="Only in the months" name=${named("months")} value=${x?.months.join(", ")} pattern="[0-9, ]*" hint="Such as 6, 7, 8." />
    <${Field} label="Only on the dates" name=${named("dates")} value=${x?.dates.join(", ")} hint="Such as 2027-07-06." />`;
}

const listed = (text = "") => text.split(/[\s,]+/).filter(Boolean);

function periodOf({ id, days, months, dates, ...rest }, place) {
  if (rest.import_price === undefined && rest.export_price === undefined) throw new Error(`Period ${place + 1} has no price. Give it one, or remove it.`);
  return { ...rest, days: listed(days), months: listed(months).map(Number), dates: listed(dates) };
}

function Charge({ of: x, named, islanded }) {
  const [basis, setBasis] = useState(x ? basisOf(x) : "per_kwh");
  const payees = [!islanded && ["utility", "The utility"], ["operator", "The operator"]].filter(Boolean);
  const timed = x && basis === basisOf(x) && (x.peak || x.periods.length > 0);
  return html`<${Field} label="Name" name=${named("name")} value=${x?.name} required maxlength="60" />
    <${Field} label="Charged" name=${named("basis")} options=${Object.entries(BASES).map(([key, [words]]) => [key, words])}
      value=${basis} onChange=${(event) => setBasis(event.target.value)} hint=${timed ? "It keeps its own times." : undefined} />
    <${Field} label="Rate, ${BASES[basis][1]()}" name=${named("rate")} type="number" min="0" required value=${x?.[basis]} />
    <${Field} label="Paid to" name=${named("to")} options=${payees} value=${x?.to} />
    ${basis === "per_kwh" &&
    html`<${PriceField} label="From neighbours" name=${named("local_per_kwh")} min="0" value=${x?.local_per_kwh} hint="Empty for the same rate." />`}`;
}

/** The form has no fields for a charge's own times, so they stay for as long as its basis does. */
function chargeOf({ id, basis, rate, ...rest }, old) {
  const times = old[id] && basisOf(old[id]) === basis ? { periods: old[id].periods, peak: old[id].peak } : {};
  return { ...rest, ...times, [basis]: rate };
}

const IslandCharge = (given) => html`<${Charge} ...${given} islanded />`;

const Fields = ({ rules: { tariff, fallback_price, charges } }) =>
  html`${tariff
      ? html`<div class="books-grid">
            <${PriceField} label="Import price" name="import_price" value=${tariff.import_price} required />
            <${PriceField} label="Export price" name="export_price" value=${tariff.export_price} required />
          </div>
          ${tariff.dated && html`<p class="notice">The real-time prices stay, and replace these in their own slots.</p>`}
          <${Section} title="Periods">
            <p class="soft">Other prices at certain local times, such as an evening peak. Where two overlap, the later one applies.</p>
            <${Rows} noun="period" old=${tariff.periods} row=${Period} />
          <//>`
      : html`<${PriceField} label="Price of energy that no market cleared" name="fallback_price" value=${fallback_price} min="0" required />`}
    <${Section} title="Charges beside energy">
      <p class="soft">Each is a line of every member's statement.</p>
      <${Rows} noun="charge" old=${charges} row=${tariff ? Charge : IslandCharge} />
    <//>`;

function bodyOf(values, rules) {
  const { import_price, export_price, fallback_price } = values;
  const prices = rules.tariff ? { tariff: { import_price, export_price, periods: rowsIn(values, "period").map(periodOf) } } : { fallback_price };
  return { rules: { ...prices, charges: rowsIn(values, "charge").map((row) => chargeOf(row, rules.charges)) } };
}

export const AmendTariff = () => html`<${Amendment} title="Change the tariff" fields=${Fields} bodyOf=${bodyOf} />`;
