"""From a site file to a site."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ems.assets.converter import ConverterSection
from ems.assets.kinds import KINDS
from ems.assets.section import Setting
from ems.site.document import MOST_ENTRY_STEPS, SITE_FORMAT, BusSection, SiteDocument
from ems.site.overrides import Document, with_case, with_settings, with_templates
from ems.site.series import read_series
from ems.site.site import Placed, Site
from grid.circuit import Circuit, Node, Wire
from grid.document import check_document, read_toml
from grid.errors import InputError, suggest

BUNDLED = Path(__file__).parent / "bundled"
ONLY_BUS = "main"
RESERVED = ("area", "bus", "line", "site")

_NAME = re.compile(r"\w[\w -]{0,59}")


def bundled_sites() -> dict[str, Path]:
    return {path.stem: path for path in sorted(BUNDLED.glob("*.toml"))}


def find_site(name: str | Path, folder: Path = Path()) -> Path:
    """A bundled name, or the path of a file from `folder`."""
    if isinstance(name, str) and name in bundled_sites():
        return bundled_sites()[name]
    if not Path(name).suffix and not (folder / name).is_file():
        raise InputError(f"unknown site '{name}'. {suggest(str(name), bundled_sites())} Or give the path of a file.")
    return folder / name


def place_of(path: Path) -> str:
    return path.stem if path.parent == BUNDLED else str(path)


def read_site(path: Path, case: str | None = None, settings: Mapping[str, object] | None = None) -> Site:
    """`settings` override the file and its case, by dotted key."""
    return site_of(read_toml(path, SITE_FORMAT), path, case, settings)


def site_of(data: Document, path: Path, case: str | None = None, settings: Mapping[str, object] | None = None) -> Site:
    place = place_of(path)
    data = with_settings(with_templates(with_case(data, case, place), place), settings or {}, place)
    document = check_document(SiteDocument, data, place)
    times, horizon, series = read_series(document, path)
    _check_names(document, horizon.steps, place)
    circuit = _circuit(document, place)
    islanded = np.array([any(x.covers(moment.time()) for x in document.islanding) for moment in times])
    setting = Setting(horizon, series, islanded, times=times)
    assets = {
        name: _placed(table, circuit, setting, place, f"assets.{name}")
        for name, table in document.assets.items()
        if table.get("in_service") is not False
    }
    if not assets:
        raise InputError(f"{place}: no asset is in service.")
    return Site(
        place,
        times,
        horizon,
        circuit,
        assets,
        document.network,
        document.method,
        emission_price_per_kg=document.emission_price_per_tonne / 1000,
        title=document.title or path.stem,
        about=document.about,
        currency=document.currency,
        files=(path, path.parent / document.series_file) if document.series_file else (path,),
    )


def _check_names(document: SiteDocument, steps: int, place: str) -> None:
    entries = {"buses": document.buses.keys(), "lines": document.lines.keys(), "assets": document.assets.keys()}
    entries["areas"] = {bus.area: None for bus in document.buses.values() if bus.area is not None}.keys()
    for group, names in entries.items():
        for name in names:
            if not _NAME.fullmatch(name) or (group == "assets" and name in RESERVED):
                raise InputError(
                    f"{place}: {group}: the name {name[:60]!r} is not usable. Use up to 60 letters, digits, spaces, "
                    f"- and _. An asset cannot be called {', '.join(RESERVED)}."
                )
    if steps * sum(map(len, entries.values())) > MOST_ENTRY_STEPS:
        raise InputError(
            f"{place}: steps times buses, lines and assets is above {MOST_ENTRY_STEPS:,}. Use fewer steps."
        )


def _circuit(document: SiteDocument, place: str) -> Circuit:
    nodes = {
        name: Node(name, x.kind == "ac", x.nominal_v, x.v_min, x.v_max, x.v_set, x.area)
        for name, x in (document.buses or {ONLY_BUS: BusSection()}).items()
    }
    wires = []
    for name, x in document.lines.items():
        start, end = (_node(nodes, bus, f"{place}: lines.{name}") for bus in (x.start, x.end))
        if start is end or (start.is_ac, start.nominal_v) != (end.is_ac, end.nominal_v):
            raise InputError(
                f"{place}: lines.{name}: a line joins two buses of one kind and one nominal_v. "
                "Between AC and DC, use an asset of the kind converter."
            )
        if x.in_service and x.rating_kva != 0:
            wires.append(Wire(name, x.start, x.end, x.r_ohm, x.x_ohm * start.is_ac, x.rating_kva, x.max_angle_deg))
    return Circuit(nodes, wires)


def _node(nodes: Mapping[str, Node], bus: object, place: str) -> Node:
    if bus is None and len(nodes) > 1:
        raise InputError(f"{place}.bus is missing. Name the bus that it is at.")
    name = next(iter(nodes)) if bus is None else str(bus)
    if name not in nodes:
        raise InputError(f"{place}: unknown bus '{name[:40]}'. {suggest(name, nodes)}")
    return nodes[name]


def _placed(table: Mapping[str, Any], circuit: Circuit, setting: Setting, place: str, key: str) -> Placed:
    kind = table.get("kind")
    if not isinstance(kind, str) or kind not in KINDS:
        problem = "is missing" if kind is None else f"is {str(kind)[:40]!r}, which is unknown"
        raise InputError(f"{place}: {key}.kind {problem}. {suggest(str(kind or ''), KINDS)}")
    section = check_document(KINDS[kind], table, place, key, setting)
    node, far_bus = _node(circuit.nodes, section.bus, f"{place}: {key}"), None
    if isinstance(section, ConverterSection):
        far_bus = section.dc_bus
        if not node.is_ac or _node(circuit.nodes, far_bus, f"{place}: {key}").is_ac:
            raise InputError(f"{place}: {key}: a converter's bus must be AC, and its dc_bus of the kind dc.")
    return Placed(section.build(replace(setting, is_ac=node.is_ac)), kind, node.name, far_bus)
