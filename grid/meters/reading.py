"""Any meter file, recognised by its content. A new format is a module and a line in `SHEET_FORMATS`."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from grid.collector import collecting_rarely
from grid.errors import InputError
from grid.meters.citylearn import is_citylearn, read_citylearn
from grid.meters.clean_csv import is_clean_csv, read_clean_csv
from grid.meters.espi import read_espi
from grid.meters.espi_feed import is_xml
from grid.meters.meter import Meter, MeterFile
from grid.meters.nem12 import is_nem12, read_nem12
from grid.meters.options import ReadOptions
from grid.meters.sheets import read_together
from grid.meters.table import read_meter_table
from grid.sheet import Sheet, read_sheets

Reader = Callable[[Sheet, ReadOptions], tuple[Sequence[Meter], Sequence[str]]]

# The first format that recognises a sheet reads it.
SHEET_FORMATS: Mapping[str, tuple[Callable[[Sheet], bool], Reader]] = {
    "nem12": (is_nem12, read_nem12),
    "citylearn": (is_citylearn, read_citylearn),
    "commonwatt": (is_clean_csv, read_clean_csv),
    "table": (lambda _: True, read_meter_table),
}
HEAD_BYTES = 4096


@collecting_rarely()
def read_meters(path: Path, options: ReadOptions | None = None) -> MeterFile:
    """An option that the file's format has no use for is ignored, so that one set serves a whole folder."""
    options = options or ReadOptions()
    if _is_xml(path):
        return MeterFile(path, "green-button", *read_espi(path, options))
    sheets = read_sheets(path)
    if len(sheets) == 1:
        return _read_sheet(sheets[0], options)
    return read_together(sheets, lambda sheet: _read_sheet(sheet, options))


def _read_sheet(sheet: Sheet, options: ReadOptions) -> MeterFile:
    name, read = next((name, read) for name, (recognises, read) in SHEET_FORMATS.items() if recognises(sheet))
    meters, how = read(sheet, options)
    return MeterFile(sheet.path, name, meters, list(dict.fromkeys([sheet.how, *how])))


def _is_xml(path: Path) -> bool:
    """XML is told apart first, because it is streamed and never held as a sheet."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: not a file. Name one meter file that is saved on disk.")
        with path.open("rb") as file:
            return is_xml(file.read(HEAD_BYTES))
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
