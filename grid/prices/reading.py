"""From price files to one series."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path

import numpy as np

from grid.cells import CellError, quoted
from grid.errors import InputError
from grid.numbers import number_style, to_floats, unit_of
from grid.prices.intervals import read_intervals
from grid.prices.layouts import Header, Layout, find_layout
from grid.prices.options import PriceOptions
from grid.prices.series import PriceSeries
from grid.prices.unit import PriceUnit, read_unit
from grid.sheet import column_name, read_sheet

CHOICES_SHOWN = 20
LARGEST_PER_KWH = 10**5


@dataclass(frozen=True)
class _Body:
    """The rows of the sheet that hold the prices."""

    header: Header
    rows: list[int]

    def column(self, index: int | None) -> list[str]:
        rows = self.header.sheet.rows
        return [] if index is None else [rows[n][index] if index < len(rows[n]) else "" for n in self.rows]


def read_prices(paths: str | Path | Sequence[str | Path], options: PriceOptions | None = None) -> PriceSeries:
    """Read one zone's prices from a file, or from several in any order. They may overlap where they agree."""
    files = [Path(path) for path in ([paths] if isinstance(paths, str | Path) else paths)]
    if not files:
        raise InputError("no price file is given. Name one or more.")
    parts = [_read_file(path, options or PriceOptions()) for path in files]
    whole = _join(parts)
    if np.isnan(whole.per_kwh).all():
        raise InputError(f"{whole.source}: every price is blank or unpublished. Choose another column or other dates.")
    gaps = whole.gaps()
    return replace(whole, how=(*whole.how, f"There is no price {whole.describe(gaps)}.")) if gaps else whole


def _read_file(path: Path, options: PriceOptions) -> PriceSeries:
    """Its rows as they come, which `_join` puts in order."""
    sheet = read_sheet(path)
    header, layout = find_layout(sheet)
    body, zone = _choose_zone(_body(header, layout), layout, options.zone)
    price = _choose_column(header, layout, options.column)
    cells = body.column(price)
    unit = _unit(body, layout, price, options.unit)
    try:
        style = number_style([cells], sheet.delimiter, options.decimal)
        per_kwh = to_floats(cells, style, "the price") / unit.divisor
        for row in np.flatnonzero(np.abs(per_kwh) > LARGEST_PER_KWH)[:1]:
            raise CellError(int(row), f"the price {quoted(cells[row])} is above {LARGEST_PER_KWH:,} a kWh. Correct it.")
        time, end = ([body.column(n) for n in columns] for columns in (layout.time, layout.end))
        found = read_intervals(time, end, np.isnan(per_kwh), layout, options)
    except CellError as error:
        # Prices are named in a scenario file, where each flag of the table reader is a key.
        problem = re.sub(r"(?<= )--([a-z][a-z-]+)", lambda flag: "the key " + flag[1].replace("-", "_"), str(error))
        raise sheet.error(body.rows[error.row], problem) from None
    scale = f", divided by {unit.divisor:,}" if unit.divisor > 1 else ""
    what = f"Read {layout.name} prices{f' for {zone}' if zone else ''} from '{header.cells[price]}'{scale}"
    how = (sheet.how, f"{what}, in {unit.currency or 'an unnamed currency'} per kWh.", style.how, *found.how)
    starts, ends, per_kwh = found.starts[found.exists], found.ends[found.exists], per_kwh[found.exists]
    return PriceSeries(
        str(path), unit.currency, zone, layout.timezone or options.timezone or "UTC", starts, ends, per_kwh, how
    )


def _body(header: Header, layout: Layout) -> _Body:
    """A row of units joins the header. Repeats of the header, and a total or a note at the end, are left out."""
    sheet, time = header.sheet, layout.time[0]
    heading = sheet.rows[header.first - 1]
    rows = [n for n, row in enumerate(sheet.rows) if n >= header.first and row and row != heading and layout.keep(row)]
    if rows and not re.search(r"\d", "".join(sheet.rows[rows[0]])):
        header = replace(
            header,
            cells=[" ".join(x).strip() for x in zip_longest(header.cells, sheet.rows[rows.pop(0)], fillvalue="")],
        )
    while rows and not re.match(r"\W*(\d|\w{3,9}\.?,? \d)", "".join(sheet.rows[rows[-1]][time : time + 1])):
        rows.pop()
    if not rows:
        raise header.error("no prices follow the header.")
    for n in rows:
        if any(sheet.rows[n][len(header.cells) :]):
            count = f"{len(sheet.rows[n])} cells, but the header has {len(header.cells)}"
            raise sheet.error(n, f"{count}. Quote any cell that holds '{sheet.delimiter}'.")
    if sheet.delimiter and len(sheet.rows[rows[-1]]) < min((len(sheet.rows[n]) for n in rows[:-1]), default=0):
        raise sheet.error(rows[-1], "the last row is cut short. Download the file again, or remove the row.")
    return _Body(header, rows)


def _key(name: str) -> str:
    return re.sub(r"^bzn\||[\W_]", "", name.lower())


def _listed(names: Sequence[str]) -> str:
    return ", ".join(f"'{x[:60]}'" for x in names[:CHOICES_SHOWN]) + (", ..." if len(names) > CHOICES_SHOWN else "")


