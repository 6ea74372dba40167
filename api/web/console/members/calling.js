// The form that calls a demand-response event.
import { send } from "../../shell/api.js";
import { dateValue, dayAround, fromLocal, iso, money, price, priceUnit, seconds, time } from "../../shell/format.js";
import { Dialog, Field, Form, valuesOf } from "../../shell/forms.js";
import { useGet } from "../../shell/live.js";
import { now, state } from "../../shell/state.js";
import { html, useState } from "../../shell/view.js";
import { OPERATOR } from "./accounts.js";
import { busName } from "./buses.js";
import { KINDS } from "./event_terms.js";

const EMERGENCY_NOTICE_MINUTES = 2;
const TYPING_MINUTES = 1;

/** The first slot for which a call binds. Bidding also leaves members a slot in which to offer. */
function earliestStart(kind, programme) {
  const step = state.community.slot_minutes;
  const least = { bidding: 3 * step, direct_control: 2 * step }[kind] ?? EMERGENCY_NOTICE_MINUTES;
  const notice = Math.max(least, programme?.notice_minutes ?? 0) + TYPING_MINUTES;
  const { next_slot } = state.community;
  return next_slot + 60 * step * Math.max(Math.ceil((now() + 60 * notice - next_slot) / (60 * step)), 0);
}

function slotTimes() {
  const step = state.community.slot_minutes;
  return Array.from({ length: 1440 / step }, (_, n) => iso(60 * step * n).slice(11, 16)).map((x) => [x, x]);
}

/** An end that is not after the start is on the next day. */
function spanOf({ date, from, until }) {
  const lastDate = until > from ? date : dateValue(dayAround(fromLocal(date))[1]);
  return { start: iso(fromLocal(`${date}T${from}`)), end: iso(fromLocal(`${lastDate}T${until}`)) };
}

function areaOf(values, feeder) {
  if (values.area !== "buses") return values.area === "behind" ? { behind: values.behind } : {};
  const chosen = feeder.buses.filter((x) => values[`bus ${x.bus}`]);
  if (!chosen.length) throw new Error("Tick at least one bus, or call the event for everyone.");
  return { buses: chosen.map((x) => (/^\d+$/.test(x.label) ? Number(x.label) : x.label)) };
}

function Area({ feeder, area }) {
  const ends = (x) => x.buses.map((bus) => busName(feeder, bus)).join(" to ");
  const areas = [["", "Everyone"], ["behind", "Behind one line or transformer"], ["buses", "Chosen buses"]];
  return html`<${Field} label="Area" name="area" options=${areas} />
    ${area === "behind" && html`<${Field} label="Line or transformer" name="behind" options=${feeder.branches.map((x) => [x.name, `${ends(x)} (${x.name})`])} />`}
    ${area === "buses" &&
    html`<fieldset class="bus-choice" aria-label="Buses">
      ${feeder.buses.map((x) => html`<${Field} label=${busName(feeder, x.bus)} name="bus ${x.bus}" type="checkbox" />`)}
    </fieldset>`}`;
}

function Escrow({ needed }) {
  const held = useGet(`/accounts/${OPERATOR}/balance`).data?.balance;
  if (held === undefined) return null;
  if (needed > held || !held) {
    return html`<p class="notice">
      The budget${needed ? ` of ${money(needed)}` : ""} comes from your own balance, which is ${money(held)}.${" "}
      <a href="#/members/${OPERATOR}">Record a deposit</a> first.
    </p>`;
  }
  return html`<p class="soft">${needed ? money(needed) : "The target at the highest price"} is set aside from your balance of ${money(held)}. What is not paid out comes back.</p>`;
}

/** The server takes such a call, since contracts on older terms may be bound, but it cannot be cancelled once awarded. */
function Unbound({ programme, maxPrice, start }) {
  const asked = programme.price_micro / 1e6;
  const lacks = [
    maxPrice < asked && `a highest price of at least ${price(asked)}`,
    start && seconds(start) - now() < 60 * programme.notice_minutes && `${programme.notice_minutes} minutes of notice`,
  ].filter(Boolean);
  return lacks.length > 0 && html`<p class="notice" role="status">This calls no contract on today's terms, which need ${lacks.join(" and ")}.</p>`;
}

export function CallEvent({ feeder, programmes, close }) {
  const [values, setValues] = useState({ kind: "bidding" });
  const [timesOf, setTimesOf] = useState(null); // The times follow the kind, until they are changed by hand.
  const programme = programmes.find((x) => x.name === values.kind);
  const first = earliestStart(values.kind, programme);
  const about = KINDS[values.kind].about + (programmes.length ? "" : " The rule book offers no contracts, which two more kinds need.");
  const kinds = ["bidding", "emergency", ...programmes.map((x) => x.name)].map((x) => [x, KINDS[x].name]);
  async function call(given) {
    const { kind, target_kwh, max_price } = given;
    const event = await send("POST", "/events", { kind, target_kwh, max_price, ...spanOf(given), ...areaOf(given, feeder) });
    location.hash = `/events/${event.id}`;
    return `Event ${event.id} is called.`;
  }
  return html`<${Dialog} title="Call an event" onClose=${close}>
    <${Form} onSubmit=${call} submit="Call the event" onInput=${({ currentTarget }) => setValues(valuesOf(currentTarget))}
      beside=${html`<button type="button" onClick=${close}>Cancel</button>`}>
      <${Field} label="Kind" name="kind" options=${kinds} hint=${about} />
      <div class="fields" key=${timesOf ?? values.kind} onChange=${() => setTimesOf(timesOf ?? values.kind)}>
        <${Field} label="Day" name="date" type="date" value=${dateValue(first)} min=${dateValue(now())} max="2199-12-30" required />
        <${Field} label="From" name="from" options=${slotTimes()} value=${time(first)} />
        <${Field} label="Until" name="until" options=${slotTimes()} value=${time(first + 3600)}
          hint=${timesOf && values.until <= values.from ? "On the next day" : undefined} />
      </div>
      <div class="fields">
        <${Field} label="Reduction sought (kWh)" name="target_kwh" type="number" min="0.001" max="10000000" required />
        <${Field} label="Highest price (${priceUnit()})" name="max_price" type="number" min="0.001" max="100000" required />
      </div>
      ${feeder.buses.length > 0 && html`<${Area} feeder=${feeder} area=${values.area} />`}
      ${programme && html`<${Unbound} programme=${programme} maxPrice=${values.max_price} start=${timesOf && values.date && spanOf(values).start} />`}
      <${Escrow} needed=${values.target_kwh * values.max_price} />
    <//>
  <//>`;
}
