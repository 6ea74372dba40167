// One closed slot, from its price down to each order.
import { count, kwh, price, seconds } from "../../shell/format.js";
import { useGet } from "../../shell/live.js";
import { Card, Cards, Facts, Loaded, Page, Section } from "../../shell/parts.js";
import { state } from "../../shell/state.js";
import { html } from "../../shell/view.js";
import { Book } from "./book.js";
import { Curves } from "./curves.js";
import { badgesOf, blockLink, capital, exchange, inSentence, limitsOf, slotName, slotSeconds, tariffName } from "./words.js";

function Neighbours({ slot }) {
  const latest = useGet("/market").data?.last_closed;
  const link = (other, text) => html`<a class="button" href="#/slots/${other}">${text}</a>`;
  return html`${slot > seconds(state.community.first_slot) && link(slot - slotSeconds(), "Earlier")}
  ${latest && slot < seconds(latest.slot) && link(slot + slotSeconds(), "Later")}`;
}

function Totals({ slot }) {
  const [load, supply] = [slot.curtailed_load_kwh, slot.curtailed_supply_kwh];
  return html`<${Cards}>
    <${Card} value=${price(slot.price)} tone="plain">${slot.has_feeder ? "At the grid connection" : "For every member"}<//>
    <${Card} value=${kwh(slot.bought_kwh)} tone="plain">Bought by members, on balance<//>
    <${Card} value=${kwh(slot.sold_kwh)} tone="plain">Sold by members, on balance<//>
    <${Card} value=${load + supply ? kwh(load + supply, 3) : "Nothing"} tone=${load ? "bad" : supply ? "warn" : "plain"}>
      ${load ? `Curtailed, with ${kwh(load, 3)} of firm load` : supply ? "Of supply was curtailed" : "Was curtailed"}
    <//>
  <//>`;
}

function Record({ slot }) {
  const prices = slot.bus_prices.map((x) => x.price);
  const cleared = !slot.fallback;
  return html`<${Facts} facts=${[
      ["Outcome", badgesOf(slot)],
      ["Members", count(slot.members, "member")],
      cleared && ["With the utility", exchange(slot.grid_kwh)],
      prices.length > 0 && ["Bus prices", [...new Set([price(Math.min(...prices)), price(Math.max(...prices))])].join(" to ")],
      cleared && slot.has_feeder && ["Limits that bound", limitsOf(slot.binding_limits)],
      slot.outages.length > 0 && ["Out of service", capital(slot.outages.join("; "))],
      slot.deals > 0 && ["Between peers", count(slot.deals, "deal")],
      ["On the chain", blockLink(slot.block)],
      ["Root", html`<code>${slot.root}</code>`],
    ]} />
    ${cleared && slot.has_feeder && html`<p><a href="#/feeder/${slot.slot_unix}">See this slot on the feeder</a></p>`}`;
}

function Closed({ slot }) {
  const curves = useGet(`/slots/${slot.slot_unix}/curves`, {}, { once: true });
  return html`${slot.fallback
      ? html`<p class="warning">This slot had no market, and each meter settles at ${tariffName(curves.data?.import_price === null)}: <bdi>${inSentence(slot.fallback)}</bdi></p>`
      : html`<${Totals} slot=${slot} />`}
    <div class="wide-narrow">
      <${Section} title="Supply and demand">
        <${Loaded} of=${curves}>${(book) => html`<${Curves} book=${book} cleared=${slot.price} />`}<//>
      <//>
      <${Section} title="The record"><${Record} slot=${slot} /><//>
    </div>
    <${Section} title="Orders and fills"><${Book} slot=${slot} /><//>`;
}

export function ClosedSlot({ slot }) {
  const loaded = useGet(`/slots/${slot}`);
  const start = loaded.data?.slot_unix;
  return html`<${Page} title=${start ? `Slot of ${slotName(start)}` : "Slot"} actions=${start && html`<${Neighbours} slot=${start} />`}>
    <${Loaded} of=${loaded}>${(data) => html`<${Closed} slot=${data} />`}<//>
  <//>`;
}
