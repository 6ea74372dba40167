// A statement's figures as its proof has them, in the shape of GET /accounts/A/statements/START.
import { dateValue, seconds } from "../../shell/format.js";
import { fromMicro } from "./account.js";

const MARKET_LINES = ["energy", "deviations", "fees", "refund", "incentives"];
const BASES = { fixed: 1, capacity: 1000, usage: 1000, tax: 1e6 };
const LAST_MOMENT = 2 ** 33;

export const momentOf = (whole) => Math.min(Number(whole), LAST_MOMENT);

const inKilo = (whole) => Number(whole) / 1000;

export function figuresOf({ holder, statement: x, lines }) {
  const market = MARKET_LINES.map((name) => ({ kind: "market", name, amount: fromMicro(x[`${name}_micro`]) }));
  const quantityOf = ({ kind, basis }) => (basis && Object.hasOwn(BASES, kind) ? Number(basis) / BASES[kind] : null);
  const items = x.items.map((y) => ({ kind: y.kind, name: y.name, amount: fromMicro(y.amount_micro), quantity: quantityOf(y) }));
  const [local_renewable_kwh, local_other_kwh, grid_kwh] = [x.renewable_wh, x.local_wh - x.renewable_wh, x.import_wh - x.local_wh].map(inKilo);
  return {
    account: Number(x.account),
    name: holder.name,
    day: dateValue(momentOf(x.period)),
    import_kwh: inKilo(x.import_wh),
    export_kwh: inKilo(x.export_wh),
    estimated_slots: Number(x.estimated_slots),
    lines: [...market, ...items],
    prepaid: fromMicro(x.prepaid_micro),
    net: fromMicro(x.net_micro),
    origin: x.leaf === "plain" ? null : { local_renewable_kwh, local_other_kwh, grid_kwh },
    co2_kg: x.co2_g ? inKilo(x.co2_g) : null,
    slots: lines.map((y) => ({
      slot: momentOf(y.slot),
      metered_kwh: inKilo(y.metered_wh),
      estimated: y.estimated,
      energy: fromMicro(y.energy_micro),
      deviation: fromMicro(y.deviation_micro),
      fee: fromMicro(y.fee_micro),
    })),
  };
}

const rowsOf = (x) => x.slots.map((y) => [seconds(y.slot), y.metered_kwh, y.estimated, y.energy, y.deviation, y.fee]);

/** Every figure that the page shows and a proof covers. The utility's proof also has an empty line for each reading. */
const COVERED = {
  "name or day": (x) => [x.account, x.name, x.day],
  total: (x) => [x.net, x.prepaid],
  "list of charges": (x) => x.lines.map((y) => [y.kind, y.name, y.amount, y.quantity]),
  "metered energy": (x) => [x.import_kwh, x.export_kwh, x.estimated_slots],
  "table of times": (x) => rowsOf(x).filter((row) => row.slice(1).some(Boolean)),
  "origin of your power": (x) => [x.origin?.local_renewable_kwh ?? 0, x.origin?.local_other_kwh ?? 0, x.origin?.grid_kwh ?? x.import_kwh, x.co2_kg ?? 0],
};

/** A good proof says nothing of a page that shows other figures. */
export function differences(shown, proof) {
  const proved = figuresOf(proof);
  return Object.entries(COVERED)
    .filter(([, part]) => JSON.stringify(part(shown)) !== JSON.stringify(part(proved)))
    .map(([name]) => ({ check: "shown", message: `The ${name} on this page is not the one in the statement's proof.`, slot: null }));
}
