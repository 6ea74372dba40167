"""A feeder from a pandapower JSON file, with pandapower's own default models of lines and transformers."""

import cmath
import math
from collections.abc import Mapping
from pathlib import Path

from grid.branches import base_ohm, per_unit_current, pi_section, t_section
from grid.errors import InputError
from grid.feeder import Branch, Bus, Feeder
from grid.nesting import parse_json
from grid.pandapower_tables import Element, read_tables
from grid.topology import UNNUMBERED, Connection, assemble_feeder

MODELLED = ("bus", "line", "trafo", "switch", "ext_grid")
INJECTIONS = ("load", "sgen", "gen", "storage", "motor", "asymmetric_load", "asymmetric_sgen")
DESCRIPTIVE = ("measurement", "poly_cost", "pwl_cost", "group", "substation", "loadcases", "characteristic")
SWITCH_ANGLE = math.atan(1 / 2)  # pandapower gives a switch with impedance an R/X ratio of 2


def read_pandapower(path: Path) -> Feeder:
    return feeder_of_tables(*read_tables(path))


def feeder_of_tables(tables: Mapping[str, list[Element]], network: Element) -> Feeder:
    _refuse_unmodelled(tables)
    buses = {row.index: Bus(row.index, -1, row.positive("vn_kv"), _position(row)) for row in tables["bus"]}
    idle = {row.index for row in tables["bus"] if not row.in_service}
    opened = _open_ends(tables, buses)
    connections, joined = [], []

    for table, kind, fields in (("line", "l", ("from_bus", "to_bus")), ("trafo", "t", ("hv_bus", "lv_bus"))):
        for row in tables.get(table, []):
            a, b = (_bus(row, field, buses) for field in fields)
            if not row.in_service or (table == "trafo" and {a.id, b.id} & idle):
                continue
            branch = _line(row, a, b, network.positive("f_hz", 50)) if table == "line" else _transformer(row, a, b)
            first, second = (None if x.id in idle or (kind, row.index, x.id) in opened else x.id for x in (a, b))
            connections.append(Connection(branch, (first, second)))

    for row in tables.get("switch", []):
        if row.fields.get("et") == "b" and row.flag("closed", True):
            a, b = _bus(row, "bus", buses), _bus(row, "element", buses)
            if {a.id, b.id} & idle:
                continue
            _check_same_level(row, a, b)
            if row.number("z_ohm", 0) > 0:
                connections.append(Connection(_switch(row, a), (a.id, b.id)))
            else:
                joined.append((a.id, b.id))

    grid = _grid_connection(network.path, tables)
    grid_bus = _bus(grid, "bus", buses).id
    if grid_bus in idle:
        raise grid.error(f"its bus {grid_bus} is out of service. Put that bus in service.")
    voltage = cmath.rect(grid.positive("vm_pu"), math.radians(grid.number("va_degree", 0)))
    live = {index: bus for index, bus in buses.items() if index not in idle}
    return assemble_feeder(live, connections, joined, grid_bus, voltage, sorted(idle))


def _refuse_unmodelled(tables: Mapping[str, list[Element]]) -> None:
    for name, rows in tables.items():
        if name in MODELLED or name in DESCRIPTIVE:
            continue
        for row in rows:
            acts = "in_service" in row.fields or any("bus" in field for field in row.fields)
            if acts and row.in_service:
                why = "demand and generation come from orders" if name in INJECTIONS else "it has no model for them"
                raise row.error(
                    f"Commonwatt does not read '{name}' elements, because {why}. "
                    "Remove them from the file or set in_service to false."
                )


def _grid_connection(path: Path, tables: Mapping[str, list[Element]]) -> Element:
    grids = [row for row in tables.get("ext_grid", []) if row.in_service]
    if not grids:
        raise InputError(f"{path}: no ext_grid is in service. Add one at the bus that holds the voltage.")
    if len(grids) > 1:
        raise grids[1].error("a feeder has one grid connection. Set in_service to false on all but one ext_grid.")
    return grids[0]


def _bus(row: Element, field: str, buses: Mapping[int, Bus]) -> Bus:
    index = row.number(field)
    if index not in buses:
        raise row.error(f"{field} is {index:g}, an unknown bus. Use an index of the bus table.")
    return buses[int(index)]


def _position(row: Element) -> tuple[float, float] | None:
    """Coordinates are only drawn, so a bus without usable ones simply has none."""
    try:
        x, y = map(float, parse_json(row.fields["geo"])["coordinates"][:2])
    except (KeyError, TypeError, ValueError, RecursionError, OverflowError):
        return None
    return (x, y) if math.isfinite(x + y) else None


def _open_ends(tables: Mapping[str, list[Element]], buses: Mapping[int, Bus]) -> set[tuple[str, int, int]]:
    opened = set()
    for row in tables.get("switch", []):
        kind = row.fields.get("et")
        if kind not in ("b", "l", "t", "t3"):
            raise row.error(f"et is {str(kind)[:20]!r}. Use 'b', 'l' or 't'.")
        if kind != "b" and not row.flag("closed", True):
            opened.add((str(kind), int(row.number("element")), _bus(row, "bus", buses).id))
    return opened


