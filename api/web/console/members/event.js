// One event's course: the offers, the awards, baseline against meter, and the payouts.
import { get, getAll, send } from "../../shell/api.js";
import { Chart, COLOURS } from "../../shell/chart.js";
import { count, dayTime, kwh, money, percent, price, priceUnit, seconds } from "../../shell/format.js";
import { Confirm, Dialog } from "../../shell/forms.js";
import { useGet, useLoaded } from "../../shell/live.js";
import { Card, Cards, Facts, Loaded, Page, Section } from "../../shell/parts.js";
import { mayChange, now, state } from "../../shell/state.js";
import { PagedTable } from "../../shell/tables.js";
import { html, useState } from "../../shell/view.js";
import { ACCOUNT_COLUMN } from "./accounts.js";
import { useFeeder } from "./buses.js";
import { areaOf, hoursOf, KINDS, stageBadge } from "./event_terms.js";
import { LongTable } from "./lists.js";

export function Event({ event: id }) {
  const [event, feeder] = [useGet(`/events/${id}`), useFeeder().data];
  const x = event.data;
  const cancel = async () => (await send("DELETE", `/events/${id}`), `Event ${id} is cancelled.`);
  const actions =
    mayChange() && x?.stage === "called" && now() < seconds(x.start) &&
    html`<${Confirm} label="Cancel the event" title="Cancel event ${id}?" submit="Yes, cancel it" danger onConfirm=${cancel}>
      <p>Any offers lapse, and ${money(x.budget)} returns to your balance. Baselines still skip its day.</p>
    <//>`;
  return html`<${Page} title="Event ${id}" actions=${actions}>
    <${Loaded} of=${event}>${() => html`<${Facts} facts=${[
        ["Stage", stageBadge(x)],
        ["When", hoursOf(x)],
        ["Kind", KINDS[x.kind].name],
        ["Area", areaOf(x, feeder, 30)],
        ["Called", dayTime(x.called_at)],
        x.answers_close && [x.kind === "bidding" ? "Offers until" : "Opt-outs until", dayTime(x.answers_close)],
      ]} /><${Course} event=${x} />`}<//>
  <//>`;
}

function Course({ event: x }) {
  const [paid, awarded] = [x.stage === "paid", ["awarded", "paid"].includes(x.stage)];
  const ofTarget = (energy) => `${percent(energy / x.target_kwh)} of the target`;
  const draw = (totals) => html`<${Cards}>
      <${Card} value=${kwh(x.target_kwh)} tone="plain">Sought, at up to ${price(x.max_price)}<//>
      ${x.kind === "bidding" && html`<${Card} value=${kwh(totals.offered_kwh)} tone="plain">Offered by ${count(totals.offers, "member")}<//>`}
      ${awarded && html`<${Card} value=${kwh(totals.awarded_kwh)} tone="plain">Awarded to ${count(totals.awards, "member")}<//>`}
      ${paid && html`<${Card} value=${kwh(totals.delivered_kwh)}>Delivered, ${ofTarget(totals.delivered_kwh)}<//>`}
      ${paid && html`<${Card} value=${money(totals.paid)}>Paid, of a budget of ${money(x.budget)}<//>`}
      ${!paid && x.stage !== "cancelled" && html`<${Card} value=${money(x.budget)} tone="plain">Set aside for it<//>`}
    <//>
    ${totals.awards > 0 && html`<${Delivery} totals=${totals} />`}
    ${awarded && html`<${Awards} event=${x} />`}`;
  return html`<${Loaded} of=${useLoaded(() => get(`/events/${x.id}/delivery`), [x.id, paid], { once: paid })}>${draw}<//>
    ${x.kind === "bidding" && html`<${Offers} event=${x} />`}
    ${x.kind === "direct_control" &&
    html`<${Section} title="Opt-outs">
      <${PagedTable} label="Opt-outs" path="/events/${x.id}/opt-outs" columns=${[ACCOUNT_COLUMN]} empty="Nobody has opted out." />
    <//>`}`;
}

function BaselineChart({ slots }) {
  const span = 60 * state.community.slot_minutes;
  const points = (name) => slots.map((x) => [seconds(x.slot), x[name]]);
  const series = [
    { name: "Meter", kind: "bars", span, colour: COLOURS.teal, points: points("metered_kwh") },
    { name: "Baseline", kind: "steps", span, colour: COLOURS.orange, points: points("baseline_kwh") },
  ];
  return html`<${Chart} label="Baseline against meter, as net import in each slot" unit="kWh" series=${series}
    empty="There is no baseline: no earlier day has readings in these hours. Without one, nothing can be earned." />`;
}

/** One quiet meter would blank the whole total, so a slot that has readings compares only those who sent one. */
function Delivery({ totals: { slots, compared, measured, awards } }) {
  const fewest = Math.min(measured, ...compared.map((x) => x.meters));
  return html`<${Section} title="Baseline against meter">
    <p class="soft">
      The baseline is what the awarded members usually draw. Where the meter stays below it, they have delivered.
      ${slots.some((x) => x.baseline_kwh < 0) && " Below zero they export, and exporting more counts too."}
      ${measured > 0 && !compared.length && " No reading has come yet."}
      ${measured > 0 && measured < awards && ` Left out for want of a baseline: ${count(awards - measured, "member")}.`}
      ${fewest < measured && ` Left out of a slot for want of a reading: up to ${count(measured - fewest, "member")}.`}
    </p>
    <${BaselineChart} slots=${slots.map((x) => compared.find((each) => each.slot === x.slot) ?? x)} />
  <//>`;
}

