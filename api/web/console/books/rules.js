// The tariff and the rule book in force, and every book that was announced.
import { get, getAll, saveFile } from "../../shell/api.js";
import { Chart } from "../../shell/chart.js";
import { count, day, dayTime, NONE, priceUnit, seconds, time } from "../../shell/format.js";
import { Button } from "../../shell/forms.js";
import { useGet, useLoaded } from "../../shell/live.js";
import { Badge, Card, Cards, Facts, Loaded, Page, Section } from "../../shell/parts.js";
import { mayChange, now } from "../../shell/state.js";
import { html } from "../../shell/view.js";
import { Back, Gradual, LongTable, sentence } from "./pieces.js";
import { exactPrice, GROUPS, labelOf, linesOf, rateOf, unlisted, valueAt, whenOf } from "./rule-names.js";

const CHART_HOURS = 48;

export const startOf = (book) => `${day(book.start)}, ${time(book.start)}`;

const Lines = ({ name, value }) => html`<ul class="books-lines">${linesOf(name, value).map((line) => html`<li>${line}</li>`)}</ul>`;

const CHANGES = [
  { title: "Rule", cell: (x) => labelOf(x.key) },
  { title: "Before", text: true, cell: (x) => html`<${Lines} name=${x.key} value=${x.before} />` },
  { title: "After", text: true, cell: (x) => html`<${Lines} name=${x.key} value=${x.after} />` },
];

export const Changes = ({ of }) => html`<${LongTable} label="Changes" columns=${CHANGES} rows=${of} stacked />`;

function Prices() {
  const loaded = useGet("/tariff", { hours: CHART_HOURS });
  return html`<${Loaded} of=${loaded}>${({ slots }) => {
    const span = seconds(slots[1].slot) - seconds(slots[0].slot);
    const steps = (name, value) => ({ name, kind: "steps", span, points: slots.map((x) => [seconds(x.slot), value(x)]) });
    const series = [
      steps("Import", (x) => x.import_price),
      steps("Export", (x) => x.export_price),
      slots.some((x) => x.import_charges) && steps("Import with charges and tax", (x) => x.import_price + x.import_charges),
    ];
    return html`<h3>The next ${CHART_HOURS} hours</h3>
      <${Chart} label="The utility's prices" unit=${priceUnit()} digits=${3} height=${200} series=${series.filter(Boolean)} />`;
  }}<//>`;
}

const orUsual = (price) => (price === null ? "As usual" : exactPrice(price));

const PERIODS = [
  { title: "When", cell: whenOf },
  { title: "Import", cell: (x) => orUsual(x.import_price) },
  { title: "Export", cell: (x) => orUsual(x.export_price) },
];

const CHARGES = [
  { title: "Charge", cell: (x) => x.name },
  { title: "Rate", text: true, cell: rateOf },
  { title: "Paid to", cell: (x) => sentence(x.to) },
];

function Tariff({ rules: { tariff, fallback_price, charges }, current }) {
  const card = (price, words) => html`<${Card} value=${exactPrice(price)} tone="plain">${words}<//>`;
  const dated = tariff?.dated && Math.max(tariff.dated.import_micro.length, tariff.dated.export_micro.length);
  return html`<${Section} title="Tariff" actions=${current && mayChange() && html`<${Back} to="/rules/tariff">Change the tariff<//>`}>
    <${Cards}>${tariff
      ? [card(tariff.import_price, "The usual price of importing from the utility"), card(tariff.export_price, "The usual price of exporting to it")]
      : card(fallback_price, "This island has no utility. Energy that no market cleared has this price")}<//>
    ${dated && html`<p class="notice">Real-time prices replace these for ${count(dated, "slot")} from ${dayTime(tariff.dated.start)}.</p>`}
    ${current && tariff && html`<${Prices} />`}
    ${tariff?.periods.length > 0 &&
    html`<h3>Periods</h3>${tariff.periods.length > 1 && html`<p class="soft">Where two overlap, the later one applies.</p>`}
      <${LongTable} label="Periods" columns=${PERIODS} rows=${tariff.periods} />`}
    <h3>Charges beside energy</h3>
    <${LongTable} label="Charges" columns=${CHARGES} rows=${charges} empty="Members pay no fixed charge, network fee or tax." />
  <//>`;
}

