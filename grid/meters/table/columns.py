"""What each column is for, judged by its header and its cells."""

from collections import Counter
from dataclasses import dataclass
from typing import Literal

from grid.meters.options import ReadOptions
from grid.meters.table.channels import named_columns
from grid.meters.table.frame import Frame, is_dated
from grid.meters.table.vocabulary import FLOWS, OWNERS, Meaning, cells_meaning, split_words, understand
from grid.numbers import is_missing, is_number
from grid.stamps import stamp_kind

SAMPLED_CELLS = 60

Role = Literal["datetime", "date", "time", "ordinal", "duration", "owner", "status", "label", "value", "none"]


@dataclass(frozen=True, eq=False)
class Column:
    """`variety` counts its different cells. `named` says that an option names it."""

    name: str
    meaning: Meaning
    cells: list[str]
    role: Role
    variety: int
    named: bool


def read_columns(frame: Frame, options: ReadOptions) -> list[Column]:
    wanted = [split_words(name) for names in named_columns(options).values() for name in names]
    columns = []
    for name, cells in zip(frame.header, frame.columns, strict=True):
        absent = cells_meaning("absent")
        texts = list(dict.fromkeys(cells))
        spread = texts[:: max(1, len(texts) // SAMPLED_CELLS)]
        sample = [text for text in spread if not is_missing(text) and text.lower() not in absent]
        meaning, named = understand(name), split_words(name) in wanted
        role = "value" if named else _role(name, meaning, sample, len(texts), len(cells))
        columns.append(Column(name, meaning, cells, role, len(texts), named))
    return columns


def _role(name: str, meaning: Meaning, sample: list[str], variety: int, rows: int) -> Role:
    measures = bool(meaning.units) or meaning.has("value", "register", *FLOWS)
    if not sample:
        return "value" if measures and not meaning.has("status", "estimated", "kind") else "none"
    numbers = sum(map(is_number, sample))
    numeric = numbers * 2 >= len(sample)
    whole = numbers == len(sample) and all(text.lstrip("'").isdigit() for text in sample)
    if meaning.has("duration") and not measures:
        return "duration"
    if time_role := _time_role(meaning, sample, numeric, whole, measures):
        return "none" if meaning.has("revised") else time_role
    if meaning.has("summer") and not measures:
        return "none"
    if meaning.has("status", "estimated") and not meaning.unwanted:
        is_flag = not numeric or (whole and not meaning.units and (variety <= 3 or meaning.has("status")))
        return "status" if is_flag else "value"
    if meaning.has("kind", "stream", "unit") and not meaning.units and (not numeric or (whole and not measures)):
        return "label"
    if meaning.has(*OWNERS) and not measures and not meaning.unwanted:
        if not numeric or variety == 1 or (whole and variety * 2 <= rows and not any(map(str.isdigit, name))):
            return "owner" if variety < rows or rows == 1 else "none"
        if whole and variety == rows and not any(map(str.isdigit, name)):
            return "none"
    if numeric or (numbers and meaning.units):
        return "value"
    return "none" if meaning.unwanted else "label"


def _time_role(meaning: Meaning, sample: list[str], numeric: bool, whole: bool, measures: bool) -> Role | None:
    timely = meaning.has("time", "hour", "start", "end", "day")
    if numeric and (measures or not timely or meaning.unwanted):
        return None
    kinds = Counter(stamp_kind(text) for text in sample if numeric or is_dated(text) or not is_number(text))
    if (kinds["datetime"] + kinds["date"]) * 2 >= len(sample):
        # A workbook leaves the time off midnight, and may add midnight to a date.
        return "datetime" if kinds["datetime"] else "date"
    if numeric and not meaning.has("hour", "time"):
        return None
    if whole and max(int(text.lstrip("'")[:9]) for text in sample) <= 300 and all(len(text) < 4 for text in sample):
        return "ordinal"
    return "time" if numeric or kinds["time"] * 2 >= len(sample) else None