def _choose_zone(body: _Body, layout: Layout, wanted: str | None) -> tuple[_Body, str | None]:
    """A further column, such as an auction's sequence, is part of the zone's name only where it varies."""
    path, columns = body.header.sheet.path, [body.column(n) for n in layout.zones]
    columns[1:] = [column for column in columns[1:] if len(set(column)) > 1]
    labels = [" ".join(cells) for cells in zip(*columns, strict=True)] or [layout.only_zone or ""] * len(body.rows)
    names = list(dict.fromkeys(labels))
    if wanted is None:
        if len(names) > 1:
            raise InputError(
                f"{path}: the file holds {len(names)} zones. Name one with the key zone: {_listed(names)}."
            )
        return body, names[0] or None
    if names == [""]:
        raise InputError(f"{path}: the file names no zones. Remove the key zone; the key column picks a column.")
    key = _key(next((name for alias, name in layout.aliases.items() if _key(alias) == _key(wanted)), wanted))
    chosen = [name for name in names if name == wanted] or [name for name in names if _key(name) == key]
    if len(chosen) != 1:
        raise InputError(f"{path}: the zone {quoted(wanted)} is not in the file. Choose from: {_listed(names)}.")
    return replace(body, rows=[n for n, x in zip(body.rows, labels, strict=True) if x == chosen[0]]), chosen[0]


def _choose_column(header: Header, layout: Layout, wanted: str | None) -> int:
    if wanted is None:
        if len(layout.prices) != 1:
            names = _listed([header.cells[n] for n in layout.prices] or header.cells)
            raise header.error(f"it is not clear which column holds the prices. Name one with the key column: {names}.")
        return layout.prices[0]
    names_alike = [n for n, cell in enumerate(header.cells) if column_name(cell) == column_name(wanted)]
    bare = [n for n, cell in enumerate(header.cells) if column_name(re.split(r"[(\[]", cell)[0]) == column_name(wanted)]
    if len(found := names_alike or bare) != 1:
        raise header.error(f"{len(found)} columns are named {quoted(wanted)}. Choose from: {_listed(header.cells)}.")
    return found[0]


def _unit(body: _Body, layout: Layout, price: int, given: str | None) -> PriceUnit:
    """Whatever names the unit or the currency must agree: the key, the publisher, the heading and the cells."""
    header, cells = body.header, body.column(price)
    beside = unit_of(cells)
    heading = header.cells[price]
    texts = [given, layout.unit, heading, beside, *sorted(set(body.column(header.find("unit"))))]
    units = {text: unit for text in texts if text and (unit := read_unit(text))}
    if not units:
        raise header.error(
            f"the unit of {quoted(header.cells[price])} is not stated, or not known. Put it in the heading, as in "
            "'price (EUR/MWh)', or give the key unit, such as EUR/MWh or ct/kWh."
        )
    if len({unit.divisor for unit in units.values()}) > 1:
        raise header.error(f"the units {_listed(list(units))} differ. Correct one, or remove the key unit.")
    divisor = next(iter(units.values())).divisor
    if (money := read_unit(f"{beside}/kWh")) and money.divisor > 1 and divisor in (1, 1000):
        raise header.error(f"the prices are written in {beside}, but their unit is {_listed(list(units))}. Correct it.")
    named = {unit.currency for unit in [*units.values(), money] if unit} | set(body.column(header.find("currency")))
    currencies = sorted({x.upper() for x in named if x and re.fullmatch("[A-Za-z]{3}", x)})
    if len(currencies) > 1:
        raise header.error(f"the prices are in {' and '.join(currencies)}. Keep those of one currency.")
    return PriceUnit(divisor, next(iter(currencies), None))


def _join(parts: Sequence[PriceSeries]) -> PriceSeries:
    """Of rows for one interval, a published price replaces a blank, and two prices must be the same."""
    first = parts[0]
    currency, zone = (_shared(parts, kind) for kind in ("currency", "zone"))
    starts, ends, per_kwh = (
        np.concatenate([getattr(x, name) for x in parts]) for name in ("starts", "ends", "per_kwh")
    )
    files = np.repeat(np.arange(len(parts)), [len(x.starts) for x in parts])
    order = np.lexsort((per_kwh, ends, starts))
    starts, ends, per_kwh, files = starts[order], ends[order], per_kwh[order], files[order]
    same = (starts[1:] == starts[:-1]) & (ends[1:] == ends[:-1])
    agreeing = np.isnan(per_kwh[1:]) | (np.abs(per_kwh[1:] - per_kwh[:-1]) < 1e-9)
    for n in np.flatnonzero((starts[1:] < ends[:-1]) & ~(same & agreeing))[:1]:
        sources = " and ".join(dict.fromkeys(parts[file].source for file in files[n : n + 2]))
        what = f"two prices, {per_kwh[n]:g} and {per_kwh[n + 1]:g} a kWh," if same[n] else "intervals that overlap"
        raise InputError(f"{sources}: {what} at {first.iso(int(starts[n + 1]))}. Keep one, and check the time zone.")
    keep = np.r_[True, ~same]
    how = list(dict.fromkeys(line for x in parts for line in x.how))
    how += [f"{int(same.sum()):,} repeated row(s) are left out."] if same.any() else []
    source = first.source + (f" and {len(parts) - 1} more file(s)" if len(parts) > 1 else "")
    return PriceSeries(source, currency, zone, first.timezone, starts[keep], ends[keep], per_kwh[keep], tuple(how))


def _shared(parts: Sequence[PriceSeries], kind: str) -> str | None:
    named: dict[str, PriceSeries] = {_key(getattr(x, kind)): x for x in parts if getattr(x, kind)}
    if len(named) > 1:
        found = ", but ".join(f"{x.source} has {getattr(x, kind)}" for x in list(named.values())[:2])
        raise InputError(f"{found}. Join only files of one {kind}.")
    return next((str(getattr(x, kind)) for x in named.values()), None)
