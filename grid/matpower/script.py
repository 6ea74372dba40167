"""A case from its `.m` file. Nothing is run: each statement is matched against the few forms that cases use."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from grid.errors import InputError
from grid.files import read_text
from grid.matpower.arithmetic import NUMBER, evaluate
from grid.matpower.case import CASE_LIMIT_MB, COLUMNS, Case, Matrix

# A statement is kept as its pieces, each with its line. Inside brackets, a piece is a row.
Statement = list[tuple[int, str]]

_PIECE = re.compile(r"""(?<![\w)\]}.'])'(?:[^']|'')*'|"[^"]*"|[%#].*|\.\.\..*|[][(){};,]|[^][(){};,%#'".]+|.""")
_PLAIN_ROW = re.compile(r"[-+\d\s.eE]*;?", re.ASCII)
_PLAIN_NUMBER = re.compile(rf"[+-]?{NUMBER}", re.ASCII)
_FUNCTION = re.compile(r"function\s+(?:\[?\s*(\w+)\s*\]?|\[[\w\s,]*\])\s*=\s*[\w-]+\s*(?:\(\s*\))?")
_INDEX_NAMES = re.compile(r"\[([\w\s,~]*)\]\s*=\s*idx_(bus|brch|gen|cost)(?:\(\))?")
_ASSIGNMENT = re.compile(r"([A-Za-z][\w.]*)\s*=\s*(.+)")
_WHOLE_COLUMNS = r"([\w.]+)\s*\(\s*:\s*,\s*(\w+|\[[\w\s,]+\])\s*\)"
_SCALING = re.compile(rf"{_WHOLE_COLUMNS}\s*=\s*{_WHOLE_COLUMNS}\s*(\.?[*/].+)")
_TEXT = re.compile(r"""'(?:[^']|'')*'|"[^"]*"|\{.*\}'?|\[\s*'.*'\s*\]""")
_BUS_TYPES = ("PQ", "PV", "REF", "NONE")


def read_script(path: Path) -> Case:
    names: dict[str, Matrix] = {}
    prefix = "mpc."
    for count, statement in enumerate(_statements(path, read_text(path, CASE_LIMIT_MB))):
        text = " ".join(piece for _, piece in statement).strip()
        if count == 0 and (function := _FUNCTION.fullmatch(text)):
            prefix = f"{function[1]}." if function[1] else ""  # version 1 returns each table by itself
        elif text == "return":
            break
        elif text not in ("end", "endfunction"):
            try:
                _apply(path, statement, text, names)
            except InputError:
                raise
            except (ValueError, LookupError):
                raise InputError(
                    f"{path}, line {statement[0][0]}: '{text[:60]}' is code that may change the case, and Commonwatt "
                    "runs none. Remove it, or load the case in MATPOWER and write plain numbers with savecase."
                ) from None
    return Case(path, {name.removeprefix(prefix): x for name, x in names.items() if name.startswith(prefix)})


def _apply(path: Path, statement: Statement, text: str, names: dict[str, Matrix]) -> None:
    if text == "define_constants":
        for part in ("bus", "gen", "branch"):
            names.update({name: _scalar(index) for index, name in enumerate(COLUMNS[part], start=1)})
    elif match := _INDEX_NAMES.fullmatch(text):
        known = COLUMNS.get(match[2].replace("brch", "branch"), ())
        values = [*range(1, len(_BUS_TYPES) + 1)] * (match[2] == "bus") + [*range(1, len(known) + 1)]
        names.update(zip(match[1].replace(",", " ").split(), map(_scalar, values), strict=False))
    elif (match := _SCALING.fullmatch(text)) and match[1] == match[3]:
        table = names[match[1]].values
        target, source = _columns(match[2], names), _columns(match[4], names)
        with np.errstate(all="ignore"):  # a value that is not finite is refused where it is used
            table[:, target] = table[:, source] * evaluate(f"1 {match[5]}", names, product_only=True)
    elif not (match := _ASSIGNMENT.fullmatch(text)) or any(x.startswith(f"{match[1]}.") for x in names):
        raise ValueError(text)
    elif _TEXT.fullmatch(match[2]):
        names.pop(match[1], None)
    elif match[2].startswith("[") and match[2].endswith("]"):
        names[match[1]] = _matrix(path, statement, names)
    else:
        names[match[1]] = Matrix(np.array([[evaluate(match[2], names)]]), [statement[0][0]])


def _scalar(value: float) -> Matrix:
    return Matrix(np.array([[value]], dtype=float))


def _columns(text: str, names: dict[str, Matrix]) -> list[int]:
    numbers = [evaluate(word, names) for word in re.findall(r"\w+", text)]
    if not all(number >= 1 and number.is_integer() for number in numbers):
        raise ValueError(text)
    return [int(number) - 1 for number in numbers]


def _matrix(path: Path, statement: Statement, names: dict[str, Matrix]) -> Matrix:
    pieces = list(statement)
    pieces[0] = pieces[0][0], pieces[0][1].partition("[")[2]
    pieces[-1] = pieces[-1][0], pieces[-1][1].rpartition("]")[0]
    rows, lines = list[list[float]](), list[int]()
    for line, piece in pieces:
        row = []
        for word in piece.replace(",", " ").split():
            try:
                row.append(float(word) if _PLAIN_NUMBER.fullmatch(word) else evaluate(word, names))
            except ValueError:
                raise InputError(
                    f"{path}, line {line}: '{word[:40]}' is not a number. Write one such as 1.25."
                ) from None
        if row and rows and len(row) != len(rows[0]):
            raise InputError(
                f"{path}, line {line}: {len(row)} numbers, but line {lines[0]} has {len(rows[0])}. "
                "Give every row the same columns, and write decimals with a point."
            )
        if row:
            rows.append(row)
            lines.append(line)
    return Matrix(np.array(rows, dtype=float) if rows else np.empty((0, 0)), lines)


def _statements(path: Path, text: str) -> Iterator[Statement]:
    statement: Statement = []
    parts: list[str] = []
    depth = start = 0
    for number, line in _code_lines(text):
        for token in _tokens(line, inside_brackets=depth > 0):
            depth += (token in ("[", "(", "{")) - (token in ("]", ")", "}"))
            if depth < 0:
                raise InputError(f"{path}, line {number}: '{token}' closes nothing. Remove it, or add its partner.")
            if token not in (";", "\n") and (token != "," or depth):
                start = start if parts else number
                parts.append(token)
                continue
            if piece := "".join(parts).strip():
                statement.append((start, piece))
            parts = []
            if statement and not depth:
                yield statement
                statement = []
    if statement or parts:
        line_number = statement[0][0] if statement else start
        raise InputError(f"{path}, line {line_number}: this statement never ends. Close its bracket with '];'.")


def _tokens(line: str, inside_brackets: bool) -> list[str]:
    """A line's code, without its comment, and then a newline unless `...` continues it."""
    if inside_brackets and "..." not in line and _PLAIN_ROW.fullmatch(line.rstrip()):
        return [line.replace(";", ""), "\n"]
    tokens = _PIECE.findall(line)
    if tokens and tokens[-1].startswith("..."):
        return [*tokens[:-1], " "]
    return [*(token for token in tokens if token[0] not in "%#"), "\n"]


def _code_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines outside block comments, which may nest."""
    depth = 0
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), start=1):
        if line.strip() == "%{":
            depth += 1
        elif depth:
            depth -= line.strip() == "%}"
        else:
            yield number, line