function OwnBaseline({ award, close }) {
  return html`<${Dialog} title=${award.name} onClose=${close}>
    <${Loaded} of=${useGet(`/accounts/${award.account}/baselines/${award.event}`)}>${(x) => html`<${BaselineChart} slots=${x.slots} />`}<//>
    <button type="button" onClick=${close}>Close</button>
  <//>`;
}

function Awards({ event }) {
  const [paid, [shown, show]] = [event.stage === "paid", useState(null)];
  const columns = [
    ACCOUNT_COLUMN,
    paid && { title: "Paid", cell: (x) => money(x.paid) },
    paid && { title: "Delivered", cell: (x) => kwh(x.delivered_kwh) },
    { title: "Awarded", cell: (x) => kwh(x.reduction_kwh) },
    { title: "Price", cell: (x) => price(x.price) },
    paid && { title: "Baseline", cell: (x) => (x.baseline_kwh === null ? "None" : kwh(x.baseline_kwh)) },
    { title: "Against meter", cell: (x) => html`<button type="button" onClick=${() => show(x)}>Chart</button>` },
  ];
  const title = paid ? "Payouts" : "Awards";
  return html`<${Section} title=${title}>
    ${paid && event.kind !== "bidding" && html`<p class="soft">Reservations, top-ups and penalties are on the day's statements.</p>`}
    <${PagedTable} label=${title} stacked path="/events/${event.id}/awards" limit=${10} columns=${columns} rowKey=${(x) => x.account}
      empty="Nobody was awarded, so the whole budget comes back." />
    ${shown && html`<${OwnBaseline} award=${shown} close=${() => show(null)} />`}
  <//>`;
}

function Offers({ event }) {
  const closed = event.stage !== "called";
  const offers = useLoaded(() => getAll(`/events/${event.id}/offers`), [event.id, closed], { once: closed });
  const draw = (all) => {
    let total = 0;
    const rows = all.toSorted((a, b) => a.price - b.price).map((x) => ({ ...x, before: total, after: (total += x.reduction_kwh) }));
    const points = [...rows.map((x) => [x.before, x.price]), [total, rows.at(-1)?.price]];
    const columns = [
      ACCOUNT_COLUMN,
      { title: "Price", cell: (x) => price(x.price) },
      { title: "Reduction", cell: (x) => kwh(x.reduction_kwh) },
      { title: "Running total", cell: (x) => kwh(x.after) },
    ];
    return html`${rows.length > 0 &&
      html`<${Chart} label="The offers, cheapest first" unit=${priceUnit()} xUnit="kWh" digits=${3} xRange=${[0, 1.05 * Math.max(total, event.target_kwh)]}
        series=${[{ name: "Offers, cheapest first", kind: "steps", points }]} marks=${[{ x: event.target_kwh, label: "Sought" }]} />`}
      <${LongTable} label="Offers" stacked columns=${columns} rows=${rows} empty=${closed ? "Nobody made an offer." : "No offer yet. They appear here as they come."} />`;
  };
  return html`<${Section} title="Offers"><${Loaded} of=${offers}>${draw}<//><//>`;
}
