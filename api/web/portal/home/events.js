// Demand response as a member meets it: accept or skip an event, and see what came of it.
import { get, getAll, send } from "../../shell/api.js";
import { COLOURS, Chart } from "../../shell/chart.js";
import { kwh, money, price, priceUnit, seconds } from "../../shell/format.js";
import { Confirm, Field } from "../../shell/forms.js";
import { useLoaded } from "../../shell/live.js";
import { Badge, Empty, Loaded, Page, Section } from "../../shell/parts.js";
import { state } from "../../shell/state.js";
import { PagedTable } from "../../shell/tables.js";
import { html, useState } from "../../shell/view.js";
import { signTyped } from "../../keys/signing.js";
import { Agreements } from "./agreements.js";
import { standingIn } from "./call-words.js";
import { callOf, isSkipped, mayOffer, mayOptOut, openCalls, setSkipped, whenOf } from "./calls.js";
import { Suspended, mayAct, own, slotName, slotSeconds, toMicro } from "./member.js";

function OfferFields({ event, part }) {
  const half = Math.round(100 * Math.min(part.baseline_kwh / 2, event.target_kwh)) / 100;
  const [typed, setTyped] = useState({ kwh: half > 0 ? half : undefined, price: event.max_price });
  const field = (name, label, more) =>
    html`<${Field} name=${name} label=${label} type="number" required value=${typed[name]} ...${more}
      onInput=${(x) => setTyped({ ...typed, [name]: x.target.valueAsNumber })} />`;
  const most = typed.kwh * typed.price;
  return html`<p>${usualWords(part)}</p>
    ${field("kwh", "How much less I will use (kWh)", { min: 0.001, max: event.target_kwh, hint: "Putting off a dishwasher saves about 1 kWh." })}
    ${field("price", `What I ask for it (${priceUnit()})`, { min: 0, max: event.max_price, hint: `At most ${price(event.max_price)}. Lower offers are chosen first.` })}
    <p aria-live="polite">${most >= 0 && html`You would earn up to <b>${money(most)}</b>. `}An offer cannot be changed, but falling short costs nothing.</p>`;
}

const usualWords = ({ baseline_kwh: usual }) =>
  usual >= 0 ? `You usually use ${kwh(usual)} in these hours.` : `You usually send out ${kwh(-usual)} in these hours. Sending out more counts as using less.`;

