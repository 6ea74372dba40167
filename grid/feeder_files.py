"""A feeder from any kind of source, told apart by its content or else its name."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from grid.errors import InputError
from grid.feeder import Feeder, some
from grid.line_table.network import read_line_table
from grid.matpower.binary import read_binary
from grid.matpower.network import feeder_of_case
from grid.matpower.script import read_script
from grid.pandapower_json import read_pandapower
from grid.simbench_grids import looks_like_code, read_simbench

OPENING_BYTES = 20_000

# A pattern for a file's opening, the usual suffix, and the reader. Any other file is a table of lines.
_KINDS: tuple[tuple[bytes, str, Callable[[Path], Feeder]], ...] = (
    (rb"\AMATLAB \d\.\d MAT-file", ".mat", lambda path: feeder_of_case(read_binary(path))),
    (rb'\A\s*\{\s*"', ".json", read_pandapower),
    (rb"(?m)^[ \t]*(function\b[^\n=]{0,80}|mpc\.\w+ *)=", ".m", lambda path: feeder_of_case(read_script(path))),
)


def read_feeder(source: str | Path, folder: Path = Path(), decimal: str | None = None) -> Feeder:
    """Read a file, whose path may be relative to `folder`, or else a SimBench code. Show the user its `warnings`."""
    path = folder / source
    is_code = looks_like_code(str(source)) and not path.is_file()
    feeder = read_simbench(str(source)) if is_code else _read_file(path, decimal)
    if not feeder.cut_off_buses:
        return feeder
    note = (
        f"{source if is_code else path}: no path joins bus {some([feeder.label_of(x) for x in feeder.cut_off_buses])} "
        "to the grid connection, so that part is left out and has no price. To use it, close the line that feeds it."
    )
    return replace(feeder, warnings=(*feeder.warnings, note))


def _read_file(path: Path, decimal: str | None) -> Feeder:
    opening = _opening(path)
    by_content = (reader for pattern, _, reader in _KINDS if re.search(pattern, opening))
    by_name = (reader for _, suffix, reader in _KINDS if path.suffix.lower() == suffix)
    reader = next(by_content, None) or next(by_name, None)
    return reader(path) if reader else read_line_table(path, decimal)


def _opening(path: Path) -> bytes:
    """The first bytes, without a byte-order mark or UTF-16's zeros."""
    try:
        if path.is_fifo():  # a pipe can be read only once
            return b'{"'
        with path.open("rb") as file:
            return file.read(OPENING_BYTES).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff")
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
