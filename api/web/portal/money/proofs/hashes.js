// The leaves and digests of a proof, from the proof alone, as in community/proofs/hashes.py.
import { id, keccak256, ZeroHash } from "../../../vendor/ethers.js";

const [SLOT, RESULT, LINE, STATEMENT, ITEMISED_STATEMENT, USE] = [1, 2, 3, 4, 6, 17];
const PLAIN_WORDS = 13;

const ORDER = "Order(bool isBuy,uint256 energyWh,int256 price,uint256 powerFactorPermille)";
const TIMED = "TimedOrder(bool isBuy,uint256 energyWh,int256 price,uint256 powerFactorPermille,uint256 fromMinute,uint256 untilMinute)";
const NEIGHBOUR = "Neighbour(uint256 account,uint256 premium)";
const RIDER =
  "Rider(uint256 loadBandWh,uint256 pvBandWh,uint256 renewableWh,uint256 localPremium,uint256 renewablePremium," +
  "int256 buyLimit,int256 sellLimit,Neighbour[] neighbours)";
const SET = "uint256 account,uint256 slot,uint256 nonce,Order[] orders";
const READING = "uint256 account,uint256 slot,uint256 importWh,uint256 exportWh";
const STANDING_ORDER =
  "StandingOrder(uint256 account,uint256 nonce,uint256 start,uint256 end,bool usual,int256 surplusFloor,TimedOrder[] orders,Rider rider)";
const DELEGATION =
  "Delegation(uint256 account,address delegate,uint256 nonce,uint256 start,uint256 end,uint256 firmWh," +
  "uint256 buyWh,int256 buyLimit,uint256 sellWh,int256 sellLimit,uint256 premiumLimit)";

const word = (x) => BigInt.asUintN(256, BigInt(x)).toString(16).padStart(64, "0");

/** Keccak-256 of integers, flags, addresses and hashes, each as one ABI word. */
const hashOf = (...values) => keccak256(`0x${values.map(word).join("")}`);

/** EIP-712. */
const struct = (type, ...values) => hashOf(id(type), ...values);
const digest = (domain, ...message) => keccak256(`0x1901${word(domain)}${word(struct(...message))}`);

export const domainOf = (chainId, market) =>
  struct("EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)", id("Commonwatt"), id("1"), chainId, market);

export const identityOf = (x) => hashOf(x.salt, id(x.name), x.bus !== null, x.bus ?? 0, x.meter ?? 0);

export const itemWords = (x) => [id(x.kind), id(x.name), x.amount_micro, x.basis];

export const statementWords = (x) => [
  ...[x.period, x.account, x.salt, x.lines_root, x.import_wh, x.export_wh, x.estimated_slots],
  ...[x.energy_micro, x.deviations_micro, x.fees_micro, x.refund_micro, x.incentives_micro, x.prepaid_micro],
  ...[x.itemised_micro, hashOf(...x.items.flatMap(itemWords)), x.net_micro, x.local_wh, x.renewable_wh, x.co2_g],
];

export const statementLeaf = (x) =>
  x.leaf === "plain" ? hashOf(STATEMENT, ...statementWords(x).slice(0, PLAIN_WORDS)) : hashOf(ITEMISED_STATEMENT, ...statementWords(x));

export function readingDigest(domain, account, slot, { import_wh, export_wh, estimated, attestation }) {
  const figures = [account, slot, import_wh, export_wh];
  if (!attestation) return digest(domain, `${estimated ? "Estimated" : ""}Reading(${READING})`, ...figures);
  const type = `AttestedReading(${READING},bool estimated,bytes32 file,uint256 attestedAt)`;
  return digest(domain, type, ...figures, estimated, attestation.file, attestation.attested_at);
}

export function lineWords(domain, account, x) {
  const reading = x.reading ? readingDigest(domain, account, x.slot, x.reading) : ZeroHash;
  return [x.slot, reading, x.metered_wh, BigInt(x.estimated), x.energy_micro, x.deviation_micro, x.fee_micro];
}

export const lineLeaves = (domain, { statement: { account, salt }, lines }) =>
  lines.map((x) => hashOf(LINE, x.slot, account, salt, ...lineWords(domain, account, x).slice(1)));

export const headerWords = (x) => [x.salt, x.energy_price_micro, x.grid_wh, x.prices_hash, x.remarks_hash];

export const headerLeaf = (slot, x) => hashOf(SLOT, slot, x.salt, x.fallback, ...headerWords(x).slice(1));

export const orderWords = (x) => [x.is_buy, x.energy_wh, x.limit_micro, x.power_factor_permille];

export function riderHash(x) {
  const terms = [x.load_band_wh, x.pv_band_wh, x.renewable_wh, x.local_premium, x.renewable_premium, x.buy_limit, x.sell_limit];
  return struct(RIDER + NEIGHBOUR, ...terms, hashOf(...x.neighbours.map((pair) => struct(NEIGHBOUR, ...pair))));
}

export function orderSetDigest(domain, account, slot, x) {
  const fields = [account, slot, x.nonce, hashOf(...x.trades.map((y) => struct(ORDER, ...orderWords(y))))];
  if (!x.rider) return digest(domain, `OrderSet(${SET})${ORDER}`, ...fields);
  return digest(domain, `OrderSetWithRider(${SET},Rider rider)${NEIGHBOUR}${ORDER}${RIDER}`, ...fields, riderHash(x.rider));
}

export function resultLeaf(account, slot, orderSet, x) {
  const fills = hashOf(...x.trades.flatMap((y) => [y.filled_wh, y.price_micro]));
  return hashOf(RESULT, slot, account, x.salt, orderSet, x.default_from, fills, x.bus_price_micro, x.cleared_wh, x.energy_micro);
}

export function standingDigest(domain, account, x) {
  const orders = hashOf(...x.orders.map((y) => struct(TIMED, ...orderWords(y), y.from_minute, y.until_minute)));
  const terms = [account, x.nonce, x.start, x.end, x.usual, x.surplus_floor_micro];
  return digest(domain, STANDING_ORDER + NEIGHBOUR + RIDER + TIMED, ...terms, orders, riderHash(x.rider));
}

export const useLeaf = (account, slot, standing, orderSet, { salt, use }) =>
  hashOf(USE, slot, account, salt, standing, orderSet, use.usual, use.withheld);

export function delegationDigest(domain, account, x) {
  const limits = [x.firm_wh, x.buy_wh, x.buy_limit_micro, x.sell_wh, x.sell_limit_micro, x.premium_limit_micro];
  return digest(domain, DELEGATION, account, x.delegate, x.nonce, x.start, x.end, ...limits);
}
