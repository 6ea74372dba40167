// The contracts' calls and events in words, with their whole numbers as money, energy and local times.
import { currency, dayTime, figure, kwh, NONE, priceUnit } from "../../shell/format.js";
import { Facts } from "../../shell/parts.js";
import { state } from "../../shell/state.js";
import { html } from "../../shell/view.js";
import { inWords, LongTable, Member } from "./pieces.js";

const NETS_IN_A_PAGE = 250;
const LAST_TIME = 7_258_118_400; // The year 2200. Anybody may send a contract a number that is no time.

const PURPOSES = {
  "Registry.register": "Registers accounts",
  "Registry.set_active": "Suspends or restores an account",
  "Registry.replace_key": "Replaces an account's key",
  "Registry.set_rulebook": "Announces a rule book",
  "Registry.set_caps": "Sets payment caps",
  "Token.issue": "Issues tokens for deposits",
  "Token.withdraw": "Withdraws tokens",
  "Token.transfer": "Transfers tokens",
  "Token.transferFrom": "Transfers tokens for their holder",
  "Token.approve": "Lets another key spend tokens",
  "Market.commit": "Commits a slot's result",
  "Settlement.commit": "Commits a day's statements",
  "Settlement.commit_pooled": "Commits a pool's statements for a day",
  "Settlement.challenge_net": "Challenges a statement's net",
  "Settlement.challenge_lines": "Challenges a statement's lines",
  "Settlement.challenge_slot": "Challenges one slot of a statement",
  "Settlement.correct": "Corrects a statement",
  "Settlement.release": "Pays a corrected statement",
  "Settlement.collect": "Collects a day's payments",
  "Settlement.pay_out": "Pays out a day's earnings",
  "DemandResponse.call_event": "Calls a demand-response event",
  "DemandResponse.award": "Awards an event's offers",
  "DemandResponse.pay": "Pays for an event",
};

export function purposeOf({ transaction, contract, function: name }) {
  if (!transaction) return "Starts the chain";
  if (name === "deploy") return `Deploys the contract: ${inWords(contract)}`;
  return PURPOSES[`${contract}.${name}`] ?? (name ? `${inWords(contract)}: ${inWords(name)}` : "Calls no known function");
}

/** To the last millionth, without zeros beyond the second decimal. */
const millionths = (whole, unit) => `${figure(whole / 1e6, 6).replace(/0{1,4}$/, "")}\u00a0${unit}`;
const moment = (seconds) => (seconds > LAST_TIME ? String(seconds) : dayTime(seconds));
const named = (words) => (number) => words[number - 1] ?? String(number);

const READINGS = [
  [/^(amount|value|cap|most|budget|paid|returned|net|energy|deviations?|fees?|refund|incentives|prepaid)$/, (x) => millionths(x, currency())],
  [/^(limit|(\w+_)?price)$/, (x) => millionths(x, priceUnit())],
  [/^(\w+_)?wh$/, (x) => kwh(x / 1000, 3)],
  [/^slot$/, (x) => (x > LAST_TIME ? String(x) : html`<a href="#/slots/${x}">${dayTime(x)}</a>`)],
  [/^(start|end|from_time|payable_at)$/, moment],
  [/^account$/, (x, { names }) => html`<${Member} account=${x} name=${names[x]} />`],
  [/^event_id$/, (x) => html`<a href="#/events/${x}">Event ${x}</a>`],
  [/^role$/, named(["Operator", "Member", "Meter", "Utility", "Regulator"])],
  [/^fault$/, named(["Net", "Items", "Payment", "Lines", "Slots", "Limit", "Fills", "Result"])],
];

const LABELS = { from_time: "In force from", payable_at: "Open to challenge until", rulebook: "Rule book's hash", event_id: "Event", place: "Place in the page", wh: "Energy" };
const labelOf = (name) => LABELS[name] ?? inWords(name.replace(/_wh$/, ""));

function holderOf(address, { names }) {
  const contract = Object.entries(state.community.contracts).find(([, each]) => each === address);
  return contract ? `${inWords(contract[0])} contract` : /^0x0{40}$/.test(address) ? "Nobody (issued or withdrawn)" : names[address];
}

function Rows({ name, rows, block }) {
  if (!rows.length) return NONE;
  const records = typeof rows[0] === "object" ? rows : rows.map((each) => ({ [name]: each }));
  const columns = Object.keys(records[0]).map((key) => ({
    title: labelOf(key),
    text: typeof records[0][key] === "string",
    cell: (row) => html`<${Value} name=${key} value=${row[key]} block=${block} />`,
  }));
  return html`<${LongTable} label=${labelOf(name)} columns=${columns} rows=${records} />`;
}

function Value({ name, value, block }) {
  if (Array.isArray(value)) return html`<${Rows} name=${name} rows=${value} block=${block} />`;
  if (typeof value === "object") return html`<${Arguments} of=${value} block=${block} />`;
  if (typeof value === "boolean") return value ? "Yes" : "No";
  if (typeof value === "string") return (name !== "key" && holderOf(value, block)) || html`<code>${value}</code>`;
  return READINGS.find(([names]) => names.test(name))?.[1](value, block) ?? figure(value, 0);
}

/** A net's place in its page gives its account, if the call names the page. Those with nothing to pay are left out. */
function withAccounts({ nets, ...others }) {
  if (!nets?.length) return others;
  const whose = (place) => (others.page === undefined ? { place } : { account: NETS_IN_A_PAGE * others.page + place });
  const rows = nets.map((net, before) => ({ ...whose(before + 1), net }));
  return { ...others, nets: rows.filter((x) => x.net !== 0) };
}

/** Lists come last, at the full width. */
export function Arguments({ of, block }) {
  // A challenge that is about no one slot names slot 0.
  const entries = Object.entries(withAccounts(of)).filter(([name, value]) => name !== "slot" || value !== 0);
  const shown = ([name, value]) => html`<${Value} name=${name} value=${value} block=${block} />`;
  const isWide = ([, value]) => typeof value === "object";
  return html`<${Facts} facts=${entries.filter((x) => !isWide(x)).map((x) => [labelOf(x[0]), shown(x)])} />
    ${entries.filter(isWide).map((x) => html`<h3>${labelOf(x[0])}</h3>${shown(x)}`)}`;
}
