"""From columns to tracks: the rows are split by meter and by label, and the values are read."""

from dataclasses import dataclass

import numpy as np

from grid.cells import CellError, distinct
from grid.errors import InputError
from grid.meters.options import ReadOptions
from grid.meters.table.channels import flow_of, named_columns
from grid.meters.table.columns import Column
from grid.meters.table.track import Account, Track
from grid.meters.table.vocabulary import FLOWS, OWNERS, Meaning, cells_meaning, split_words, understand
from grid.numbers import number_style, to_floats, unit_of
from grid.stamps import Stamps
from grid.units import Bools, Floats, Ints

MOST_TRACKS = 20_000
MOST_LABELS = 200
# The share of rows that may repeat a stamp before another column must be what tells them apart.
REPEATS = 0.2


@dataclass(frozen=True, eq=False)
class _Group:
    rows: Ints
    meter: str
    labels: tuple[str, ...]


def split_tracks(
    columns: list[Column], stamps: Stamps, delimiter: str, options: ReadOptions, account: Account
) -> list[Track]:
    """Tracks of one group share their `rows`. `meter` is empty where no column names it."""
    chosen, substitutes = _value_columns(columns, account)
    style = number_style((column.cells for column in chosen + substitutes), delimiter, options.decimal)
    account.say(style.how)
    estimated, nothing, lost = _statuses(columns, len(stamps), account)
    moments = stamps.wall - np.nan_to_num(stamps.offsets).astype(np.int64)
    groups = _groups(columns, moments, options, account)
    if len(groups) * len(chosen) > MOST_TRACKS:
        raise InputError(f"more than the limit of {MOST_TRACKS:,} series. Split the file.")
    tracks = []
    for column in chosen:
        values, marks = to_floats(_present(column), style, f"'{column.name}'"), estimated
        if column.meaning.has("estimated"):
            marks = ~np.isnan(values)
        for substitute in substitutes if len(chosen) == 1 else ():
            spare = to_floats(_present(substitute), style, f"'{substitute.name}'")
            marks = marks | (~np.isnan(spare) & ((spare != 0) | np.isnan(values)))
            values = np.where(np.isnan(values), spare, values)
            account.say(f"'{substitute.name}' fills blanks, and marks its rows as estimated.")
        values[nothing & np.isnan(values)] = 0
        values[lost & (values == 0)] = np.nan
        own = column.meaning | Meaning(units=understand(unit_of(column.cells[:1000])).units)
        for group in groups:
            track = _track(column, own, group, values, marks)
            if np.isnan(track.values).all():
                account.ignore(track.name, "blank")
            elif track.meaning.unwanted and not named_columns(options):
                account.ignore(track.name, track.meaning.unwanted)
            else:
                _check_repeats(track, moments[track.rows])
                tracks.append(track)
    return tracks


def _track(column: Column, own: Meaning, group: _Group, values: Floats, marks: Bools) -> Track:
    labelled = Meaning()
    for label in group.labels:
        labelled |= understand(label)
    if labelled.has("import", "export") and own.has("import", "export"):
        own = Meaning(own.tags - FLOWS, own.units, own.rest)
    meaning = Meaning(own.tags | labelled.tags, own.units or labelled.units, (own | labelled).rest)
    return Track(column.name, group.labels, meaning, group.meter, group.rows, values[group.rows], marks[group.rows])


def _present(column: Column) -> list[str]:
    absent = cells_meaning("absent")
    blank = {text for text in set(column.cells) if text.lower() in absent}
    return ["" if text in blank else text for text in column.cells] if blank else column.cells


def _value_columns(columns: list[Column], account: Account) -> tuple[list[Column], list[Column]]:
    """The columns that most clearly hold energy, and those that hold substitutes for blanks."""

    def clarity(column: Column) -> int:
        if column.meaning.units or column.meaning.has(*FLOWS):
            return 3
        return 2 if column.meaning.has("value", "register") else 1

    numeric = [column for column in columns if column.role == "value"]
    named = [column for column in numeric if column.named]
    wanted = [column for column in numeric if not column.meaning.unwanted]
    substitutes = [column for column in wanted if column.meaning.has("estimated") and column not in named]
    if len(substitutes) == len(wanted):
        substitutes = []
    wanted = [column for column in wanted if column not in substitutes]
    best = max((clarity(column) for column in wanted if any(column.cells)), default=0)
    chosen = named or [column for column in wanted if clarity(column) >= best]
    for column in numeric:
        if column not in chosen and column not in substitutes:
            unknown = "it was not named" if named else "its name gives no unit or direction"
            account.ignore(f"'{column.name}'", column.meaning.unwanted or unknown)
    if not chosen:
        found = ", ".join(f"'{column.name}' is {column.meaning.unwanted}" for column in numeric[:5])
        raise InputError(
            f"no column holds electrical energy or power{f' ({found})' if found else ''}. "
            "If one does, name it with --import-column or --export-column."
        )
    return chosen, substitutes