def _check_same_level(row: Element, a: Bus, b: Bus) -> None:
    if not math.isclose(a.nominal_kv, b.nominal_kv, rel_tol=1e-6):
        raise row.error(
            f"it joins bus {a.id} at {a.nominal_kv:g} kV to bus {b.id} at {b.nominal_kv:g} kV. "
            "Correct vn_kv or use a transformer."
        )


def _line(row: Element, a: Bus, b: Bus, frequency_hz: float) -> Branch:
    _check_same_level(row, a, b)
    length_km, parallel = row.positive("length_km"), row.positive("parallel", 1)
    series_ohm = complex(row.number("r_ohm_per_km"), row.number("x_ohm_per_km")) * length_km / parallel
    if abs(series_ohm) < 1e-9 or series_ohm.real < 0:
        raise row.error("its impedance is zero or its resistance negative. Correct it, or use a bus-bus switch.")
    susceptance = 2 * math.pi * frequency_hz * row.number("c_nf_per_km", 0) * 1e-9
    shunt_siemens = complex(row.number("g_us_per_km", 0) * 1e-6, susceptance) * length_km * parallel
    rated = per_unit_current(row.positive("max_i_ka") * row.positive("df", 1) * parallel, a.nominal_kv)
    return Branch("line", row.index, UNNUMBERED, pi_section(series_ohm, shunt_siemens, a.nominal_kv), (rated, rated))


def _switch(row: Element, bus: Bus) -> Branch:
    admittance = pi_section(cmath.rect(row.number("z_ohm"), SWITCH_ANGLE), 0, bus.nominal_kv)
    rated = per_unit_current(row.number("in_ka", 0), bus.nominal_kv)
    return Branch("switch", row.index, UNNUMBERED, admittance, (rated, rated) if rated > 0 else None)


def _transformer(row: Element, high: Bus, low: Bus) -> Branch:
    if row.flag("tap_dependency_table", False) or row.flag("tap_dependent_impedance", False):
        raise row.error("an impedance that depends on the tap is not modelled. Enter the values of the tap in use.")
    parallel = row.positive("parallel", 1)
    rated_kva = 1000 * row.positive("sn_mva") * parallel
    high_kv, low_kv = row.positive("vn_hv_kv"), row.positive("vn_lv_kv")
    tapped_high_kv, tapped_low_kv = high_kv * _tap(row, "hv"), low_kv * _tap(row, "lv")
    to_bus_base = base_ohm(abs(tapped_low_kv)) / base_ohm(low.nominal_kv)

    z, r = row.positive("vk_percent") / 100, row.number("vkr_percent") / 100
    if not 0 <= r <= z:
        raise row.error("vkr_percent must lie between 0 and vk_percent.")
    leakage = complex(r, math.sqrt(z**2 - r**2)) / rated_kva * to_bus_base
    high_side = complex(
        leakage.real * row.number("leakage_resistance_ratio_hv", 0.5),
        leakage.imag * row.number("leakage_reactance_ratio_hv", 0.5),
    )
    iron_kw, no_load_kva = row.number("pfe_kw", 0) * parallel, row.number("i0_percent", 0) / 100 * rated_kva
    magnetising = complex(iron_kw, -math.sqrt(max(no_load_kva**2 - iron_kw**2, 0))) / to_bus_base

    shift = cmath.rect(1, math.radians(row.number("shift_degree", 0)))
    ratio = (tapped_high_kv / high.nominal_kv) / (tapped_low_kv / low.nominal_kv) * shift
    usable_kva = rated_kva * row.positive("df", 1)
    rated = usable_kva * high.nominal_kv / high_kv, usable_kva * low.nominal_kv / low_kv
    return Branch("trafo", row.index, UNNUMBERED, t_section(high_side, leakage - high_side, magnetising, ratio), rated)


def _tap(row: Element, side: str) -> complex:
    """The factor by which the tap changers on one side scale and turn its rated voltage."""
    factor = 1 + 0j
    for tap in ("tap", "tap2"):
        kind = row.fields.get(f"{tap}_changer_type")
        if f"{tap}_changer_type" not in row.fields:  # written before pandapower 3
            kind = "Ideal" if row.flag(f"{tap}_phase_shifter", False) else "Ratio"
        if not isinstance(kind, str) or not kind or row.fields.get(f"{tap}_side") != side:
            continue
        neutral = row.number(f"{tap}_neutral", math.nan)
        steps = row.number(f"{tap}_pos", neutral) - neutral
        if math.isnan(steps):
            continue
        step, angle = row.number(f"{tap}_step_percent", 0) / 100, math.radians(row.number(f"{tap}_step_degree", 0))
        if abs(steps * step) >= 1:
            raise row.error(f"{tap}_pos and {tap}_step_percent change the voltage by 100% or more. Correct them.")
        if kind == "Ideal":
            factor *= cmath.rect(1, steps * angle if angle else 2 * math.asin(steps * step / 2))
        elif kind in ("Ratio", "Symmetrical"):
            factor *= 1 + cmath.rect(steps * step, angle)
        else:
            raise row.error(f"a tap changer of type '{kind[:20]}' is not modelled. Use Ratio, Symmetrical or Ideal.")
    return factor
