// Preferences in plain words, which are signed as a standing order.
import { get, send } from "../../shell/api.js";
import { day, priceUnit } from "../../shell/format.js";
import { Confirm, Dialog, Field, Form } from "../../shell/forms.js";
import { useLoaded } from "../../shell/live.js";
import { Badge, Empty, Loaded, Page, Section } from "../../shell/parts.js";
import { state } from "../../shell/state.js";
import { html, useState } from "../../shell/view.js";
import { signTyped } from "../../keys/signing.js";
import { Choices, MICRO, Suspended, holds, isSuspended, latestOrder, mayAct, own } from "./member.js";
import { OrderWords, exactPrice, whyIdle, whyNoDeals } from "./order-words.js";
import { CANCELLATION, TERMS, answersFrom, asSigned, goesBeyondTheForm, orderFrom } from "./standing-order.js";

async function place(unsigned) {
  const order = { ...unsigned, nonce: ((await latestOrder())?.nonce ?? 0) + 1 };
  const signature = await signTyped("StandingOrder", asSigned({ account: state.me.account, ...order }));
  await send("POST", own("/standing-orders"), { ...order, signature });
}

function InForce({ order, terms }) {
  if (!holds(order)) {
    const why = {
      expired: order && `Your preferences ran out on ${day(order.end)}.`,
      key_replaced: "Your preferences ended when your key was replaced. Sign them again below.",
      cancellation: "You stopped your preferences.",
    };
    return html`<${Section} title="In force now"><${Empty}>
      ${why[order?.status] ?? "You have set no preferences."} Your power stays on. Unless a program of yours sends orders, the market
      buys and sells for you at the going price, by what your meter read the day before.
    <//><//>`;
  }
  const [tone, label] = isSuspended() ? ["warn", "Resting"] : order.status === "waiting" ? ["plain", "Starts later"] : ["good", "Signed"];
  const stop = () => place(CANCELLATION).then(() => "Your preferences are stopped.");
  return html`<${Section} title="In force now" actions=${html`<${Badge} tone=${tone}>${label}<//>`}>
    <${OrderWords} order=${order} terms=${terms} />
    ${mayAct() &&
    html`<${Confirm} label="Stop my preferences" title="Stop your preferences?" submit="Sign and stop" danger onConfirm=${stop}>
      <p>Your power stays on. The market goes back to buying and selling for you at the going price, with no limits.</p>
    <//>`}
  <//>`;
}

function tariffHint(terms, side, verb) {
  if (terms.islanded) return "";
  const prices = terms.tariff.map((x) => x[side]);
  const [low, high] = [Math.min(...prices), Math.max(...prices)].map((x) => exactPrice(MICRO * x));
  return ` The utility ${verb} ${low === high ? low : `${low} to ${high}`}.`;
}

function Questions({ start, terms }) {
  const [car, setCar] = useState(start.car);
  const field = (name, label, more) => html`<${Field} name=${name} label=${label} value=${start[name]} type="number" ...${more} />`;
  const money = (name, label, hint) => field(name, `${label} (${priceUnit()})`, { hint, min: 0, max: terms.firm_micro / MICRO });
  const local = html`${money("local_premium", "Extra I would pay for a neighbour's power", "Such as 0.02. Leave it empty for nothing extra.")}
    ${money("renewable_premium", "Extra on top if it is renewable")}
    ${money("buy_limit", "Most I would pay a neighbour", "Before any extra. Above it, you buy from the utility.")}
    ${money("sell_limit", "Least I would take from a neighbour", "Below it, you sell to the utility.")}`;
  return html`<${Choices} title="Selling my spare power">
      ${money("floor", "Lowest price I would sell for", `Leave it empty to take the going price.${tariffHint(terms, "export_price", "pays")}`)}
      ${field("solar", "My spare power is from solar panels", { type: "checkbox" })}
    <//>
    <${Choices} title="My car">
      ${field("car", "Buy power for an electric car every day", { type: "checkbox", onChange: (x) => setCar(x.target.checked) })}
      ${car &&
      html`${field("car_plugged", "It is plugged in from", { type: "time", required: true })}
        ${field("car_ready", "The car must be ready by", { type: "time", required: true, hint: "The tariff's cheapest hours in between are chosen." })}
        ${field("car_kwh", "Charge it needs each day (kWh)", { required: true, min: 0.1, max: 500, hint: "10 kWh is about 50 km, or 30 miles." })}
        ${field("car_kw", "Power of the charger (kW)", { required: true, min: 0.5, max: 350, hint: "A wall box often gives 7 or 11." })}
        ${money("car_limit", "Most I would pay to charge", `Leave it empty to buy whatever the price.${tariffHint(terms, "import_price", "charges")}`)}`}
    <//>
    <${Choices} title="Buying local">
      ${whyNoDeals(terms) ? html`<p class="soft">${whyNoDeals(terms)}</p><details><summary>Set it anyway, in case the rules change</summary>${local}</details>` : local}
    <//>
    <${Field} name="days" label="Keep these preferences for" options=${TERMS} value=${start.days} />`;
}

function Change({ order, terms, assets }) {
  const [draft, setDraft] = useState(null);
  const close = () => setDraft(null);
  const sign = async () => {
    await place(draft);
    close();
    scrollTo(0, 0);
    return "Your preferences are signed.";
  };
  return html`<${Section} title=${holds(order) ? "Change my preferences" : "Set my preferences"}>
    ${holds(order) && goesBeyondTheForm(order) &&
    html`<p class="notice">What is in force was made with another program, and holds more than this form can. Signing here replaces all of it.</p>`}
    <${Form} submit="Review" onSubmit=${(answers) => setDraft(orderFrom(answers, terms))}>
      <${Questions} start=${answersFrom(order?.end ? order : null, terms, assets)} terms=${terms} />
    <//>
    ${draft &&
    html`<${Dialog} title="This is what you will sign" onClose=${close}>
      <${Form} submit="Sign" onSubmit=${sign} beside=${html`<button type="button" onClick=${close}>Go back</button>`}>
        ${whyIdle(terms) && html`<p class="notice">${whyIdle(terms)}</p>`}<${OrderWords} order=${draft} terms=${terms} />
      <//>
    <//>`}
  <//>`;
}

export function Preferences() {
  const loaded = useLoaded(() => Promise.all([latestOrder(), get(own("/terms")), get(own("/assets"))]));
  return html`<${Page} title="Preferences" lead="Say once how to buy and sell for you, and the market keeps to it day and night.">
    <${Suspended}>Your preferences rest, and cannot be changed.<//>
    <${Loaded} of=${loaded}>${([order, terms, { assets }]) =>
      html`${whyIdle(terms) && html`<p class="notice">${whyIdle(terms)}</p>`}
        <${InForce} order=${order} terms=${terms} />
        ${mayAct() && html`<${Change} order=${order} terms=${terms} assets=${assets} />`}`}
    <//>
  <//>`;
}
