"""The cells of an xlsx workbook, streamed as text within fixed limits. No formula is run and no link is followed."""

import io
import math
import posixpath
import re
import zipfile
import zlib
from collections.abc import Callable
from datetime import date
from functools import lru_cache
from pathlib import Path
from xml.parsers import expat

from grid.cells import MOST_CELLS, MOST_ROWS, NumberCell
from grid.errors import InputError
from grid.files import MEGABYTE
from grid.slots import DAY_SECONDS
from grid.stamp_text import EXCEL_DAY, clock_text

UNPACKED_LIMIT_MB = 400
# Sheets of numbers pack about 10 to 1, and deflate can reach 1,000 to 1.
LARGEST_PACKING = 200
MOST_COLUMNS = 16_384

Attributes = dict[str, str]
Worksheet = tuple[str, list[list[str]], list[int]]

_DAYS_TO_1904 = 1462
_BUILT_IN_FORMATS = {
    **dict.fromkeys((14, 15, 16, 17, *range(27, 32), 34, 35, 36, *range(50, 59)), "d"),
    **dict.fromkeys((18, 19, 20, 21, 32, 33, 45, 46, 47), "h"),
    22: "d h",
}


def read_workbook(path: Path, data: bytes) -> list[Worksheet]:
    """The name, the rows and the row numbers of each visible sheet that holds anything, or else one empty sheet."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # zipfile never unpacks more than a member declares.
            unpacked = sum(member.file_size for member in archive.infolist())
            if unpacked > min(UNPACKED_LIMIT_MB * MEGABYTE, max(MEGABYTE, LARGEST_PACKING * len(data))):
                raise InputError(
                    f"it unpacks to {unpacked // MEGABYTE:,} MB, past the limit of {UNPACKED_LIMIT_MB} MB or "
                    f"{LARGEST_PACKING} times its size. Split it, or save it as CSV."
                )
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError("a zip archive, but no xlsx workbook. Unpack it, or save it as .xlsx or CSV.")
            return _worksheets(archive) or [("", [], [])]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (zipfile.BadZipFile, zlib.error, expat.ExpatError, EOFError, LookupError, RuntimeError, ValueError, OSError):
        raise InputError(f"{path}: a damaged workbook. Download it again, or save it as CSV.") from None


def _worksheets(archive: zipfile.ZipFile) -> list[Worksheet]:
    book = _elements(archive, "xl/workbook.xml", "sheet", "workbookPr")
    links = [link for _, link in _elements(archive, "xl/_rels/workbook.xml.rels", "Relationship")]
    parts = {link["Id"]: posixpath.normpath(posixpath.join("/xl", link["Target"]))[1:] for link in links}
    by_type = {link["Type"].rpartition("/")[2]: parts[link["Id"]] for link in links}
    from_1904 = any(attributes.get("date1904") in ("1", "true") for _, attributes in book)
    formats = _formats(archive, by_type["styles"]) if "styles" in by_type else {}
    reader = _CellReader(formats, EXCEL_DAY + _DAYS_TO_1904 * from_1904)
    if "sharedStrings" in by_type:
        _parse(archive, by_type["sharedStrings"], reader.start, reader.end, reader.pieces.append)
    sheets = []
    for tag, attributes in book:
        if tag == "sheet" and attributes.get("state", "visible") == "visible":
            link = next((value for key, value in attributes.items() if key.endswith(":id")), "")
            reader.rows, reader.row_numbers = [], []
            _parse(archive, parts.pop(link), reader.start, reader.end, reader.pieces.append)
            while reader.rows and not reader.rows[-1]:
                del reader.rows[-1], reader.row_numbers[-1]
            if reader.rows:
                sheets.append((attributes["name"], reader.rows, reader.row_numbers))
    return sheets


def _parse(
    archive: zipfile.ZipFile,
    part: str,
    start: Callable[[str, Attributes], None],
    end: Callable[[str], None] | None = None,
    text: Callable[[str], None] | None = None,
) -> None:
    def refuse(*_: object) -> None:
        raise InputError("its XML declares a document type, which no spreadsheet writes. Save it again as .xlsx.")

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, text
    with archive.open(part) as file:
        while chunk := file.read(MEGABYTE):
            parser.Parse(chunk)
    parser.Parse(b"", True)


def _elements(archive: zipfile.ZipFile, part: str, *tags: str) -> list[tuple[str, Attributes]]:
    found = []

    def start(tag: str, attributes: Attributes) -> None:
        if (tag := tag.rpartition(":")[2]) in tags:
            found.append((tag, attributes))

    _parse(archive, part, start)
    return found


def _formats(archive: zipfile.ZipFile, part: str) -> dict[str, tuple[bool, bool]]:
    """Whether each style shows a date and a time, for the styles that show either."""
    elements = _elements(archive, part, "numFmt", "cellXfs", "xf")
    codes = _BUILT_IN_FORMATS | {int(x["numFmtId"]): x["formatCode"] for tag, x in elements if tag == "numFmt"}
    tags = [tag for tag, _ in elements]
    styles = [x for tag, x in elements[tags.index("cellXfs") :] if tag == "xf"] if "cellXfs" in tags else []
    formats = {}
    for n, style in enumerate(styles):
        code = codes.get(int(style.get("numFmtId", 0)), "")[:255].lower()
        letters = set(re.sub(r'"[^"]*"|[\\_*].|\[(?!h+\])[^\]]*\]|general', "", code))
        if letters & set("dyhs") and "#" not in letters:
            formats[str(n)] = bool(letters & set("dy")), bool(letters & set("hs"))
    return formats


class _CellReader:
    """Handlers for the shared strings and then for each sheet."""

    def __init__(self, formats: dict[str, tuple[bool, bool]], first_day: int) -> None:
        self.formats, self.first_day = formats, first_day
        self.strings: list[str] = []
        self.rows: list[list[str]] = []
        self.row_numbers: list[int] = []
        self.pieces: list[str] = []
        self.cell: Attributes = {}
        self.value, self.formula, self.phonetic = "", False, False
        self.cells_left, self.rows_left = MOST_CELLS, MOST_ROWS

    def start(self, tag: str, attributes: Attributes) -> None:
        if tag == "c" or tag == "si":
            self.cell, self.value, self.formula = attributes, "", False
        elif tag == "v" or tag == "t":
            self.pieces.clear()
        elif tag == "row":
            self.rows_left -= 1
            if self.rows_left < 0:
                raise InputError(f"more than the limit of {MOST_ROWS:,} rows. Split the file.")
            self.rows.append([])
            self.row_numbers.append(int(attributes.get("r", len(self.rows))))
        elif tag == "f":
            self.formula = True
        elif tag == "rPh":
            self.phonetic = True
        elif ":" in tag:
            self.start(tag.rpartition(":")[2], attributes)

    def end(self, tag: str) -> None:
        if tag == "v" or tag == "t":
            if not self.phonetic:
                self.value += "".join(self.pieces)
        elif tag == "c":
            self._put(self._text())
        elif tag == "row":
            if not any(self.rows[-1]):
                self.rows[-1].clear()
        elif tag == "si":
            self.strings.append(self.value.strip())
        elif tag == "rPh":
            self.phonetic = False
        elif ":" in tag:
            self.end(tag.rpartition(":")[2])

    def _put(self, text: str) -> None:
        row, letters = self.rows[-1], self.cell.get("r", "").rstrip("0123456789")
        if letters and not text:
            return
        blanks = _column(letters) - len(row) if letters else 0
        self.cells_left -= 1 + blanks
        if self.cells_left < 0:
            raise InputError(f"more than the limit of {MOST_CELLS:,} cells. Split the file.")
        if blanks < 0:
            raise ValueError("cells out of order")
        if blanks:
            row.extend([""] * blanks)
        row.append(text)

    def _text(self) -> str:
        kind, value = self.cell.get("t", "n"), self.value.strip()
        if not value:
            return "=formula with no saved value" if self.formula and kind != "str" else ""
        if kind == "s":
            return self.strings[int(value)]
        if kind == "b":
            return "TRUE" if value == "1" else "FALSE"
        if kind != "n":
            return value
        if not math.isfinite(number := float(value)):
            return value
        if (shown := self.formats.get(self.cell.get("s", "0"))) and 0 <= number < 2_000_000:
            day, seconds = divmod(round(number * DAY_SECONDS), DAY_SECONDS)
            if number < 2 and shown[1]:
                return _clock(day * DAY_SECONDS + seconds)
            return (
                f"{_date(self.first_day + day)} {_clock(seconds)}"
                if seconds or shown[1]
                else _date(self.first_day + day)
            )
        # A spreadsheet shows 15 digits, and stores 0.1 as 0.10000000000000001.
        return NumberCell(value if value.isdigit() else f"{number:.15g}")


_clock = lru_cache(maxsize=2048)(clock_text)


@lru_cache(maxsize=64)
def _date(ordinal: int) -> str:
    return date.fromordinal(ordinal).isoformat()


@lru_cache(maxsize=MOST_COLUMNS)
def _column(letters: str) -> int:
    column = sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters[:4])))
    if not 0 < column <= MOST_COLUMNS:
        raise ValueError("no such column")
    return column - 1
