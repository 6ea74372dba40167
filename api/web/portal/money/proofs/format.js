// Reading a proof, in the format of community/proofs/format.py. Every number becomes a BigInt, so none is rounded.
const FORMAT = 1;
const MOST_MB = 20;
const [MOST_LINES, MOST_ITEMS, MOST_ORDERS, DEPTH] = [400, 512, 64, 32];
const TOKENS = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

const refusal = (why) => new Error(`This is not a statement's proof: ${why}.`);

function refuse(place) {
  throw refusal(`${place.slice(1, 100) || "its content"} is missing or wrong`);
}

// Each of these takes a value and its place, and gives the value back checked.
const such = (holds) => (x, place) => (holds(x) ? x : refuse(place));
const hex = (bytes) => (x, place) => (typeof x === "string" && x.length === 2 + 2 * bytes && /^0x[0-9a-fA-F]*$/.test(x) ? x.toLowerCase() : refuse(place));
const integer = (least) => such((x) => typeof x === "bigint" && x >= least && x < 2n ** 63n);
const maybe = (kind) => (x, place) => (x === null ? null : kind(x, place));
const list = (kind, most, least = 0) => (x, place) =>
  Array.isArray(x) && x.length <= most && x.length >= least ? x.map((y, n) => kind(y, `${place}.${n}`)) : refuse(place);

const record = (fields) => (x, place) => {
  if (typeof x !== "object" || x === null || Array.isArray(x)) refuse(place);
  for (const name of Object.keys(x)) if (!Object.hasOwn(fields, name)) refuse(`${place}.${name}`);
  return Object.fromEntries(Object.entries(fields).map(([name, kind]) => [name, kind(x[name], `${place}.${name}`)]));
};

const all = (kind, names) => Object.fromEntries(names.split(" ").map((name) => [name, kind]));

const [hash, signature, address, whole, amount] = [hex(32), hex(65), hex(20), integer(0n), integer(1n - 2n ** 63n)];
const flag = such((x) => typeof x === "boolean");
const text = such((x) => typeof x === "string" && x.length <= 2000 && !/\p{Surrogate}/u.test(x));
const path = list(hash, DEPTH);
const order = { is_buy: flag, energy_wh: whole, limit_micro: amount, power_factor_permille: whole };

const rider = record({
  ...all(whole, "load_band_wh pv_band_wh renewable_wh local_premium renewable_premium"),
  ...all(amount, "buy_limit sell_limit"),
  neighbours: list(list(whole, 2, 2), MOST_ORDERS),
});

const statement = record({
  ...all(whole, "period account"),
  ...all(hash, "salt lines_root"),
  ...all(amount, "import_wh export_wh estimated_slots energy_micro deviations_micro fees_micro refund_micro incentives_micro"),
  ...all(amount, "prepaid_micro itemised_micro net_micro local_wh renewable_wh co2_g"),
  leaf: such((x) => x === "plain" || x === "itemised"),
  items: list(record({ kind: text, name: text, amount_micro: amount, basis: amount }), MOST_ITEMS),
  path,
});

const attestation = maybe(record({ file: hash, attested_at: whole }));

const result = record({
  ...all(whole, "nonce default_from"),
  ...all(amount, "bus_price_micro cleared_wh energy_micro"),
  salt: hash,
  trades: list(record({ ...order, ...all(amount, "filled_wh price_micro") }), MOST_ORDERS),
  rider: maybe(rider),
  signature: maybe(signature),
  delegation: maybe(whole),
  use: maybe(record({ standing_order: whole, usual: flag, withheld: flag, path })),
  path,
});

const line = record({
  ...all(amount, "metered_wh energy_micro deviation_micro fee_micro"),
  slot: whole,
  estimated: flag,
  reading: maybe(record({ ...all(whole, "import_wh export_wh"), estimated: flag, attestation, signature })),
  header: maybe(record({ ...all(hash, "salt prices_hash remarks_hash"), ...all(amount, "energy_price_micro grid_wh"), fallback: flag, path })),
  result: maybe(result),
});

const standingOrder = record({
  ...all(whole, "nonce start end"),
  usual: flag,
  surplus_floor_micro: amount,
  orders: list(record({ ...order, ...all(whole, "from_minute until_minute") }), MOST_ORDERS),
  rider,
  signature,
});

const delegation = record({
  ...all(whole, "nonce start end firm_wh buy_wh sell_wh premium_limit_micro"),
  ...all(amount, "buy_limit_micro sell_limit_micro"),
  delegate: address,
  signature,
});

const proof = record({
  format: such((x) => x === BigInt(FORMAT)),
  deployment: record({ chain_id: whole, settlement: address }),
  holder: record({ salt: hash, name: text, bus: maybe(amount), meter: maybe(whole) }),
  statement,
  lines: list(line, MOST_LINES),
  standing_orders: list(standingOrder, MOST_LINES),
  delegations: list(delegation, MOST_LINES),
});

/** JSON.parse would round a large number, so each passes through it as text, in an object of its own. */
function parseExactly(json) {
  const wrapped = json.replace(TOKENS, (token) => (/^-?\d{1,19}$/.test(token) ? `{"#":"${token}"}` : token));
  return JSON.parse(wrapped, (_, x) => (typeof x?.["#"] === "string" ? BigInt(x["#"]) : x));
}

export function readProof(json) {
  let found;
  try {
    JSON.parse(json); // Only on valid JSON does the search for numbers take linear time.
    found = parseExactly(json);
  } catch {
    throw refusal("it is not JSON, or is cut short");
  }
  if (typeof found?.format === "bigint" && found.format > FORMAT) throw new Error("This proof is from a newer Commonwatt. Ask the operator to upgrade.");
  return proof(found, "");
}

export function textOfProof(file) {
  if (file.size > MOST_MB * 2 ** 20) throw refusal(`it has more than ${MOST_MB} MB`);
  return file.text();
}
