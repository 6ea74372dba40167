"""A feeder from a SimBench code, through the optional package `simbench`."""

import json
import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from grid.errors import InputError, nearest
from grid.feeder import Feeder
from grid.pandapower_json import INJECTIONS, feeder_of_tables
from grid.pandapower_tables import Element

EXAMPLE_CODE = "1-LV-rural1--0-sw"

# Loose enough to catch a mistyped code. The only dot in a code comes before a digit, unlike a file's.
_CODE = re.compile(r"(?!.*\.[a-z])(\d-?(lv|mv|e?hv|complete)[\w.-]*|[\w.-]+-(no[_-]?)?sw)", re.IGNORECASE)


def looks_like_code(text: str) -> bool:
    return len(text) < 60 and _CODE.fullmatch(text) is not None


def read_simbench(code: str) -> Feeder:
    net, place = _load(code), Path(code)
    tables = {
        name: _rows(place, name, frame)
        for name, frame in net.items()
        if hasattr(frame, "columns") and not name.startswith(("res_", "_"))
    }
    if (grids := len(tables["ext_grid"])) > 1:
        raise InputError(f"{code}: this grid has {grids} grid connections, but a feeder has one. Use an LV or MV code.")
    counts = {name: len(tables.pop(name, [])) for name in INJECTIONS}
    feeder = feeder_of_tables(tables, Element(place, "network", 0, {"f_hz": net["f_hz"]}))
    notes = [
        f"{code}: its own loads ({counts['load']}), generators ({counts['sgen'] + counts['gen']}) and storage units "
        f"({counts['storage']}) are left out. Demand and generation come from orders or members."
    ]
    if any(map(_has_unused_tap, tables.get("trafo", []))):
        notes.append(
            f"{code}: a transformer has a tap position but no type of tap changer, so it runs at its neutral tap, "
            "as it does in pandapower. To apply the tap, set tap_changer_type and save the grid as pandapower JSON."
        )
    return replace(feeder, warnings=tuple(notes))


def _load(code: str) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas's notices to simbench's authors, on which a user cannot act
        try:
            import simbench
        except ImportError:
            raise InputError(
                f"{code}: a SimBench code needs the package simbench. Install the extra: pip install '.[simbench]'."
            ) from None
        codes = {known.casefold(): known for known in simbench.collect_all_simbench_codes()}
        if code.casefold() not in codes:
            meant = nearest(code.casefold(), codes)
            fix = f"Did you mean '{codes[meant]}'?" if meant else f"Write one such as {EXAMPLE_CODE}."
            raise InputError(f"{code}: neither a file nor a SimBench code. {fix}")
        return simbench.get_simbench_net(codes[code.casefold()])


def _rows(place: Path, name: str, frame: Any) -> list[Element]:
    # JSON turns NumPy's numbers and pandas's several kinds of blank into plain values.
    table = json.loads(frame.to_json(orient="split", double_precision=15, default_handler=str))
    return [
        Element(place, name, index, dict(zip(table["columns"], row, strict=True)))
        for index, row in zip(table["index"], table["data"], strict=True)
    ]


def _has_unused_tap(row: Element) -> bool:
    return not row.fields.get("tap_changer_type", "Ratio") and row.number("tap_pos", 0) != row.number("tap_neutral", 0)
