// A closed slot's book: each member's orders, and what became of them.
import { figure, kwh, money, price } from "../../shell/format.js";
import { Field } from "../../shell/forms.js";
import { Badge } from "../../shell/parts.js";
import { PagedTable } from "../../shell/tables.js";
import { html, useState } from "../../shell/view.js";

const SOURCES = { set: "Signed for this slot", standing: "Standing order", default: "Default order" };

export const memberLink = ({ account, name }) => html`<a href="#/members/${account}"><bdi>${name}</bdi></a>`;

export const position = ({ cleared_kwh: net }) => (net ? `${net > 0 ? "Bought" : "Sold"} ${kwh(Math.abs(net), 3)}` : "Nothing");

const isWhole = (x) => x.filled_kwh === x.energy_kwh;

function orderLine(x) {
  const asked = `${x.side === "buy" ? "Buy" : "Sell"} ${kwh(x.energy_kwh, 3)} ${x.firm ? "of firm load" : `at ${price(x.limit)} or better`}`;
  const got = x.filled_wh ? `${isWhole(x) ? "all" : kwh(x.filled_kwh, 3)} filled at ${price(x.price)}` : "not filled";
  return html`<li>${asked}: ${got}</li>`;
}

function dealLine(account, x) {
  const [verb, other] = x.buyer === account ? ["Bought", x.seller] : ["Sold", x.buyer];
  return html`<li>${verb} ${kwh(x.energy_kwh, 3)} at ${price(x.price)} in a deal with <a href="#/members/${other}">account ${other}</a></li>`;
}

function ordersOf(x) {
  if (!x.fills.length) return `${SOURCES[x.source]}: none`;
  return html`<details class="orders">
    <summary>${SOURCES[x.source]}: ${x.fills.filter(isWhole).length} of ${x.fills.length} filled in full</summary>
    <ul>${x.fills.map(orderLine)}${x.deals.map((deal) => dealLine(x.account, deal))}</ul>
    ${x.bids_withheld && html`<p>Its flexible bids were withheld for lack of credit.</p>`}
  </details>`;
}

function curtailedOf({ fills }) {
  const lost = (side) => fills.reduce((sum, x) => sum + (x.side === side ? x.curtailed_kwh : 0), 0);
  const parts = [["bad", lost("buy"), "load"], ["warn", lost("sell"), "supply"]].filter(([, energy]) => energy > 0);
  return parts.map(([tone, energy, what]) => html`<${Badge} tone=${tone}>${figure(energy, 3)} kWh of ${what}<//>`);
}

export function Book({ slot }) {
  const [[search, setSearch], [curtailed, setCurtailed]] = [useState(""), useState(false)];
  const columns = [
    { title: "Member", cell: memberLink },
    { title: "Orders", text: true, cell: ordersOf },
    ...(slot.fallback
      ? []
      : [
          { title: "Cleared", cell: position },
          { title: "Its price", cell: (x) => price(x.bus_price.price) },
          { title: "Receives", cell: (x) => money(x.amount, { signed: true }) },
          { title: "Curtailed", cell: curtailedOf },
        ]),
  ];
  return html`<div class="fields">
      <${Field} label="Find a member" type="search" maxlength="200" onInput=${({ target }) => setSearch(target.value.trim())} />
      ${!slot.fallback && html`<${Field} type="checkbox" label="Only those who were curtailed" onChange=${({ target }) => setCurtailed(target.checked)} />`}
    </div>
    <${PagedTable} label="Orders and fills" path="/slots/${slot.slot_unix}/book" query=${{ search, curtailed }} columns=${columns} stacked
      rowKey=${(x) => x.account} empty=${search || curtailed ? "No member matches." : "No orders were recorded for this slot."} />`;
}
