"""A rule book as a TOML file that people can read and edit, with its feeder in a file beside it."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import AwareDatetime, Field
from scipy.sparse.csgraph import connected_components

from community.rulebook import RuleBook
from grid.document import DOCUMENT_LIMIT_MB, Section, check_document, read_toml
from grid.errors import InputError
from grid.feeder import FEEDER_FORMAT, Feeder
from grid.feeder_files import read_feeder
from grid.files import MEGABYTE, read_text, replacing
from grid.nesting import parse_json
from market.rules import Rules

FILE_FORMAT = 1
STORED_FEEDER = ".feeder.json"
FEEDER_LIMIT_MB = 50
YEARS = range(1971, 3000)


class _File(Section):
    format: Literal[1] = 1
    start: AwareDatetime
    feeder: str | None = Field(default=None, pattern=r"^[^\x00]+$")
    buses: dict[int, int] = Field(default_factory=dict)
    rules: Rules


def read_rule_file(path: Path) -> RuleBook:
    """The book that the file would put in force. Its hash does not depend on the file's layout or comments."""
    file = check_document(_File, read_toml(path, FILE_FORMAT), str(path))
    calendar, start = file.rules.calendar, file.start.timestamp()
    if file.start.year not in YEARS or start not in calendar.day(calendar.local(int(start)).date()):
        raise InputError(
            f"{path}: start must be the start of a {calendar.slot_minutes}-minute slot, "
            f"in a year from {YEARS[0]} to {YEARS[-1]}."
        )
    try:
        return RuleBook.of(file.rules, feeder_in(file.feeder, path.parent), int(start), file.buses)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def write_rule_file(book: RuleBook, path: Path) -> None:
    """Every key is written out. A feeder goes beside the file, in the exact form that is hashed."""
    feeder = path.with_name(path.stem + STORED_FEEDER)
    lines = [f"format = {FILE_FORMAT}", f"start = {book.rules.calendar.iso(book.text.from_time)}"]
    lines += [f"feeder = {_value(feeder.name)}"] if book.text.feeder else []
    lines += _table("buses", {str(account): bus for account, bus in book.buses.items()}, "[{}]") if book.buses else []
    lines += _table("rules", book.rules.model_dump(mode="json", by_alias=True), "[{}]")
    text = "\n".join([f"# The rule book with the hash 0x{book.hash.hex()}", *lines, ""])
    if len(text.encode()) > DOCUMENT_LIMIT_MB * MEGABYTE:
        raise InputError(f"{path}: the rule book is larger than the {DOCUMENT_LIMIT_MB} MB that a file may hold.")
    with replacing(path) as file:
        file.write(text)
        if book.text.feeder:
            with replacing(feeder) as beside:
                beside.write(book.text.feeder)


def feeder_in(source: str | None, folder: Path) -> Feeder | None:
    """As `read_feeder`, but it also reads the stored form."""
    if source is None or not source.endswith(STORED_FEEDER):
        return None if source is None else read_feeder(source, folder)
    text = read_text(folder / source, FEEDER_LIMIT_MB)
    try:
        if parse_json(text)["format"] == FEEDER_FORMAT and _is_sound(feeder := Feeder.from_json(text)):
            return feeder
    except (ValueError, TypeError, LookupError, ArithmeticError, RuntimeError):
        pass
    raise InputError(
        f"{source} is not a feeder as this release writes one. Write it out again or, if it is of another kind, "
        f"give it a name that does not end in {STORED_FEEDER}."
    )


def _is_sound(feeder: Feeder) -> bool:
    nodes = range(min(feeder.node_count, 2 * len(feeder.branches) + 1))
    used = [*(x.node for x in feeder.buses), *(node for x in feeder.branches for node in x.nodes)]
    if not feeder.buses or not all(isinstance(node, int) and node in nodes for node in used):
        return False
    rated = all(current > 0 for x in feeder.branches for current in x.rated_current or ())
    joined = connected_components(abs(feeder.admittance), return_labels=False) == 1
    return rated and joined and bool(np.isfinite(feeder.no_load_voltage).all())


def _table(name: str, content: Mapping[str, Any], header: str) -> Iterator[str]:
    """TOML has no null, so a key without a value is left out."""
    nested = {key: x for key, x in content.items() if isinstance(x, dict) or _is_rows(x)}
    yield from ("", header.format(name))
    yield from (f"{_key(key)} = {_value(x)}" for key, x in content.items() if x is not None and key not in nested)
    for key, x in nested.items():
        for row in x if isinstance(x, list) else [x]:
            yield from _table(f"{name}.{_key(key)}", row, "[[{}]]" if isinstance(x, list) else "[{}]")


def _is_rows(value: object) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(x, dict) for x in value)


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: object) -> str:
    """JSON's numbers, booleans, strings and lists of them are TOML's too, but for the character DEL."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
