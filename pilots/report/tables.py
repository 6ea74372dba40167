"""The CSV tables. Energy is in kWh, positive for import; money is in the scenario's currency."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import asdict, fields
from functools import partial
from pathlib import Path

from community.records.trading import PeerDeal
from community.storage import open_records
from community.store import Store
from grid.spill import releasing
from grid.table import write_table
from grid.units import from_micro, to_kwh
from market.p2p.rules import P2P
from pilots.books import statements_in
from pilots.energy import Balance
from pilots.pilot import Pilot

DEALS_FILE, STATEMENTS_FILE = "deals.csv", "statements.csv"

Rows = Iterator[dict[str, object]]
_AWARD_COLUMNS = (
    "event",
    "start",
    "end",
    "member",
    "awarded_kwh",
    "price",
    "baseline_kwh",
    "delivered_kwh",
    "paid",
    "kind",
)
_DEAL_COLUMNS = ("time", "seller", "buyer", "energy_kwh", "price", "fee", "renewable", "contract")
_WITHOUT_ROWS = {"demand_response.csv": _AWARD_COLUMNS, "energy.csv": tuple(x.name for x in fields(Balance))}
_ENERGIES = {
    "generator_kwh": "fuelled",
    "renewable_kwh": "renewable",
    "charged_kwh": "battery",
    "stored_kwh": "stored",
    "curtailed_kwh": "curtailed",
    "lost_load_kwh": "lost",
}


def write_tables(pilot: Pilot, folder: Path) -> None:
    with closing(open_records(folder, writable=False)) as store:
        for name, table in (_OF_PILOT | {STATEMENTS_FILE: partial(_statements, store=store)}).items():
            header = list(next(table(pilot), None) or _WITHOUT_ROWS[name])
            rows = ([_cell(value) for value in row.values()] for row in releasing(table(pilot)))
            write_table(folder / name, header, rows)
        if DEALS_FILE in table_names(pilot):
            write_table(folder / DEALS_FILE, _DEAL_COLUMNS, _deals(pilot, store))


def table_names(pilot: Pilot) -> list[str]:
    return [*TABLES, *([DEALS_FILE] if pilot.street.rules.mechanism == P2P else [])]


def _deals(pilot: Pilot, store: Store) -> Iterator[tuple[object, ...]]:
    """Slot by slot from the database, because a long run has millions."""
    parties = pilot.books.parties
    for slot in pilot.street.slots:
        time = pilot.street.rules.calendar.iso(slot)
        for x in store.find(PeerDeal, slot=slot):
            terms = to_kwh(x.energy_wh), from_micro(x.price_micro), from_micro(x.fee_micro)
            yield time, parties[x.seller].name, parties[x.buyer].name, *terms, int(x.renewable), x.contract or None


def _cell(value: object) -> object:
    if isinstance(value, float):
        return None if math.isnan(value) else round(float(value), 6) + 0.0
    return value


def _costs(pilot: Pilot) -> Rows:
    for name, run in pilot.runs.items():
        yield {"run": name, **run.costs.parts, "total": run.costs.total}


def _members(pilot: Pilot) -> Rows:
    (imported, exported), without, gains = pilot.market.trace.metered_kwh, pilot.bills_without_market, pilot.gains
    lost, borne, feeder = pilot.market.trace.by_member("lost"), pilot.market.costs.borne, pilot.street.feeder
    for n, (x, account) in enumerate(zip(pilot.street.members, pilot.accounts, strict=True)):
        equipment = x.equipment
        yield {
            "member": x.name,
            "account": account,
            "bus": feeder.label_of(x.bus) if feeder else None,
            "kind": x.kind,
            "pv_peak_kw": equipment.renewable_peak_kw,
            "generator_kw": equipment.generator_kw,
            "battery_kwh": equipment.battery_kwh,
            "appliance_kwh_a_day": equipment.appliance_kwh_a_day,
            "import_kwh": imported[n],
            "export_kwh": exported[n],
            "lost_load_kwh": lost[n],
            "estimated_slots": pilot.estimated_slots[n],
            **{part: amounts[n] for part, amounts in borne.items()},
            "bill": pilot.bills[n],
            "bill_without_market": None if without is None else without[n],
            "gain": None if gains is None else gains[n],
            "ev_kwh": equipment.ev_kwh,
            "heat_pump_kw": equipment.heat_pump_kw,
        }


def _energy(pilot: Pilot) -> Rows:
    for x in pilot.balances:
        yield {key: round(value, 3) if isinstance(value, float) else value for key, value in asdict(x).items()}


def _slots(pilot: Pilot) -> Rows:
    rules, slots, books, trace = pilot.street.rules, pilot.street.slots, pilot.books, pilot.market.trace
    imports, exports = rules.prices(slots)
    for step, slot in enumerate(slots):
        physics = {
            "losses_kwh": trace.losses[step],
            "lowest_voltage_pu": trace.v_low[step],
            "highest_voltage_pu": trace.v_high[step],
            "highest_loading": trace.loading[step],
            "metered_violation": int(trace.broken[step]),
        }
        yield {
            "time": rules.calendar.iso(slot),
            "import_price": None if rules.islanded else imports[step],
            "export_price": None if rules.islanded else exports[step],
            "energy_price": books.energy_price[step],
            "lowest_bus_price": books.bus_range[step, 0],
            "highest_bus_price": books.bus_range[step, 1],
            **{f"grid_kwh_{name}": run.trace.grid[step] for name, run in pilot.runs.items()},
            **{column: trace.by_slot(field)[step] for column, field in _ENERGIES.items()},
            **(physics if pilot.street.feeder else dict.fromkeys(physics)),
            "binding_limits": "; ".join(books.binding[step]),
            "fallback": books.fallbacks.get(slot),
            "ev_kwh": trace.by_slot("ev")[step],
            "heat_pump_kwh": trace.by_slot("heat_pump")[step],
        }


def _bus_prices(pilot: Pilot) -> Rows:
    feeder = pilot.street.network.feeder
    names = [f"bus_{feeder.label_of(bus.id)}" for bus in feeder.buses]
    for slot, prices in zip(pilot.street.slots, pilot.books.bus_prices, strict=True):
        yield {"time": pilot.street.rules.calendar.iso(slot), **dict(zip(names, prices.tolist(), strict=True))}


def _statements(pilot: Pilot, store: Store) -> Rows:
    """Amounts are positive for whoever receives them, so each day's totals add up to zero.

    Each item has a column, which its kind keeps apart from the fixed ones. `itemised` is their sum.
    """
    columns = sorted({(item.kind, item.name) for x in pilot.books.totals for item in x.items})
    for x in statements_in(store):
        items = dict.fromkeys(columns, 0)
        for item in x.items:
            items[item.kind, item.name] += item.amount
        yield {
            "day": pilot.street.rules.calendar.local(x.period).date(),
            "party": pilot.books.parties[x.account].name,
            "account": x.account,
            "import_kwh": to_kwh(x.import_wh),
            "export_kwh": to_kwh(x.export_wh),
            "estimated_slots": x.estimated_slots,
            **{k: from_micro(getattr(x, k)) for k in ("energy", "deviations", "fees", "refund", "incentives", "total")},
            "itemised": from_micro(x.itemised),
            "local_kwh": to_kwh(x.local_wh),
            "renewable_kwh": to_kwh(x.renewable_wh),
            "co2_kg": x.co2_g / 1000 if pilot.street.rules.co2 else None,
            **{f"{kind}: {name}": from_micro(amount) for (kind, name), amount in items.items()},
        }


def _awards(pilot: Pilot) -> Rows:
    iso = pilot.street.rules.calendar.iso
    for outcome in pilot.books.events:
        for x in outcome.awards:
            who = x.event, iso(outcome.event.start), iso(outcome.event.end), pilot.books.parties[x.account].name
            promised = to_kwh(x.reduction_wh), from_micro(x.price_micro), x.baseline_wh and to_kwh(x.baseline_wh)
            yield dict(
                zip(
                    _AWARD_COLUMNS,
                    (*who, *promised, to_kwh(x.delivered_wh), from_micro(x.paid), outcome.kind),
                    strict=True,
                )
            )


_OF_PILOT: dict[str, Callable[[Pilot], Rows]] = {
    "costs.csv": _costs,
    "members.csv": _members,
    "energy.csv": _energy,
    "slots.csv": _slots,
    "bus_prices.csv": _bus_prices,
    "demand_response.csv": _awards,
}
TABLES = (*_OF_PILOT, STATEMENTS_FILE)
