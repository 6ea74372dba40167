"""Numbers as people and spreadsheets write them: either decimal mark, thousands separators, units and blanks."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grid.cells import CellError, NumberCell, distinct, quoted
from grid.errors import InputError
from grid.units import Floats

MISSING = frozenset(
    {"", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", "?", ".", "nan", "null", "none", "missing"}
    | {"na", "n/a", "n.a.", "n/e", "n/d", "nd", "n.v.", "n.v.t.", "k.a.", "#n/a", "#nv", "#n/b", "#n/d"}
)

_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_CURRENCY = r"(?:[a-z]{0,2}\$|[€£¥¢]|eur|usd|gbp|chf|aud|cad|nzd|dkk|nok|sek|kr\.?)"
_UNIT = rf"(?:[kmg]?(?:wh?|varh?|vah?)|(?:{_CURRENCY}|ct|cents?|c|p)(?: ?/ ?[km]?wh)?|/ ?[km]?wh|%|°c|m[3³])"
_PLAIN = re.compile(r"[+-]?\d+(?:([.,])\d*)?", re.ASCII)
_BARE = re.compile(r"-?\d{1,40}(?:\.\d{1,40})?", re.ASCII)
_DRESSED = re.compile(
    rf"([+-]?) ?({_CURRENCY})? ?([+-]?)([.,]?\d(?:[\d.,' ]*\d)?[.,]?)(e[+-]?\d+)?(-?) ?({_UNIT})?", re.I | re.ASCII
)
_UNGROUPED = re.compile(r"\d*(?:([.,])\d*)?")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_TYPOGRAPHY = str.maketrans("\u2212\u2013\xa0\u202f\u2009\u2019", "--   '")


@dataclass(frozen=True)
class NumberStyle:
    """`decimal` is None where the file does not show it. `grouped` says that the other mark separates thousands."""

    decimal: str | None
    grouped: bool = False

    @property
    def how(self) -> str:
        return "Numbers have a decimal comma." if self.decimal == "," else "Numbers have a decimal point."


class _Number(NamedTuple):
    """With `either`, `mark` may instead separate thousands, as in 1,250."""

    value: float
    mark: str | None
    either: bool = False
    grouped: bool = False
    unit: str = ""


def is_missing(text: str) -> bool:
    return text.lower() in MISSING


def is_number(text: str) -> bool:
    return _parse(text) is not None


def is_money(unit: str) -> bool:
    """A whole currency, alone or for a kWh: not cents, and not for a MWh."""
    return "¢" not in unit and bool(re.fullmatch(rf"{_CURRENCY}(?: ?/ ?kwh)?", unit.lower()))


def unit_of(cells: Iterable[str]) -> str:
    """The unit or currency sign beside the column's numbers, if any. `to_floats` neither converts nor mixes units."""
    dressed = (_parse(text) for text in dict.fromkeys(cells) if not _PLAIN.fullmatch(text))
    return next((number.unit for number in dressed if number and number.unit), "")


def check_decimal(decimal: str) -> str:
    """The mark that `--decimal` names."""
    if decimal not in _MARKS:
        raise InputError(f"decimal (--decimal) is {quoted(decimal)}. Give point or comma.")
    return _MARKS[decimal]


def number_style(columns: Iterable[Iterable[str]], delimiter: str = ",", decimal: str | None = None) -> NumberStyle:
    """The marks that the columns' unambiguous numbers use. With none, a point, unless semicolons hint otherwise."""
    if decimal is not None:
        return NumberStyle(check_decimal(decimal), grouped=True)
    texts = {text for column in columns for text in column if type(text) is not NumberCell}
    bare = set(filter(_BARE.fullmatch, texts))
    # Bare numbers can only show a decimal point, so one that does speaks for all.
    texts = texts - bare | {next((text for text in bare if "." in text and not _EITHER.fullmatch(text)), "")}
    numbers = (_parse(text) for text in texts if "," in text or "." in text)
    shown = {(number.mark, number.grouped) for number in numbers if number and number.mark and not number.either}
    marks = {mark for mark, _ in shown}
    if len(marks) == 1:
        return NumberStyle(marks.pop(), any(grouped for _, grouped in shown))
    return NumberStyle(None if marks or delimiter == ";" else ".")


def to_floats(cells: Sequence[str], style: NumberStyle, name: str = "the value") -> Floats:
    """Finite numbers, and NaN for a blank or a mark such as 'n/a'. Anything else is a `CellError` about `name`."""
    real = np.fromiter((type(text) is NumberCell for text in cells), bool, len(cells))
    if real.any():
        values = to_floats(["" if type(text) is NumberCell else text for text in cells], style, name)
        values[real] = [float(text) for text in cells if type(text) is NumberCell]
        return values
    if style.decimal == "." and all(map(_BARE.fullmatch, cells)):
        return np.array(list(map(float, cells)))
    texts, index = distinct(cells)
    values, unit = np.full(len(texts), np.nan), ""
    for n, text in enumerate(texts):
        if (number := _parse(text)) is None and is_missing(text):
            continue
        try:
            if number is None:
                raise InputError(f"{name} is {quoted(text)}, which is not a number. Write one such as 1.25.")
            unit = unit or number.unit
            if number.unit and number.unit.lower() != unit.lower():
                raise InputError(f"{name} is {quoted(text)}, but earlier rows are in {unit}. Use one unit.")
            values[n] = _value(number, style, text, name)
        except InputError as error:
            raise CellError(cells.index(text), str(error)) from None
    return values[index]


def _value(number: _Number, style: NumberStyle, text: str, name: str) -> float:
    if number.mark in (None, style.decimal):
        return number.value
    if number.either and style.grouped:
        return round(number.value * 1000)
    if number.either:
        raise InputError(
            f"in {name}, the '{number.mark}' of {quoted(text)} could mark decimals or thousands. "
            "Name the decimal mark with --decimal point or --decimal comma."
        )
    if style.grouped:
        raise InputError(f"{name} is {quoted(text)}, but the decimal mark is '{style.decimal}'. Check --decimal.")
    return number.value


def _parse(text: str) -> _Number | None:
    if len(text) > 100:
        return None
    if plain := _PLAIN.fullmatch(text):
        return _Number(float(text.replace(",", ".")), plain[1], bool(_EITHER.fullmatch(text)))
    text = text.translate(_TYPOGRAPHY).removeprefix("'")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    if not (match := _DRESSED.fullmatch(text)):
        return None
    before, currency, after, digits, exponent, trailing, suffix = match.groups("")
    either = grouped = False
    if ungrouped := _UNGROUPED.fullmatch(digits):
        mark, either = ungrouped[1], not exponent and bool(_EITHER.fullmatch(digits))
    elif groups := _GROUPED.fullmatch(digits):
        grouped = groups[1] in ".,"
        mark, digits = groups[2] or {".": ",", ",": "."}.get(groups[1]), digits.replace(groups[1], "")
    else:
        return None
    if len(sign := before + after + trailing) > 1:
        return None
    value = float(sign + digits.replace(",", ".") + exponent)
    return _Number(value, mark, either, grouped, currency + suffix) if math.isfinite(value) else None
