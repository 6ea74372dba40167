"""What each file in a folder is: meter data, prices, weather, a feeder, or none of them and why."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from community.community import holds_community
from grid.errors import InputError
from grid.feeder import Feeder
from grid.feeder_files import read_feeder
from grid.meters.meter import MeterFile
from grid.meters.options import ReadOptions
from grid.meters.reading import read_meters
from grid.prices import PriceOptions, PriceSeries, read_prices
from grid.prices.layouts import find_layout
from grid.prices.unit import PRICE_WORD, read_unit
from grid.progress import Progress
from grid.sheet import read_sheet
from grid.weather import read_weather

MOST_FILES = 20_000
OPENING_BYTES = 10_000
_FEEDER_SUFFIXES = (".json", ".m", ".mat")
_NOT_DATA = {
    **dict.fromkeys((".zip", ".gz", ".7z", ".rar", ".tar"), "an archive. Unpack it here if it holds exports."),
    **dict.fromkeys(
        (".pdf", ".md", ".html", ".docx", ".png", ".jpg", ".yaml"), "a document or a picture, not a table."
    ),
    ".toml": "a scenario or a site, not data.",
}
_WEATHER_OPENING = re.compile(r"(?im)\A.{0,3}LOCATION,.*\s+DESIGN CONDITIONS|^Date \(MM/DD/YYYY\),Time \(HH:MM\)")
_PRICES_OPENING = re.compile(rf"{PRICE_WORD.pattern}|/ ?[km]wh|per [km]wh")


@dataclass(eq=False)
class Contents:
    folder: Path
    price_zone: str | None
    meter_files: list[MeterFile] = field(default_factory=list)
    price_files: list[Path] = field(default_factory=list)
    prices: PriceSeries | None = None
    weather_file: Path | None = None
    feeder_file: Path | None = None
    feeder: Feeder | None = None
    skipped: dict[Path, str] = field(default_factory=dict)

    @classmethod
    def of(cls, folder: Path, options: ReadOptions, price_zone: str | None, progress: Progress) -> Self:
        contents = cls(folder, price_zone)
        for path in progress(sorted(contents._walk(), key=_naturally), "Reading files"):
            try:
                contents._add(path, options)
            except InputError as error:
                contents._skip(path, error)
        if contents.price_files:
            contents._join_prices(options)
        return contents

    def _walk(self) -> Iterator[Path]:
        """Hidden files and the results of simulations are passed over in silence."""

        def unlisted(error: OSError) -> None:
            self.skipped[Path(error.filename)] = f"cannot be listed ({error.strerror})."

        count = 0
        for parent, folders, names in os.walk(self.folder, onerror=unlisted):
            folders[:] = [
                x for x in folders if x[0] != "." and x != "__MACOSX" and not holds_community(Path(parent, x))
            ]
            for name in (x for x in folders if Path(parent, x).is_symlink()):
                self.skipped[Path(parent, name)] = "a link to another folder, which is not followed."
            if (count := count + len(names)) > MOST_FILES:
                raise InputError(f"{self.folder}: more than {MOST_FILES:,} files. Name a folder of exports alone.")
            yield from (Path(parent, x) for x in names if not x.startswith((".", "~$")))

    def _skip(self, path: Path, error: InputError) -> None:
        reason = str(error).removeprefix(str(path)).lstrip(":, ")
        self.skipped[path] = reason.replace("the key zone", "--price-zone").replace("the key timezone", "--timezone")

    def _add(self, path: Path, options: ReadOptions) -> None:
        if not path.is_file():
            raise InputError("not an ordinary file.")
        if any("\ud800" <= x <= "\udfff" for x in str(path.resolve())):
            raise InputError("its name is not valid Unicode, so a scenario cannot hold it. Rename it.")
        if reason := _NOT_DATA.get(path.suffix.lower()):
            raise InputError(reason)
        opening = _opening(path)
        if path.suffix.lower() == ".epw" or _WEATHER_OPENING.search(opening):
            self._add_weather(path)
        elif path.suffix.lower() in _FEEDER_SUFFIXES:
            self._add_feeder(path, read_feeder(path.absolute()))
        elif (opening.startswith("PK") or _PRICES_OPENING.search(opening.lower())) and _holds_only_prices(path):
            read_prices(path, self._price_options(options))
            self.price_files.append(path)
        else:
            self._add_table(path, options)

    def _add_table(self, path: Path, options: ReadOptions) -> None:
        """Where a table is neither meter data nor lines, the meter reader's reason is the one that helps."""
        try:
            self.meter_files.append(read_meters(path, options))
        except InputError as error:
            try:
                feeder = read_feeder(path.absolute())
            except InputError as other:
                raise (other if re.search("feeder|lines|network", path.stem.lower()) else error) from None
            self._add_feeder(path, feeder)

    def _add_weather(self, path: Path) -> None:
        read_weather(path)
        if self.weather_file:
            raise InputError(f"more weather, but a scenario has one such file, and that is {self.weather_file.name}.")
        self.weather_file = path

    def _add_feeder(self, path: Path, feeder: Feeder) -> None:
        if self.feeder_file:
            raise InputError(f"another feeder, but a scenario has one, and that is {self.feeder_file.name}.")
        self.feeder_file, self.feeder = path, feeder

    def _price_options(self, options: ReadOptions) -> PriceOptions:
        """The other flags describe the meter files, which come from someone else."""
        return PriceOptions.model_validate({"zone": self.price_zone, "timezone": options.timezone})

    def _join_prices(self, options: ReadOptions) -> None:
        try:
            self.prices = read_prices(self.price_files, self._price_options(options))
        except InputError as error:
            self.skipped |= dict.fromkeys(self.price_files, f"the price files do not make one series: {error}")
            self.price_files = []


def _naturally(path: Path) -> list[str]:
    """Home 2 comes before home 10."""
    return [re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(path).casefold()), str(path)]


def _opening(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return file.read(OPENING_BYTES).replace(b"\0", b"").decode("latin-1")
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}).") from None


def _holds_only_prices(path: Path) -> bool:
    """A market's own layout, or a table with no heading of energy. Some meter exports have a column of prices too."""
    with suppress(InputError):
        header, layout = find_layout(read_sheet(path))
        priced = [n for n in layout.prices if read_unit(header.cells[n]) or PRICE_WORD.search(header.cells[n].lower())]
        others = (
            x for n, x in enumerate(header.cells) if x and n not in (*layout.time, *layout.end, *layout.zones, *priced)
        )
        return layout.name.startswith(("NYISO", "ENTSO-E", "AEMO")) or (
            bool(priced) and all(x.lower() in ("unit", "currency") for x in others)
        )
    return False
