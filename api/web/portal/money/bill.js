// A day's bill in plain words. The API counts money received as positive; a bill counts what is paid.
import { CENT, count, currency, figure, kwh, money, time } from "../../shell/format.js";
import { Badge, Card, Cards, Facts, Section } from "../../shell/parts.js";
import { Table } from "../../shell/tables.js";
import { html } from "../../shell/view.js";

const STATUSES = {
  draft: ["plain", "Being drawn up"],
  committed: ["plain", "To be paid"],
  frozen: ["warn", "Disputed"],
  corrected: ["warn", "Corrected"],
  paid: ["good", "Settled"],
};

const MARKET_LINES = {
  __proto__: null, // A saved proof may name a line anything.
  energy: ["Energy", "What you bought, less what you sold"],
  deviations: ["Differences from plan", "Your meter read more or less than was traded ahead"],
  fees: ["Community fee", "For running the market"],
  refund: ["Your share of what was left over", "The community's surplus, or its shortfall"],
  incentives: ["Rewards for using less", "When the community asked"],
};

const DAY_AHEAD = ["Traded a day ahead", "What agreeing on prices a day early gained or lost"];

const OTHER_LINES = {
  __proto__: null,
  demand_response: "From helping the grid when asked",
  guarantee: "So that nobody pays more than on the tariff",
  correction: "An earlier day was worked out again",
  plant: "Your part of a shared plant's earnings",
};

export const Status = ({ of }) => html`<${Badge} tone=${STATUSES[of][0]}>${STATUSES[of][1]}<//>`;

export const inWords = (net) => `You ${net > 0 ? "receive" : "pay"} ${money(Math.abs(net))}`;

function basisOf({ kind, quantity }) {
  const words = { fixed: (x) => count(x, "day"), capacity: (x) => `${figure(x)}\u00a0kW`, usage: kwh, tax: money };
  return quantity ? `On ${words[kind](quantity)}` : null;
}

function named(y) {
  if (y.kind === "day_ahead") return DAY_AHEAD;
  return (y.kind === "market" && MARKET_LINES[y.name]) || [y.name, basisOf(y) ?? OTHER_LINES[y.kind]];
}

function Charges({ of: x }) {
  const row = ([name, hint], amount) =>
    html`<tr><th scope="row"><span class="name">${name}</span>${hint && html`<span class="soft">${hint}</span>`}</th><td>${money(-amount)}</td></tr>`;
  return html`<table class="charges">
      <thead><tr><th scope="col">For</th><th scope="col">Cost</th></tr></thead>
      <tbody>
        ${x.lines.filter((y, place) => y.amount || !place).map((y) => row(named(y), y.amount))}
        ${x.prepaid !== 0 && row(["Rewards that you have had already", "They went to your wallet after the event"], -x.prepaid)}
        <tr class="total"><th scope="row">${x.net > 0 ? "You receive" : "You pay"}</th><td>${money(Math.abs(x.net))}</td></tr>
      </tbody>
    </table>
    <p class="soft">A minus sign is money to you. Amounts are rounded here, and exact in the CSV.</p>`;
}

function Saving({ of: { saving, tariff_total } }) {
  if (saving === null || saving === undefined) return null;
  const worse = saving <= -CENT;
  const alone = `${tariff_total > 0 ? "earned" : "paid"} ${money(Math.abs(tariff_total))}`;
  return html`<${Card} value=${money(Math.abs(saving))} tone=${worse ? "warn" : undefined}>
    ${worse ? "worse off than" : "better off than"} on your tariff, where you would have ${alone}
  <//>`;
}

function Slots({ slots, actions }) {
  const columns = [
    { title: "From", cell: (y) => `${time(y.slot)}${y.estimated ? " *" : ""}` },
    { title: "Meter (kWh)", cell: (y) => figure(y.metered_kwh, 3) },
    { title: `Energy (${currency()})`, cell: (y) => figure(-y.energy, 3) },
    { title: `Off plan (${currency()})`, cell: (y) => figure(-y.deviation, 3) },
    { title: `Fee (${currency()})`, cell: (y) => figure(-y.fee, 3) },
  ];
  return html`<details class="slots">
    <summary>The day, line by line</summary>
    <p class="soft">A minus sign is power that you gave, or money to you. A star marks an estimate.</p>
    <${Table} label="The day's lines" columns=${columns} rows=${slots} stacked=${false} />
    <div class="actions">${actions}</div>
  </details>`;
}

export const Summary = ({ of: x }) =>
  html`<${Cards}><${Card} value=${money(Math.abs(x.net))} tone="plain">${x.net > 0 ? "you receive" : "you pay"} for this day<//><${Saving} of=${x} /><//>`;

export function Bill({ of: x, slotActions }) {
  const { origin } = x;
  return html`<${Section} title="Charges"><${Charges} of=${x} /><//>
    <${Section} title="Your meter">
      <${Facts} facts=${[
        ["Power taken", kwh(x.import_kwh)],
        origin && x.import_kwh > 0 && ["… from neighbours", kwh(origin.local_renewable_kwh + origin.local_other_kwh)],
        origin?.local_renewable_kwh > 0 && ["… of that, renewable", kwh(origin.local_renewable_kwh)],
        origin && x.import_kwh > 0 && ["… from the grid", kwh(origin.grid_kwh)],
        ["Power given", kwh(x.export_kwh)],
        x.co2_kg !== null && ["CO₂", `${figure(x.co2_kg)}\u00a0kg`],
        x.estimated_slots > 0 && ["Estimated", `${count(x.estimated_slots, "reading")}. If the true ones come, a later statement corrects this.`],
      ]} />
      ${x.slots.length > 0 && html`<${Slots} slots=${x.slots} actions=${slotActions} />`}
    <//>`;
}
