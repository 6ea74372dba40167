"""The shape of a sheet: its titles, its header and its rows of data, as columns with one interval to a row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from grid.cells import MOST_CELLS
from grid.errors import InputError
from grid.meters.table.titles import Titles, read_titles
from grid.meters.table.track import Account
from grid.meters.table.vocabulary import FLOWS, OWNERS, Meaning, understand
from grid.numbers import is_number
from grid.sheet import Sheet
from grid.stamp_text import read_clock, split_range
from grid.stamps import stamp_kind
from grid.units import Ints

SEARCHED_ROWS = 300
MOST_COLUMNS = 2000
FEWEST_INTERVAL_COLUMNS = 12

_BARE_NUMBER = re.compile(r"\d+([.,]\d*)?")
_NUMBERED = re.compile(r"(?i)(?:h|he|hr|hour|hour ending|hora|heure|stunde|uur|interval|q|kwh)?[ _]?(\d{1,3})h?")
_UNIT_SUFFIX = re.compile(r"(?i)[ _(\[]*\b([km]?wh?)\b[ _)\]]*")


@dataclass(frozen=True, eq=False)
class Frame:
    """`columns[c][r]` is a cell under `header[c]`, from row `sheet_rows[r]` of the sheet."""

    sheet: Sheet
    titles: Titles
    header: list[str]
    columns: list[list[str]]
    sheet_rows: Ints


def read_frame(sheet: Sheet, account: Account) -> Frame:
    sheet = _with_joined_dates(sheet)
    first, key = _first_data_row(sheet)
    model = sheet.rows[first]
    # An early row whose date is broken must be reported, not taken for the header.
    for n in (n for n in reversed(range(first)) if sheet.rows[n]):
        if not (_is_like(sheet.rows[n], model, key) and sheet.rows[n][key]):
            break
        first = n
    top, header = _header(sheet.rows, first)
    body, breaks = _body(sheet, first, key, model, account)
    rows = [sheet.rows[n] for n in body]
    width = len(header) or max(map(len, rows))
    if width > MOST_COLUMNS or width * len(rows) > MOST_CELLS:
        raise InputError(f"more than the limit of {MOST_COLUMNS:,} columns or {MOST_CELLS:,} cells. Split the file.")
    for n, row in zip(body, rows, strict=True):
        if len(row) > width and any(row[width:]):
            raise sheet.error(n, f"{len(row)} cells, but the header has {width}. Name every column, and quote commas.")
    columns = [[row[c] if c < len(row) else "" for row in rows] for c in range(width)]
    if "" in columns[key]:
        columns[key] = _filled_down(columns[key])
    account.say(f"The header is on line {sheet.line_numbers[top]}." if header else "The table has no header.")
    names = [name or f"column {c + 1}" for c, name in enumerate(header or [""] * width)]
    frame = Frame(sheet, read_titles(sheet.rows[:top]), names, columns, np.array(body))
    return _unpivoted(_with_sections(frame, sheet.rows[top] if header else [], breaks), account)


def is_dated(cell: str) -> bool:
    """A bare number could be a serial date or an epoch, so it takes a header to make it one."""
    return not _BARE_NUMBER.fullmatch(cell) and stamp_kind(cell) in ("date", "datetime")


def _first_data_row(sheet: Sheet) -> tuple[int, int]:
    """The row that starts the first long run of dated rows, and its column of dates. Titles have dates too."""
    filled = [(n, row[:MOST_COLUMNS]) for n, row in enumerate(sheet.rows[:SEARCHED_ROWS]) if row]
    runs: list[list[int]] = []
    previous = None
    for n, row in filled:
        key = next((c for c, cell in enumerate(row) if is_dated(cell)), None)
        if key is None and previous is not None and _continues(row, previous):
            key = previous
        if key is not None:
            if previous is None or not (key == previous or is_dated(row[min(previous, len(row) - 1)])):
                runs.append([n, key, 0])
            runs[-1][2] += any(map(is_number, row))
        previous = key
    longest = max((length for _, _, length in runs), default=0)
    if longest < 3:
        for (_, header), (n, row) in pairwise(filled):
            for c, (name, cell) in enumerate(zip(header, row, strict=False)):
                numeric = _BARE_NUMBER.fullmatch(cell) and stamp_kind(cell)
                if numeric and not is_number(name) and understand(name).has("time", "start", "end", "day"):
                    return n, c
    if not longest:
        raise InputError(
            f"no row among the first {SEARCHED_ROWS} has a date and a number. "
            "A meter table needs a time, such as 2026-06-01 13:00, and a value on each row."
        )
    return next((n, key) for n, key, length in runs if length > min(longest / 2, 3))


def _continues(row: list[str], key: int) -> bool:
    """Some tables give the date only on the first row of each day."""
    return key < len(row) and not row[key] and any(stamp_kind(cell) == "time" for cell in row[: key + 3])


def _header(rows: list[list[str]], first: int) -> tuple[int, list[str]]:
    """The row at which the header starts, and its names, which may be spread over two rows."""
    above = [n for n in range(first) if rows[n]]
    if len(above) > 1 and _is_caption(rows[above[-1]]) and len(rows[above[-2]]) >= len(rows[first]):
        above.pop()
    if not above or _is_caption(rows[above[-1]]):
        return first, []
    lower = rows[above[-1]]
    upper = rows[above[-2]] if len(above) > 1 else []
    named = [cell for cell in lower if cell]
    if sum(map(bool, upper)) > 1:
        only_units = all(_is_unit(cell) for cell in named)
        if only_units or (len(set(named)) < len(named) < 2 * FEWEST_INTERVAL_COLUMNS and len(upper) >= len(named) - 1):
            width = max(len(upper), len(lower))
            upper, lower = (row + [""] * (width - len(row)) for row in (upper, lower))
            spanning = upper if only_units else _filled_down(upper)
            return above[-2], [f"{a} {b}".strip() for a, b in zip(spanning, lower, strict=True)]
    return above[-1], lower


def _is_caption(row: list[str]) -> bool:
    return bool(row[0]) and not any(row[1:])


def _is_unit(cell: str) -> bool:
    meaning = understand(cell)
    is_pattern = re.fullmatch(r"(?i)[dmyhsjta\W]+", cell) is not None
    return is_pattern or (not meaning.rest and not meaning.has(*FLOWS) and bool(meaning.units or meaning.unwanted))


def _body(
    sheet: Sheet, first: int, key: int, model: list[str], account: Account
) -> tuple[list[int], dict[int, list[list[str]]]]:
    """The rows of data; and the rows of text between them, by the position of the next row of data."""
    body: list[int] = []
    breaks: dict[int, list[list[str]]] = {}
    skipped = []
    width = max(2, sum(map(bool, model)) // 2)
    for n in range(first, len(sheet.rows)):
        if not (row := sheet.rows[n]):
            continue
        cell = row[key] if key < len(row) else ""
        dated = (cell[:1].isdigit() and len(row) >= width) or is_dated(cell)
        if (dated and not (key and _is_title(row, key))) or _continues(row, key):
            body.append(n)
        else:
            following = _next_row(sheet, n)
            if any(map(is_dated, following[key : key + 1])) and _is_like(row, model, key):
                raise sheet.error(n, f"the date is '{cell[:40]}'. Write one such as 2026-06-01, or remove the row.")
            skipped.append(n)
            breaks.setdefault(len(body), []).append(row)
    if skipped:
        lines = ", ".join(str(sheet.line_numbers[n]) for n in skipped[:5]) + (" and more" if skipped[5:] else "")
        account.say(f"Lines without a date, such as totals, notes and repeated headers, are skipped: {lines}.")
    breaks.pop(len(body), None)
    return body, breaks


def _is_title(row: list[str], key: int) -> bool:
    return key == 1 and not any(row[2:]) and bool(row[0]) and not is_number(row[0])


def _is_like(row: list[str], model: list[str], key: int) -> bool:
    """Whether a row has numbers just where a row of data has them, and is no total, title or header."""
    if key >= len(row) or understand(row[key]).has("time", "day", "hour", "start", "end", "duration", *OWNERS):
        return False
    if any(understand(cell).has("total", "derived") for cell in row[: key + 2]):
        return False
    numbers, expected = ([c for c, cell in enumerate(r) if c != key and is_number(cell)] for r in (row, model))
    return bool(numbers) and numbers == expected


def _filled_down(cells: list[str]) -> list[str]:
    last = ""
    return [last := cell or last for cell in cells]


def _with_sections(frame: Frame, header: list[str], breaks: dict[int, list[list[str]]]) -> Frame:
    """Where titles or headers between the rows name another meter, direction or unit, that becomes a column."""
    ids, labels = [""] * len(frame.sheet_rows), [""] * len(frame.sheet_rows)
    ids[0], labels[0] = frame.titles.meter or "", frame.titles.flow
    names, differing = list(frame.header), set[int]()
    headers = {0: header}
    for position, rows in breaks.items():
        last = rows[-1]
        is_header = sum(map(bool, last)) == sum(map(bool, header)) and not any(map(is_number, last))
        if is_header and any(understand(cell).tags for cell in last) and (set(last) & set(header) or len(rows) > 1):
            headers[position], rows = last, rows[:-1]
            changed = {c for c, (a, b) in enumerate(zip(header, last, strict=False)) if a != b}
            differing |= changed
            if sum(not is_dated(frame.columns[c][0]) for c in differing) > 1:
                problem = "the header above this row differs from the first. Put each table in a file of its own."
                raise frame.sheet.error(int(frame.sheet_rows[position]), problem)
        elif last == header:
            headers[position], rows = last, rows[:-1]
        titles = read_titles([row for row in rows if not understand(row[0]).has("total")])
        ids[position], labels[position] = titles.meter or "", titles.flow
    extra = {"meter id": ids, "direction": labels}
    if differing:
        extra["register"] = [""] * len(ids)
        for position, row in headers.items():
            extra["register"][position] = " ".join(row[c] for c in sorted(differing))
        for c in differing:
            names[c] = "time" if is_dated(frame.columns[c][0]) else "value"
    extra = {name: _filled_down(cells) for name, cells in extra.items() if len(set(cells) - {""}) > 1}
    return replace(frame, header=[*names, *extra], columns=[*frame.columns, *extra.values()])


def _with_joined_dates(sheet: Sheet) -> Sheet:
    """Columns of year, month and day become one of dates, and those of hour and minute one of times."""
    for top, row in enumerate(sheet.rows[:SEARCHED_ROWS]):
        at = {part: c for c, cell in enumerate(row[:20]) for part in _date_part(understand(cell))}
        if {"year", "month", "day"} <= at.keys() and not any(map(is_dated, _next_row(sheet, top))):
            timed = {"hour", "minute"} <= at.keys()
            used = [at[part] for part in ("year", "month", "day", *(("hour", "minute") if timed else ()))]
            rows = [["date", *(cell for c, cell in enumerate(row) if c not in used)]]
            for cells in sheet.rows[top + 1 :]:
                parts = [cells[c].zfill(2) for c in used if c < len(cells)]
                stamp = f"{'-'.join(parts[:3])} {':'.join(parts[3:])}".strip()
                rows.append(cells and [stamp, *(cell for c, cell in enumerate(cells) if c not in used)])
            return replace(sheet, rows=sheet.rows[:top] + rows)
    return sheet


def _next_row(sheet: Sheet, top: int) -> Sequence[str]:
    return next((row for row in sheet.rows[top + 1 : top + SEARCHED_ROWS] if row), ())


def _date_part(meaning: Meaning) -> frozenset[str]:
    return meaning.tags if len(meaning.tags) == 1 and not meaning.rest and not meaning.units else frozenset()


def _unpivoted(frame: Frame, account: Account) -> Frame:
    """A row for each day, with a column for each interval, becomes a row for each interval."""
    bare = [_UNIT_SUFFIX.sub(" ", name).strip() for name in frame.header]
    times = {c: name for c, name in enumerate(bare) if _is_time_of_day(name)}
    numbered = {c: match[1] for c, name in enumerate(frame.header) if (match := _NUMBERED.fullmatch(name))}
    if len(numbered) > len(times) and sorted(map(int, numbered.values()))[:23] in ([*range(23)], [*range(1, 24)]):
        times = numbered
    if len(times) < FEWEST_INTERVAL_COLUMNS or any(":" in cell and "00:00" not in cell for cell in _dates(frame)):
        return frame
    account.say(f"Each row is a day, with {len(times)} columns of intervals.")
    count, days = len(times), len(frame.sheet_rows)
    cells = [frame.columns[c][r] for r in range(days) for c in times]
    # Columns for the repeated hour of autumn are blank on every other day.
    seen = list(times.values())
    spare = np.tile([name in seen[:n] for n, name in enumerate(seen)], days)
    kept = np.flatnonzero(~spare | np.array([bool(cell) for cell in cells]))
    row = (kept // count).tolist()
    others = [
        c
        for c, name in enumerate(frame.header)
        if c not in times and not understand(name).units and not understand(name).has("total")
    ]
    unit = next((match[1] for c in times if (match := _UNIT_SUFFIX.search(frame.header[c]))), "")
    header = [*(frame.header[c] for c in others), "interval", f"value {unit}".strip()]
    columns = [[frame.columns[c][r] for r in row] for c in others]
    columns += [[seen[n] for n in (kept % count).tolist()], [cells[n] for n in kept.tolist()]]
    totals = {unit for name in frame.header for unit in understand(name).units}
    titles = replace(frame.titles, units=frame.titles.units or frozenset(totals))
    return Frame(frame.sheet, titles, header, columns, frame.sheet_rows[kept // count])


def _dates(frame: Frame) -> list[str]:
    return next((column[:50] for column in frame.columns if is_dated(column[0])), [])


def _is_time_of_day(name: str) -> bool:
    start = split_range(name)[0]
    return not name.isdigit() and (read_clock(start) is not None or re.fullmatch(r"2[45]:\d\d", start) is not None)
