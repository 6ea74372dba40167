"""Which rows and columns of a sheet hold prices, and what their publisher's conventions are."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import Literal

from grid.errors import InputError
from grid.numbers import is_number
from grid.prices.unit import PRICE_WORD, read_unit, words_of
from grid.sheet import Sheet, column_name
from grid.stamps import stamp_kind

HEADER_SEARCH_ROWS = 50
NYISO_ZONES = (
    "WEST",
    "GENESE",
    "CENTRL",
    "NORTH",
    "MHK VL",
    "CAPITL",
    "HUD VL",
    "MILLWD",
    "DUNWOD",
    "N.Y.C.",
    "LONGIL",
)

_ENTSOE_CLOCKS = {"cet": "Europe/Brussels", "eet": "Europe/Athens", "wet": "Europe/Lisbon", "utc": "UTC"}
_TIME_WORD = re.compile(r"time|date|datum|zeit|tijd|fecha|\b(hour|heure|hora|stunde|uur|day|start|end|from|to)\b")
_START_WORDS = {"start", "starting", "begin", "beginning", "from", "von", "beginn", "van", "début", "desde", "inicio"}
_END_WORDS = {"end", "ending", "to", "until", "bis", "ende", "tot", "eind", "fin", "hasta"}
_ZONE_WORDS = {"zone", "area", "region", "node", "country"}


@dataclass(frozen=True)
class Header:
    """`first` is the row after it."""

    sheet: Sheet
    first: int
    cells: list[str]

    def find(self, *names: str) -> int | None:
        return next((n for n, cell in enumerate(self.cells) if column_name(cell) in names), None)

    def error(self, problem: str) -> InputError:
        return self.sheet.error(self.first - 1, problem)


@dataclass(frozen=True)
class Layout:
    """Columns are by index; `time` is one column, or a date and a time. `prices` are the candidates.

    `date_order` applies where the dates themselves leave it open. An interval may stretch to `longest_seconds` to meet
    its neighbour. `keep` picks the rows of prices, and `aliases` are other names of zones.
    """

    name: str
    time: tuple[int, ...]
    prices: tuple[int, ...]
    end: tuple[int, ...] = ()
    zones: tuple[int, ...] = ()
    only_zone: str | None = None
    unit: str | None = None
    timezone: str | None = None
    stamps: Literal["start", "end"] | None = None
    date_order: str | None = None
    longest_seconds: int = 0
    keep: Callable[[list[str]], bool] = bool
    aliases: Mapping[str, str] = field(default_factory=dict)


def find_layout(sheet: Sheet) -> tuple[Header, Layout]:
    headers = list(_headers(sheet))
    for recognise in (_nyiso, _entsoe, _aemo):
        for header in headers:
            if layout := recognise(header):
                return header, layout
    plain = [(header, layout) for header in headers if (layout := _plain(header))]
    if not plain:
        raise InputError(
            f"{sheet.path}: no prices found. The file needs a header, such as 'time,price (EUR/MWh)', and below it "
            "rows that have a date, a time and a price."
        )
    return next((found for found in plain if any(_is_price(cell) for cell in found[0].cells)), plain[-1])


def _headers(sheet: Sheet) -> Iterator[Header]:
    """Each row without a date. A second line of header, as for units, leaves the first column empty."""
    above: list[str] = []
    for n, row in enumerate(sheet.rows[:HEADER_SEARCH_ROWS]):
        if sum(map(bool, row)) and not any(stamp_kind(cell) and not is_number(cell) for cell in row[:100]):
            if not row[0] and len(above) == len(row) and above[0]:
                yield Header(sheet, n + 1, [f"{a} {b}".strip() for a, b in zip(above, row, strict=True)])
            elif sum(map(bool, row)) > 1:
                yield Header(sheet, n + 1, row)
        above = row


def _rows_below(header: Header, count: int) -> list[list[str]]:
    return list(islice(filter(None, islice(header.sheet.rows, header.first, None)), count))


def _cell(row: list[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def _nyiso(header: Header) -> Layout | None:
    """Hourly files stamp an hour's start. Real-time files stamp the end of a dispatch, which may be early or late."""
    time, zone = header.find("time_stamp"), header.find("name")
    price = next((n for n, cell in enumerate(header.cells) if cell.upper().startswith("LBMP")), None)
    if time is None or zone is None or price is None:
        return None
    texts = {_cell(row, time) for row in _rows_below(header, 5000)}
    real_time = any((minutes := re.search(r":(\d\d)", text)) and minutes[1] != "00" for text in texts)
    return Layout(
        "NYISO real-time" if real_time else "NYISO hourly",
        (time,),
        (price,),
        zones=(zone,),
        unit="USD/MWh",
        timezone="America/New_York",
        stamps="end" if real_time else "start",
        date_order="mdy" if any("/" in text for text in texts) else None,
        longest_seconds=600 if real_time else 0,
        aliases={
            prefix + letter: x for letter, x in zip("ABCDEFGHIJK", NYISO_ZONES, strict=True) for prefix in ("", "zone")
        },
    )


