"""A feeder from a case's tables, with MATPOWER's own model of a branch."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import replace

from grid.errors import InputError
from grid.feeder import Branch, Bus, Feeder, some
from grid.matpower.case import COLUMNS, Case, Row
from grid.topology import UNNUMBERED, Connection, assemble_feeder

PQ, PV, REFERENCE, ISOLATED = 1, 2, 3, 4
# Costs and the data of an optimal power flow, which change no voltage or current.
DESCRIPTIVE = ("gencost", "dclinecost", "areas", "A", "l", "u", "N", "fparm", "H", "Cw", "z0", "zl", "zu")
# Cases write a switch as a tiny impedance. Above this, 10 MW drops under 1e-6 p.u. and rounding swamps the flow.
SWITCH_ADMITTANCE_KVA = 1e10


def feeder_of_case(case: Case) -> Feeder:
    base_kva = _base_kva(case)
    _refuse_unmodelled(case)
    rows = _bus_rows(case)
    live = {bus: row for bus, row in rows.items() if row["BUS_TYPE"] != ISOLATED}
    grid_bus = _reference(case, live)
    generators = [row for row in case.rows("gen") if row["GEN_STATUS"] > 0 and _bus(row, "GEN_BUS", rows) in live]
    voltage = _grid_voltage(generators, live, grid_bus)

    connections, joined = [], []
    for row in case.rows("branch"):
        a, b = _bus(row, "F_BUS", rows), _bus(row, "T_BUS", rows)
        if not _in_service(row) or a not in live or b not in live:
            continue
        if a == b:
            raise row.error(f"the branch joins bus {a} to itself. Correct F_BUS or T_BUS.")
        branch = _branch(row, base_kva, same_level=live[a]["BASE_KV"] == live[b]["BASE_KV"])
        if branch.kind == "line" and not row["BR_B"] and abs(branch.admittance[0]) > SWITCH_ADMITTANCE_KVA:
            joined.append((a, b))
        else:
            connections.append(Connection(branch, (a, b)))

    buses = {bus: Bus(bus, -1, row["BASE_KV"]) for bus, row in live.items()}
    feeder = assemble_feeder(buses, connections, joined, grid_bus, voltage, sorted(rows.keys() - live.keys()))
    notes = []
    if loaded := sum(1 for row in live.values() if row["PD"] or row["QD"]):
        notes.append(f"the demand (Pd, Qd) at {loaded} of its buses is left out. Demand comes from orders or members.")
    if others := [int(row["GEN_BUS"]) for row in generators if row["GEN_BUS"] != grid_bus]:
        notes.append(f"the generator at bus {some(others)} is left out. Generation comes from orders or members.")
    if joined:
        pairs = some([f"{a} and {b}" for a, b in joined])
        notes.append(f"buses {pairs} have almost no impedance between them, so they are joined with no current limit.")
    if unrated := sum(branch.rated_current is None for branch in feeder.branches):
        notes.append(f"rateA is 0 on {unrated} of {len(feeder.branches)} branches, so their current is not limited.")
    return replace(feeder, warnings=tuple(f"{case.path}: {note}" for note in notes))


def _base_kva(case: Case) -> float:
    for name in ("baseMVA", "bus", "gen", "branch"):
        if name not in case.matrices:
            raise InputError(f"{case.path}: mpc.{name} is missing. A MATPOWER case has baseMVA, bus, gen and branch.")
    base = case.matrices["baseMVA"].values
    if base.size != 1 or not 1e-9 < base.item() < 1e9:
        raise InputError(f"{case.path}: mpc.baseMVA must be one number above zero, such as 10.")
    return 1000 * float(base.item())


def _refuse_unmodelled(case: Case) -> None:
    for row in case.rows("dcline"):
        if _in_service(row):
            ends = f"from bus {row['F_BUS']:g} to bus {row['T_BUS']:g}"
            raise row.error(f"the DC line {ends} is not modelled. Remove it or set its status to 0.")
    for name, matrix in case.matrices.items():
        if name not in COLUMNS and name not in DESCRIPTIVE and matrix.values.size > 1 and matrix.values.any():
            raise case.rows(name)[0].error(
                f"the table mpc.{name} is not modelled. Remove it if the feeder can do without."
            )


def _bus_rows(case: Case) -> dict[int, Row]:
    rows: dict[int, Row] = {}
    for row in case.rows("bus"):
        bus = int(row["BUS_I"])
        if bus != row["BUS_I"] or bus < 0:
            raise row.error(f"the bus number is {row['BUS_I']:g}. Give a whole number that is not negative.")
        if rows.setdefault(bus, row) is not row:
            raise row.error(f"bus {bus} appears twice. Give each bus its own number.")
        if row["BUS_TYPE"] not in (PQ, PV, REFERENCE, ISOLATED):
            raise row.error(f"the type of bus {bus} is {row['BUS_TYPE']:g}. Use 1, 2, 3 or 4.")
        if row["BASE_KV"] < 0:
            raise row.error(f"baseKV of bus {bus} is negative. Give its nominal voltage.")
        if row["BUS_TYPE"] != ISOLATED and (row["GS"] or row["BS"]):
            raise row.error(f"bus {bus} has a shunt, which is not modelled. Set its Gs and Bs to 0.")
    return rows


def _bus(row: Row, column: str, buses: Mapping[int, Row]) -> int:
    if row[column] not in buses:
        raise row.error(f"{column} is {row[column]:g}, an unknown bus. Use a number from mpc.bus.")
    return int(row[column])


def _in_service(row: Row) -> bool:
    if row["BR_STATUS"] not in (0, 1):
        raise row.error(f"the status is {row['BR_STATUS']:g}. Use 1 for in service or 0 for out of service.")
    return bool(row["BR_STATUS"])


def _reference(case: Case, buses: Mapping[int, Row]) -> int:
    found = [bus for bus, row in buses.items() if row["BUS_TYPE"] == REFERENCE]
    if not found:
        raise InputError(f"{case.path}: there is no reference bus. Give the grid connection the type 3.")
    if len(found) > 1:
        raise buses[found[1]].error(
            f"bus {found[1]} is a second reference bus, but a feeder has one grid connection. "
            f"Join it to bus {found[0]} with a branch, and give it the type 1."
        )
    return found[0]


def _grid_voltage(generators: list[Row], buses: Mapping[int, Row], grid_bus: int) -> complex:
    """As in MATPOWER, a generator's set point overrides the bus's Vm."""
    holders = [row for row in generators if buses[int(row["GEN_BUS"])]["BUS_TYPE"] != PQ]
    for row in holders:
        if row["GEN_BUS"] != grid_bus:
            raise row.error(
                f"the generator at bus {row['GEN_BUS']:.0f} holds a voltage, which only the grid connection may do. "
                "Set its status to 0, and offer its energy as an order."
            )
    if differing := [row for row in holders if row["VG"] != holders[0]["VG"]]:
        raise differing[0].error(f"the generators at bus {grid_bus} hold different voltages. Give them one Vg.")
    row, column = (holders[0], "VG") if holders else (buses[grid_bus], "VM")
    if not 0.5 <= row[column] <= 1.5:
        raise row.error(f"{column} is {row[column]:g}. Give the grid's voltage in per unit, such as 1.02.")
    return cmath.rect(row[column], math.radians(buses[grid_bus]["VA"]))


def _branch(row: Row, base_kva: float, same_level: bool) -> Branch:
    """An ideal ratio at the from end, then a pi section."""
    impedance = complex(row["BR_R"], row["BR_X"])
    if abs(impedance) < 1e-30 or impedance.real < 0:
        raise row.error(
            "the branch's impedance is zero or its resistance negative. Correct r and x, or merge its buses."
        )
    if row["TAP"] and not 0.1 <= row["TAP"] <= 10:
        raise row.error(f"the tap ratio is {row['TAP']:g}. Give it in per unit, such as 1.025, or 0 for a line.")
    rated_kva = None if row.is_unlimited("RATE_A") else 1000 * row["RATE_A"]
    if rated_kva is not None and rated_kva < 0:
        raise row.error("rateA is negative. Give the rating in MVA, or 0 for none.")
    series = base_kva / impedance
    own = series + 0.5j * row["BR_B"] * base_kva
    ratio = cmath.rect(row["TAP"] or 1, math.radians(row["SHIFT"]))
    return Branch(
        "line" if same_level and ratio == 1 else "trafo",
        row.number,
        UNNUMBERED,
        (own / abs(ratio) ** 2, -series / ratio.conjugate(), -series / ratio, own),
        None if rated_kva is None else (rated_kva, rated_kva),
        f"{row.number} ({row['F_BUS']:.0f} to {row['T_BUS']:.0f})",
    )
