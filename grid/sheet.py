"""The raw cells of a CSV, TSV or xlsx file. Which rows are titles, header or data is for the caller to judge."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from grid.cells import MOST_CELLS, MOST_ROWS
from grid.errors import InputError
from grid.files import decode, read_bytes

TABLE_LIMIT_MB = 100
SAMPLE_LINES = 200
DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DECLARED = re.compile(r'"?sep=([^\w"\r\n])"?[,;\t]*(?:\r|\n|$)', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_SEPARATING_COMMA = re.compile(r"(?<!\d),(?! )|,(?![\d ])")
_INVISIBLE = "\ufeff\u200b\u200e\u200f\x1a"
_END = "\0"


@dataclass(frozen=True, eq=False)
class Sheet:
    """Rows of trimmed text, as long or as short as the file has them. An empty row is an empty list.

    A workbook's dates and times are in ISO 8601, and its numbers are `NumberCell`s. It has no `delimiter`, and a text
    file has no `name`. `how` is a sentence on how the file was read.
    """

    path: Path
    rows: list[list[str]]
    line_numbers: Sequence[int]
    delimiter: str
    how: str
    name: str = ""

    def error(self, row: int, problem: str) -> InputError:
        sheet = f", sheet '{self.name}'" if self.name else ""
        return InputError(f"{self.path}{sheet}, line {self.line_numbers[row]}: {problem}")


def read_sheet(path: Path) -> Sheet:
    """A text file's one sheet, or the sheet of a workbook that has most rows."""
    return max(read_sheets(path), key=lambda sheet: len(sheet.rows))


def read_sheets(path: Path, names: Sequence[str] = ()) -> list[Sheet]:
    """Every visible sheet that holds anything, and at least one. The content tells the kind of file, not the suffix.

    Column `names` that the caller expects settle the delimiter, where a line shows them.
    """
    data = read_bytes(path, TABLE_LIMIT_MB)
    if data.startswith(_OLE):
        raise InputError(f"{path}: an old .xls workbook, or one with a password. Save it as .xlsx or CSV, with none.")
    if data.startswith(_ZIP):
        from grid.workbook import read_workbook

        return [
            Sheet(path, rows, line_numbers, "", f"Read sheet '{name}' of an xlsx workbook.", name)
            for name, rows, line_numbers in read_workbook(path, data)
        ]
    text, encoding = decode(path, data)
    del data
    return [_text_sheet(path, text, encoding, names)]


def column_name(cell: str) -> str:
    """'Energy (kWh)' and 'energy-kwh' are both energy_kwh."""
    return re.sub(r"[\s\-_()\[\]]+", "_", cell[:200].lower()).strip("_")


def _text_sheet(path: Path, text: str, encoding: str, names: Sequence[str]) -> Sheet:
    if re.match(r"\s*<(\?xml|!doctype|html|table)", text, re.IGNORECASE):
        raise InputError(f"{path}: XML or HTML, not a table. Open it in a spreadsheet and save it as .xlsx or CSV.")
    if max(text.count("\n"), text.count("\r")) > MOST_ROWS:
        raise InputError(f"{path}: more than the limit of {MOST_ROWS:,} rows. Split the file.")
    lines = io.StringIO(text, newline=None).readlines()
    if declared := _DECLARED.match(text):
        delimiter, lines[0] = declared[1], "\n"
    else:
        sample = [line[:10_000].strip(" \n") for line in islice(filter(str.strip, lines), SAMPLE_LINES)]
        delimiter = _delimiter_by_names(sample, names) or _delimiter_by_use(sample)
    if delimiter == " ":
        lines = [re.sub(" {2,}", " ", line.strip()) + "\n" for line in lines]
    if sum(line.count(delimiter) + 1 for line in lines) > MOST_CELLS:
        raise InputError(f"{path}: more than the limit of {MOST_CELLS:,} cells. Split the file.")
    rows, line_numbers, clean = [], [], _Cleaned().__getitem__
    for line_number, record in _records(path, lines, delimiter):
        row = list(map(clean, record))
        rows.append(row if any(row) else [])
        line_numbers.append(line_number)
    between = DELIMITERS.get(delimiter, f"'{delimiter}'")
    return Sheet(path, rows, line_numbers, delimiter, f"Read as {encoding} text with {between} between the cells.")


class _Cleaned(dict[str, str]):
    """Cells that repeat share one string, which saves both time and memory."""

    def __missing__(self, cell: str) -> str:
        text = cell.strip().strip(_INVISIBLE)
        if text.startswith('="') and text.endswith('"'):
            text = text[2:-1].strip()
        if len(self) > 100_000:
            self.clear()
        self[cell] = text
        return text


def _records(path: Path, lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    # A quote that is never closed swallows the added last line, and so gives itself away.
    reader = csv.reader(chain(lines, [_END]), delimiter=delimiter, skipinitialspace=True)
    done = 0
    try:
        for record in reader:
            if reader.line_num > done + 1:
                list(csv.reader(lines[done : reader.line_num], delimiter=delimiter, skipinitialspace=True, strict=True))
            if reader.line_num <= len(lines):
                yield done + 1, record
            done = reader.line_num
    except csv.Error as error:
        raise InputError(f"{path}, line {done + 1}: {error}. Look for an unclosed quote.") from None


def _delimiter_by_names(sample: list[str], names: Sequence[str]) -> str | None:
    def shown(delimiter: str) -> int:
        rows = (next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []) for line in titled)
        return max((len(set(names).intersection(map(column_name, row))) for row in rows), default=0)

    if not names:
        return None
    words = {name.partition("_")[0] for name in names}
    titled = [line for line in sample[:30] if any(word in line.lower().replace('"', "") for word in words)]
    best = max("\t;|,", key=shown)
    return best if shown(best) > 1 else None


def _delimiter_by_use(sample: list[str]) -> str:
    """Commas also mark decimals and punctuate titles, so another delimiter wins if it is on as many lines."""
    bare = [re.sub(r"(?<=[,;])\t", "", _QUOTED.sub("x", line)).rstrip("\t") for line in sample]
    lines_with = {delimiter: sum(delimiter in line for line in bare) for delimiter in DELIMITERS}
    separating = sum(bool(_SEPARATING_COMMA.search(line)) for line in bare)
    other = max("\t;|", key=lines_with.__getitem__)
    if lines_with[other] >= max(1, separating, lines_with[","] / 2):
        return other
    if lines_with[" "] > 0.9 * len(bare) and lines_with[","] < len(bare) / 2:
        return " "
    return ","