function Rules({ rules, current }) {
  const shown = GROUPS.filter((x) => (x.only ?? rules.mechanism) === rules.mechanism && (!x.toggle || valueAt(rules, x.toggle)));
  const fact = (label, key, value) => [label, html`<${Lines} name=${key} value=${value} />`];
  const others = unlisted(rules).map(([key, value]) => fact(labelOf(key), key, value));
  return html`<${Section} title="Rules" actions=${current && mayChange() && html`<${Back} to="/rules/amend">Amend the rules<//>`}>
    <div class="pair books-rules">
      ${shown.map(
        (x) => html`<div><h3>${x.title}</h3>
          <${Facts} facts=${Object.entries(x.rules).map(([key, [label]]) => fact(label, key, valueAt(rules, key)))} />
        </div>`,
      )}
      ${others.length > 0 && html`<div><h3>Other rules</h3><${Gradual} items=${others}>${(some) => html`<${Facts} facts=${some} />`}<//></div>`}
    </div>
  <//>`;
}

const Standing = ({ of: x }) =>
  x.in_force ? html`<${Badge} tone="good">In force<//>` : x.from_time > now() ? html`<${Badge} tone="warn">Coming<//>` : html`<${Badge}>Replaced<//>`;

function History({ books }) {
  const changed = ({ changes }) =>
    changes.slice(0, 4).map((x) => labelOf(x.key)).join("; ") + (changes.length > 4 ? ` and ${changes.length - 4} more` : "");
  const columns = [
    { title: "In force from", cell: (x) => html`<a href="#/rules/books/${x.from_time}">${startOf(x)}</a>` },
    { title: "Status", text: true, cell: (x) => html`<${Standing} of=${x} />` },
    { title: "What changed", text: true, cell: (x) => (x === books.at(-1) ? "The first rule book" : changed(x) || NONE) },
  ];
  return html`<${Section} title="History"><${LongTable} label="Rule books" columns=${columns} rows=${books} stacked /><//>`;
}

function InForce({ books }) {
  const { from_time } = books.find((x) => x.in_force) ?? books.at(-1);
  const loaded = useGet(`/rule-books/${from_time}`, {}, { once: true, keep: true });
  return html`${books.filter((x) => x.from_time > from_time).reverse().map(
      (x) => html`<p class="notice">A new rule book starts on ${startOf(x)}. <a href="#/rules/books/${x.from_time}">See what changes</a>.</p>`,
    )}
    <${Loaded} of=${loaded}>${({ rules }) => html`<${Tariff} rules=${rules} current /><${Rules} rules=${rules} current />`}<//>
    <${History} books=${books} />`;
}

export function RuleBooks() {
  const books = useLoaded(() => getAll("/rule-books", { order: "newest" }));
  return html`<${Page} title="Tariff and rules"
    lead="The rule book holds all that decides a bill, other than orders and readings. Each version has its hash on the chain.">
    <${Loaded} of=${books}>${(all) => html`<${InForce} books=${all} />`}<//>
  <//>`;
}

export function RuleBook({ moment }) {
  const loaded = useGet(`/rule-books/${moment}`);
  const save = async () => {
    const { from_time, rules_text } = await get(`/rule-books/${moment}`, { texts: true });
    saveFile(new Blob([rules_text], { type: "application/json" }), `rules-${from_time}.json`);
  };
  const actions = html`<${Button} onClick=${save}>Save the exact rules<//><${Back} to="/rules">All rule books<//>`;
  return html`<${Page} title=${loaded.data ? `Rule book of ${day(loaded.data.start)}` : "Rule book"} actions=${actions}>
    <${Loaded} of=${loaded}>${(x) => html`<${Facts} facts=${[
        ["Status", html`<${Standing} of=${x} />`],
        ["In force from", startOf(x)],
        ["Hash on the chain", html`<code>${x.hash}</code>`],
      ]} />
      ${x.changes.length > 0 && html`<${Section} title="What it changes"><${Changes} of=${x.changes} /><//>`}
      <${Tariff} rules=${x.rules} /><${Rules} rules=${x.rules} />`}<//>
  <//>`;
}