def _statuses(columns: list[Column], count: int, account: Account) -> tuple[Bools, Bools, Bools]:
    """The rows that are estimated, those whose blank means zero, and those whose zero means blank."""
    marks = np.zeros((3, count), dtype=bool)
    for column in columns:
        if column.role not in ("status", "label") or column.variety > MOST_LABELS:
            continue
        texts, index = distinct(column.cells)
        codes = cells_meaning("estimated") if column.role == "status" else frozenset()
        codes |= cells_meaning("yes") if column.meaning.has("estimated") else frozenset()
        effects = {
            "estimated": "marks a value as estimated",
            "nothing": "makes a blank zero",
            "lost": "makes a zero blank",
        }
        for mark, (tag, effect) in zip(marks, effects.items(), strict=True):
            hits = [understand(text).has(tag) or (tag == "estimated" and text.lower() in codes) for text in texts]
            mark |= np.array(hits)[index]
            if any(hits):
                account.say(f"In '{column.name}', '{texts[hits.index(True)][:40]}' {effect}.")
    return marks[0], marks[1], marks[2]


def _groups(columns: list[Column], moments: Ints, options: ReadOptions, account: Account) -> list[_Group]:
    owners = [column for column in columns if column.role == "owner"]
    owners.sort(key=lambda column: [column.meaning.has(owner) for owner in OWNERS].index(True))
    ids, telling = owners[:1], []
    key = distinct(ids[0].cells)[1] if ids else np.zeros(len(moments), dtype=np.int64)
    labels = [column for column in columns if column.role == "label"]
    named = [split_words(name) for names in named_columns(options).values() for name in names]
    for column in labels:
        if column.variety > MOST_LABELS or not (senses := _senses(column, named)):
            continue
        telling.append(column)
        key = _refined(key, np.array(senses)[distinct(column.cells)[1]])
    # Tariffs that take turns are one series. Rows that share their stamps are not, whatever tells them apart.
    for column in owners[1:] + labels:
        if column.variety > 1 and (repeats := _repeats(key, moments)) > REPEATS * len(key):
            finer = _refined(key, distinct(column.cells)[1])
            if _repeats(finer, moments) <= 0.75 * repeats:
                key = finer
                is_label = column.meaning.has("kind", "stream", "tariff") or any(
                    not understand(text).rest for text in distinct(column.cells)[0][:MOST_LABELS]
                )
                if column not in telling:
                    (telling if is_label and column.role == "label" else ids).append(column)
    if ids:
        account.say(f"The meter's id is in {' and '.join(repr(column.name) for column in ids)}.")
    if key.max() >= MOST_TRACKS:
        raise InputError(f"more than the limit of {MOST_TRACKS:,} series. Split the file.")
    order = np.argsort(key, kind="stable")
    groups = []
    for rows in sorted(np.split(order, np.flatnonzero(np.diff(key[order])) + 1), key=lambda rows: int(rows[0])):
        meter = " ".join(column.cells[rows[0]].lstrip("'") for column in ids)
        if ids and not meter and ids[0].variety > 1:
            raise CellError(int(rows[0]), f"'{ids[0].name}' is empty. Fill in the meter's id.")
        texts = (column.cells[row] for column in telling for row in (rows.tolist() if column.variety > 1 else [0]))
        groups.append(_Group(rows, meter, tuple(filter(None, dict.fromkeys(texts)))))
    return groups


def _senses(column: Column, named: list[list[str]]) -> list[int] | None:
    """A number for each different cell, equal where two cells label the same series. None if none labels anything."""
    senses = []
    declared = column.meaning.has("kind", "stream", "unit")
    texts = list(dict.fromkeys(column.cells))
    declared |= all(understand(text).has("import", "export", "use", "make") for text in texts)
    for text in texts:
        meaning = understand(text)
        if split_words(text) in named:
            senses.append(text)
        elif meaning.has("nothing", "lost") or (meaning.rest and not declared):
            senses.append("")
        else:
            rest = meaning.rest if column.meaning.has("stream") else ""
            kinds = sorted(meaning.tags & {"total", "register"}) + sorted(meaning.units)
            senses.append(" ".join(filter(None, (flow_of(meaning), meaning.unwanted, *kinds, rest))))
    if not any(senses) or (not declared and not all(senses)):
        return None
    return [senses.index(sense) for sense in senses]


def _refined(key: Ints, index: Ints) -> Ints:
    return np.unique(key * (index.max() + 1) + index, return_inverse=True)[1]


def _repeats(key: Ints, moments: Ints) -> int:
    order = np.lexsort((moments, key))
    return int(((np.diff(key[order]) == 0) & (np.diff(moments[order]) == 0)).sum())


def _check_repeats(track: Track, moments: Ints) -> None:
    order = np.argsort(moments, kind="stable")
    differing = (np.diff(moments[order]) == 0) & (np.abs(np.diff(track.values[order])) > 0)
    # The repeated hour of autumn has at most 12 rows of five minutes.
    if differing.sum() > max(12, REPEATS * len(order)):
        raise CellError(
            int(track.rows[order[1:][differing][0]]),
            f"{track.name} has different values for the same time, here and on {differing.sum() - 1:,} more rows, "
            "and no column tells them apart. Add the time of day, or a column named 'meter' or 'direction'.",
        )
