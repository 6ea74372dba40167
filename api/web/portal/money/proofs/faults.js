// What a contract can be shown against a statement, and the call that shows it, as in community/proofs/faults.py.
import { ZeroHash } from "../../../vendor/ethers.js";
import { exactMoney } from "../account.js";
import * as hashes from "./hashes.js";
import { pathOf } from "./merkle.js";

const WH_PER_KWH = 1000n;

export const sum = (items, part) => items.reduce((total, x) => total + part(x), 0n);

const least = (a, b) => (a < b ? a : b);
const most = (a, b) => (a > b ? a : b);
const flaw = (check, message, slot = null) => ({ check, message, slot });
const asCharge = (micro) => (micro > 0n ? `a credit of ${exactMoney(micro)}` : exactMoney(-micro));

export function* flawsInNet(x, committed) {
  const due = x.energy_micro + x.deviations_micro + x.fees_micro + x.refund_micro + x.incentives_micro + x.itemised_micro - x.prepaid_micro;
  const [bill, items] = [`The bill is ${asCharge(x.net_micro)}`, sum(x.items, (y) => y.amount_micro)];
  if (due !== x.net_micro) yield flaw("net", `${bill}, but its parts come to ${asCharge(due)}.`);
  if (committed !== null && committed !== x.net_micro) yield flaw("payment", `${bill}, but the ledger's payment is ${asCharge(committed)}.`);
  if (items !== x.itemised_micro) yield flaw("items", `The other charges come to ${asCharge(items)}, but count as ${asCharge(x.itemised_micro)}.`);
}

/** For a member: the utility's and the operator's amounts have no lines. */
export function* flawsInLines({ statement: x, lines }, end) {
  const inWh = (wh) => `${wh}\u00a0Wh`;
  for (const [name, stated, part, shown] of [
    ["The power taken", x.import_wh, (y) => most(y.metered_wh, 0n), inWh],
    ["The power given", x.export_wh, (y) => -least(y.metered_wh, 0n), inWh],
    ["The number of estimates", x.estimated_slots, (y) => BigInt(y.estimated), String],
    ["The charge for energy", x.energy_micro, (y) => y.energy_micro, asCharge],
    ["The charge for differences from plan", x.deviations_micro, (y) => y.deviation_micro, asCharge],
    ["The fee", x.fees_micro, (y) => y.fee_micro, asCharge],
  ]) {
    const due = sum(lines, part);
    if (stated !== due) yield flaw("lines", `${name} is ${shown(stated)}, but the day's lines come to ${shown(due)}.`);
  }
  for (const slot of new Set(lines.map((y) => y.slot))) {
    if (lines.filter((y) => y.slot === slot).length > 1) yield flaw("slots", "This time is billed twice.", slot);
    else if (slot < x.period || slot >= end) yield flaw("slots", "This time belongs to another day.", slot);
  }
}

/** For a line outside the pool. BigInt's division rounds towards zero, as the contract's does. */
export function* flawsInSlot({ slot, header, result, energy_micro }) {
  if (!result || !header || header.fallback) return;
  const worth = (priceOf) => sum(result.trades, (y) => ((y.is_buy ? -y.filled_wh : y.filled_wh) * priceOf(y)) / WH_PER_KWH);
  const due = worth((y) => (y.is_buy ? least : most)(y.price_micro, y.limit_micro));
  if (energy_micro === due) return;
  const [billed, right] = [`The energy is billed as ${asCharge(energy_micro)}`, asCharge(due)];
  if (worth((y) => y.price_micro) !== due) yield flaw("limit", `${billed}, past your price limit. Within it, it is ${right}.`, slot);
  else if (result.energy_micro !== due) yield flaw("fills", `${billed}, but your trades come to ${right}.`, slot);
  else yield flaw("result", `${billed}, but the market's result is ${right}.`, slot);
}

/** The function of Settlement that alleges this flaw, and its arguments. */
export function challengeOf(domain, proof, { check, slot }) {
  const { statement: x, lines } = proof;
  const [head, wordsOf] = [[hashes.statementWords(x), x.path], (line) => hashes.lineWords(domain, x.account, line)];
  if (["net", "payment", "items"].includes(check)) return ["challenge_net", ...head, x.items.map(hashes.itemWords)];
  if (["lines", "slots"].includes(check)) return ["challenge_lines", ...head, lines.map(wordsOf)];
  const place = lines.findIndex((y) => y.slot === slot);
  const { header, result } = lines[place];
  const rider = result.rider ? hashes.riderHash(result.rider) : ZeroHash;
  return [
    ...["challenge_slot", ...head, wordsOf(lines[place]), pathOf(hashes.lineLeaves(domain, proof), place)],
    ...[hashes.headerWords(header), header.path],
    [result.salt, result.nonce, rider, result.default_from, result.bus_price_micro, result.cleared_wh, result.energy_micro],
    result.trades.map((y) => [...hashes.orderWords(y), y.filled_wh, y.price_micro]),
    result.path,
  ];
}
