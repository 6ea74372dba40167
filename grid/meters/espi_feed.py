"""The entries of a Green Button (ESPI) feed, read as a stream from XML that is not trusted."""

import codecs
import math
from array import array
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn
from xml.parsers import expat

from grid.errors import InputError
from grid.files import MEGABYTE

XML_LIMIT_MB = 250
DEEPEST = 32
MOST_ENTRIES = 500_000
MOST_NAMES = 2000
LONGEST_TEXT = 200
RESOURCES = frozenset({"UsagePoint", "MeterReading", "ReadingType", "IntervalBlock", "LocalTimeParameters"})
# QualityOfReading: edited, estimated in two ways, questionable, projected, and normalised for weather.
NOT_MEASURED = frozenset({"7", "8", "9", "10", "12", "15"})
# An IntervalReading is stored as these numbers, with NaN for what it leaves out.
START, DURATION, VALUE, ESTIMATED, BLOCK_START, PLACE_IN_BLOCK = range(6)
_NUMBERS = {"start": START, "duration": DURATION, "value": VALUE}


@dataclass(eq=False)
class Entry:
    """`fields` has the text of the resource's innermost elements, by their names without a prefix."""

    line: int
    kind: str = ""
    href: str = ""
    up: str = ""
    related: list[str] = field(default_factory=list)
    fields: dict[str, str] = field(default_factory=dict)
    readings: "array[float]" = field(default_factory=lambda: array("d"))


def is_xml(head: bytes) -> bool:
    return head.decode(_encoding(head), "ignore").lstrip().startswith("<")


def read_entries(path: Path) -> list[Entry]:
    if path.stat().st_size > XML_LIMIT_MB * MEGABYTE:
        raise InputError(f"{path}: larger than the limit of {XML_LIMIT_MB} MB for XML. Export a shorter period.")
    feed, fed = _Feed(path), 0
    with path.open("rb") as file:
        decoder = codecs.getincrementaldecoder(_encoding(file.read(4)))("replace")
        file.seek(0)
        try:
            while chunk := file.read(MEGABYTE):
                text = decoder.decode(chunk)
                data = (text if fed else text.lstrip()).encode()
                fed += len(data)
                feed.parser.Parse(data)
                # Expat scans an unfinished tag again with every chunk, which takes quadratic time.
                if fed - feed.parser.CurrentByteIndex > 4 * MEGABYTE:
                    feed.refuse("a tag or comment is megabytes long")
            feed.parser.Parse(b"", True)
        except expat.ExpatError as error:
            raise InputError(
                f"{path}, line {error.lineno}: not well-formed XML ({expat.ErrorString(error.code)}). "
                "The file may be cut short: download it again."
            ) from None
    return feed.entries


def _encoding(head: bytes) -> str:
    """Every value that is read is ASCII, so a code page need not be told from UTF-8, whatever the file declares."""
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    return "utf-16-le" if head[1:2] == b"\0" else "utf-16-be" if head[:1] == b"\0" else "utf-8-sig"


class _Feed:
    """Expat's handlers. Prefixes are dropped rather than resolved, since utilities often declare them wrongly."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.entries: list[Entry] = []
        self.entry = Entry(1)
        self.names: dict[str, str] = {}
        self.depth = 0
        self.in_resource = False
        self.reading: list[float] | None = None
        self.block_start, self.place = math.nan, 0
        self.text = ""
        self.parser = expat.ParserCreate("utf-8")
        self.parser.buffer_text = True
        # Entities, internal or external, can be declared only in a DTD.
        self.parser.StartDoctypeDeclHandler = self._doctype
        self.parser.StartElementHandler = self._open
        self.parser.EndElementHandler = self._close
        self.parser.CharacterDataHandler = self._characters

    def refuse(self, problem: str) -> NoReturn:
        raise InputError(
            f"{self.path}, line {self.parser.CurrentLineNumber}: {problem}, which Green Button XML does not allow. "
            "Download the data again, as Green Button XML or CSV."
        )

    def _doctype(self, *_: object) -> None:
        self.refuse("the file has a DOCTYPE, where entities could be declared")

    def _characters(self, text: str) -> None:
        if len(self.text) <= LONGEST_TEXT:
            self.text = (self.text + text).lstrip()

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        self.depth += 1
        self.text = ""
        if self.depth > DEEPEST:
            self.refuse(f"elements nest more than {DEEPEST} deep")
        name = self.names.get(tag) or self._learn(tag)
        if self.reading is not None:
            return
        if name == "IntervalReading":
            self.reading = [math.nan, math.nan, math.nan, math.nan, self.block_start, self.place]
            self.place += 1
        elif name == "entry":
            self.entry = Entry(self.parser.CurrentLineNumber)
        elif name == "link":
            self._link(attributes.get("rel", ""), attributes.get("href", "").strip().rstrip("/"))
        elif name in RESOURCES and not self.in_resource:
            self._begin(name)

    def _learn(self, tag: str) -> str:
        if len(self.names) >= MOST_NAMES:
            self.refuse(f"elements have more than {MOST_NAMES:,} different names")
        return self.names.setdefault(tag, tag.rpartition(":")[2])

    def _link(self, relation: str, href: str) -> None:
        if relation == "self":
            self.entry.href = href
        elif relation == "up":
            self.entry.up = href
        elif relation == "related":
            self.entry.related.append(href)

    def _begin(self, kind: str) -> None:
        """One entry may hold many IntervalBlocks. Any other second resource becomes an entry of its own."""
        if self.entry.kind and not kind == self.entry.kind == "IntervalBlock":
            self.entry = Entry(self.parser.CurrentLineNumber)
        if not self.entry.kind:
            self.entry.kind = kind
            self.entries.append(self.entry)
        if len(self.entries) > MOST_ENTRIES:
            raise InputError(f"{self.path}: more than the limit of {MOST_ENTRIES:,} entries. Export a shorter period.")
        self.in_resource, self.block_start, self.place = True, math.nan, 0

    def _close(self, tag: str) -> None:
        self.depth -= 1
        name, text, self.text = self.names[tag], self.text.rstrip(), ""
        if self.reading is not None:
            if name == "IntervalReading":
                self.entry.readings.extend(self.reading)
                self.reading = None
            elif text and name in _NUMBERS:
                self.reading[_NUMBERS[name]] = self._number(name, text)
            elif name == "quality":
                self.reading[ESTIMATED] = self.reading[ESTIMATED] == 1 or text in NOT_MEASURED
            elif name == "powerOfTenMultiplier":
                self.entry.fields[name] = text[:LONGEST_TEXT]
        elif name == self.entry.kind:
            self.in_resource = False
        elif self.in_resource and text:
            self.entry.fields.setdefault(name, text[:LONGEST_TEXT])
            if name == "start" and self.entry.kind == "IntervalBlock":
                self.block_start = self._number(name, text)

    def _number(self, name: str, text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not abs(value) < 1e15:
            self.refuse(f"the {name} '{text[:40]}' is not a plain number of up to 15 digits")
        return value