function Answers({ call }) {
  const { event } = call;
  const signed = { account: state.me.account, eventId: event.id };
  async function offer(answers) {
    const [reduction_wh, price_micro] = [Math.round(1000 * answers.kwh), toMicro(answers.price)];
    const signature = await signTyped("FlexOffer", { ...signed, reductionWh: reduction_wh, price: price_micro });
    await send("POST", own("/offers"), { event: event.id, reduction_wh, price_micro, signature });
    return "Your offer is made.";
  }
  async function optOut() {
    await send("POST", own("/opt-outs"), { event: event.id, signature: await signTyped("OptOut", signed) });
    return "You skip this event.";
  }
  return html`<div class="actions">
    ${mayOffer(call) &&
    html`<${Confirm} label="Accept" class="primary" title="Use less on ${whenOf(event)}" submit="Sign my offer" onConfirm=${offer}>
        <${OfferFields} ...${call} />
      <//>
      ${!isSkipped(event) && html`<button type="button" onClick=${() => setSkipped(event, true)}>Skip</button>`}`}
    ${mayOptOut(call) &&
    html`<${Confirm} label="Skip" title="Skip this event?" submit="Sign and skip" onConfirm=${optOut}>
      <p>Your devices may then run as usual. You give up this event's pay, and that day's pay for standing by. It cannot be undone.</p>
    <//>`}
  </div>`;
}

function Standing({ call }) {
  const [tone, label, ...sentences] = standingIn(call);
  const stillMatters = call.event.stage !== "paid" && call.part.baseline_kwh !== null && tone !== "plain";
  return html`<p><${Badge} tone=${tone}>${label}<//></p>
    <p>${[...sentences, stillMatters && usualWords(call.part)].filter(Boolean).join(" ")}</p>
    ${mayAct() && html`<${Answers} call=${call} />`}`;
}

const Coming = ({ calls }) =>
  calls.length
    ? calls.map(
        (call) => html`<article class="call" key=${call.event.id}>
          <h3><a href="#/events/${call.event.id}">${whenOf(call.event)}</a></h3><${Standing} call=${call} />
        </article>`,
      )
    : html`<${Empty}>Nothing is asked of you now. A new event shows here and on Today.<//>`;

/** An offer's and an award's own lists tell the outcome, which spares the server a baseline for each row. */
function Earlier({ offers, awards, optOuts }) {
  const of = (list, event) => list.find((x) => x.event === event.id) ?? null;
  const label = (event) => {
    const part = { in_area: true, owed_kwh: null, offer: of(offers, event), award: of(awards, event), opted_out: Boolean(of(optOuts, event)) };
    const told = part.offer || part.award || part.opted_out || event.stage === "cancelled";
    const [tone, text] = told ? standingIn({ event, part }) : ["plain", event.stage === "called" ? "Coming" : "Took no part"];
    return html`<${Badge} tone=${tone}>${text}<//>`;
  };
  const columns = [
    { title: "When", cell: (event) => html`<a href="#/events/${event.id}">${whenOf(event)}</a>` },
    { title: "Your part", cell: label },
  ];
  const paid = awards.reduce((sum, x) => sum + x.paid, 0);
  return html`${paid > 0 && html`<p>Events have paid <b>${money(paid)}</b> into your wallet in all.</p>`}
    <${PagedTable} label="All events" path="/events" query=${{ order: "newest" }} limit=${10} columns=${columns} empty="There has been no event yet." />`;
}

export function Events() {
  const loaded = useLoaded(() => Promise.all([openCalls(), ...["/offers", "/awards", "/opt-outs"].map((path) => getAll(own(path)))]));
  return html`<${Page} title="Events" lead="When the grid is strained, you can be paid to use less than usual for a while.">
    <${Suspended}>You cannot take part in events.<//>
    <${Loaded} of=${loaded}>${([calls, offers, awards, optOuts]) =>
      html`<${Section} title="Now and coming"><${Coming} calls=${calls} /><//>
        <${Section} title="All events"><${Earlier} offers=${offers} awards=${awards} optOuts=${optOuts} /><//>`}
    <//>
    <${Agreements} />
  <//>`;
}

function AgainstUsual({ slots, award }) {
  const series = (name, kind, colour, key) => ({ name, kind, colour, span: slotSeconds(), points: slots.map((x) => [seconds(x.slot), x[key]]) });
  const both = [series("Your meter", "bars", COLOURS.teal, "metered_kwh"), series("What you usually use", "steps", COLOURS.orange, "baseline_kwh")];
  return html`<${Section} title="Your meter against the usual">
    <${Chart} label="Your meter against the usual" unit="kWh each ${slotName()}" series=${both} height=${200} empty="There is no reading to show yet." />
    <p class="soft">
      The usual is what your meter read in the same hours of earlier days.
      ${slots.some((x) => x.baseline_kwh < 0) && " Below zero, power goes out from your home."}
      ${award && " Your pay is for the gap between the two."}
    </p>
  <//>`;
}

export function EventPage({ id }) {
  const loaded = useLoaded(async () => callOf(await get(`/events/${id}`)), [id]);
  return html`<${Page} title=${loaded.data ? `Event on ${whenOf(loaded.data.event)}` : "Event"}>
    <${Loaded} of=${loaded}>${(call) => html`<${Standing} call=${call} />${call.part.in_area && html`<${AgainstUsual} ...${call.part} />`}`}<//>
  <//>`;
}