def _entsoe(header: Header) -> Layout | None:
    """The older export names its zone in the header, and the newer in a column beside the auction's sequence."""
    words = [words_of(cell) for cell in header.cells]
    time = next((n for n, each in enumerate(words) if each[:1] == ["mtu"]), None)
    prices = [n for n, each in enumerate(words) if "price" in each]
    if time is None or not prices:
        return None
    return Layout(
        "ENTSO-E",
        (time,),
        tuple([n for n in prices if "ahead" in words[n]] or prices),
        zones=tuple(n for name in ("area", "sequence") if (n := header.find(name)) is not None),
        only_zone=next((cell for cell in header.cells if cell.startswith("BZN|")), None),
        timezone=next((_ENTSOE_CLOCKS[word] for word in words[time] if word in _ENTSOE_CLOCKS), None),
        stamps="start",
        date_order="dmy",
    )


def _aemo(header: Header) -> Layout | None:
    """A dispatch report holds several tables, whose rows start with D and the table's name."""
    time, price, rerun = header.find("settlementdate"), header.find("rrp"), header.find("intervention")
    if time is None or price is None:
        return None
    table = ["D", *header.cells[1:3]] if header.cells[0] == "I" else []
    zone = header.find("region", "regionid")
    return Layout(
        "AEMO",
        (time,),
        (price,),
        zones=() if zone is None else (zone,),
        unit="AUD/MWh",
        timezone="UTC+10:00",
        stamps="end",
        keep=lambda row: row[: len(table)] == table and (rerun is None or _cell(row, rerun) != "1"),
    )


def _is_price(cell: str) -> bool:
    return bool(PRICE_WORD.search(" ".join(words_of(cell))) or read_unit(cell))


def _plain(header: Header) -> Layout | None:
    row = next(iter(_rows_below(header, 1)), [])
    words = [words_of(cell) for cell in header.cells]
    kinds = _time_columns(header, row)
    dated = [n for n, kind in kinds.items() if kind != "time"]
    clocks = [n for n, kind in kinds.items() if kind == "time"]
    if not dated:
        return None
    # A table that has both UTC and local time is read in UTC, which needs no zone.
    dated = [n for n in dated if "utc" in words[n]] or dated
    ending = {n for n in kinds if _END_WORDS & set(words[n]) and not _START_WORDS & set(words[n])}
    time, end = (
        _stamp_columns(
            [n for n in dated if (n in ending) == is_end], [n for n in clocks if (n in ending) == is_end], kinds
        )
        for is_end in (False, True)
    )
    stamps: Literal["start", "end"] | None = None
    if not time:
        time, end, stamps = end, (), "end"
    elif len(time) == 1 and kinds[time[0]] == "date" and (late := [n for n in clocks if n in ending]):
        time, stamps = (time[0], late[0]), "end"
    elif end or any(_START_WORDS & set(words[n]) for n in time):
        stamps = "start"
    others = [n for n in range(len(words)) if n not in kinds and header.cells[n]]
    zones = [
        n
        for n in others
        if _ZONE_WORDS & set(words[n]) and "time" not in words[n] and read_unit(header.cells[n]) is None
    ]
    zones = [n for n in zones if not is_number(_cell(row, n))]
    others = [n for n in others if n not in zones and column_name(header.cells[n]) not in ("unit", "currency")]
    return Layout(
        "tabulated",
        time,
        tuple([n for n in others if _is_price(header.cells[n])] or others),
        end,
        zones=tuple(zones[:1]),
        timezone=_header_zone(" ".join(header.cells[n] for n in time)),
        stamps=stamps,
    )


def _time_columns(header: Header, row: list[str]) -> dict[int, str]:
    """A bare number is a date or an hour only under a heading that says so."""
    kinds: dict[int, str] = {}
    for n, (name, cell) in enumerate(zip(header.cells[:100], row, strict=False)):
        if not is_number(cell):
            kind = stamp_kind(cell)
        elif _TIME_WORD.search(" ".join(words_of(name))) and not _is_price(name):
            kind = "time" if len(cell) <= 4 else stamp_kind(cell)
        else:
            kind = None
        if kind:
            kinds[n] = kind
    return kinds


def _stamp_columns(dated: list[int], clocks: list[int], kinds: Mapping[int, str]) -> tuple[int, ...]:
    if whole := [n for n in dated if kinds[n] == "datetime"]:
        return (whole[0],)
    return (*dated[:1], *clocks[:1]) if dated else ()


def _header_zone(text: str) -> str | None:
    if fixed := re.search(r"(?:UTC|GMT)( ?[+-]\d\d?(?::\d\d)?)?", text.upper()):
        return "UTC" + (fixed[1] or "")
    return _ENTSOE_CLOCKS["cet"] if "CET/CEST" in text.upper() else None
