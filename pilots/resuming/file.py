"""A checkpoint's file: a ZIP archive of a JSON header, the pickled state, and the state's long arrays."""

import json
import os
import pickle
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any
from zipfile import BadZipFile, ZipFile
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from grid import spill
from grid.errors import InputError
from ledger.wallet import Wallet
from pilots.resuming.inputs import PACKAGES

FORMAT = 1
START_AGAIN = "To start again, pass --replace and not --resume."
_HEADER, _STATE, _ARRAYS = "header.json", "state.pickle", "arrays"
_PLAIN = {
    "builtins": "range slice complex set frozenset bytearray list dict int float",
    "collections": "deque Counter OrderedDict defaultdict",
    "datetime": "date time datetime timedelta timezone",
    "zoneinfo": "ZoneInfo",
    "pathlib": "PosixPath WindowsPath",
    "pathlib._local": "PosixPath WindowsPath",
    "array": "array _array_reconstructor",
    "numpy": "dtype ndarray",
    "numpy._core.multiarray": "_reconstruct scalar",
    "numpy._core.numeric": "_frombuffer",
}


class _Writer(pickle.Pickler):
    def __init__(self, file: IO[bytes], shared: Mapping[str, object]) -> None:
        super().__init__(file, protocol=5)
        self._places = {id(x): place for place, x in shared.items()}
        self.arrays: dict[int, NDArray[Any]] = {}

    def persistent_id(self, x: object) -> object:
        if (place := self._places.get(id(x))) is not None:
            return place
        if type(x) is np.ndarray and x.nbytes >= spill.LEAST_BYTES and x.dtype.kind in "biufc":
            self.arrays[id(x)] = x
            return id(x), x.shape, x.dtype.str
        return None

    def reducer_override(self, x: object) -> Any:
        if isinstance(x, ZoneInfo):
            return ZoneInfo, (x.key,)
        return (Wallet, (x.private_key,)) if isinstance(x, Wallet) else NotImplemented


class _Reader(pickle.Unpickler):
    """It builds plain values, arrays and Commonwatt's own classes, and looks up no other function."""

    def __init__(self, file: IO[bytes], shared: Mapping[str, object]) -> None:
        super().__init__(file)
        self._shared = shared
        self.arrays: dict[int, NDArray[Any]] = {}

    def persistent_load(self, place: Any) -> object:
        if isinstance(place, str):
            return self._shared[place]
        number, shape, dtype = place
        if number not in self.arrays:
            self.arrays[number] = spill.zeros(*shape, dtype=dtype)
        return self.arrays[number]

    def find_class(self, module: str, name: str) -> Any:
        if name in _PLAIN.get(module, "").split():
            return super().find_class(module, name)
        if module.partition(".")[0] in PACKAGES and "." not in name:
            found = super().find_class(module, name)
            if isinstance(found, type) and found.__module__ == module:
                return found
        raise pickle.UnpicklingError(f"{module}.{name} is no part of a simulation")


def write_checkpoint(path: Path, header: Mapping[str, Any], state: object, shared: Mapping[str, object]) -> None:
    """The file appears only once it is whole and on the disk. It holds the run's keys, so only its owner reads it."""
    draft = path.with_suffix(".partial")
    with open(draft, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        with ZipFile(file, "w") as archive:
            archive.writestr(_HEADER, json.dumps({"format": FORMAT, **header}, indent=2))
            with archive.open(_STATE, "w", force_zip64=True) as entry:
                (writer := _Writer(entry, shared)).dump(state)
            with archive.open(_ARRAYS, "w", force_zip64=True) as entry:
                for array in writer.arrays.values():
                    for rows in spill.pieces(array):
                        entry.write(array[rows].tobytes())
        file.flush()
        os.fsync(file.fileno())
    put_in_place(draft, path)


def put_in_place(source: Path, target: Path) -> None:
    source.replace(target)
    flush(target.parent)


def flush(path: Path) -> None:
    """Have a file, or a folder's list of files, outlast a power cut. Windows has no such call for a reader."""
    if sys.platform != "win32":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def read_header(path: Path) -> dict[str, Any]:
    with _reading(path) as archive:
        header: dict[str, Any] = json.loads(archive.read(_HEADER))
        found = header["format"]
    if found != FORMAT:
        raise InputError(
            f"{path}: the checkpoint has format {found!r:.20}, and this release reads format {FORMAT}. "
            f"Resume it with the release that wrote it. {START_AGAIN}"
        )
    return header


def read_state(path: Path, shared: Mapping[str, object]) -> Any:
    with _reading(path) as archive:
        if damaged := archive.testzip():
            raise BadZipFile(f"{damaged} fails its checksum")
        with archive.open(_STATE) as entry:
            state = (reader := _Reader(entry, shared)).load()
        with archive.open(_ARRAYS) as entry:
            for array in reader.arrays.values():
                for part in (array[rows] for rows in spill.pieces(array)):
                    part[...] = np.frombuffer(entry.read(part.nbytes), array.dtype).reshape(part.shape)
        return state


@contextmanager
def _reading(path: Path) -> Iterator[ZipFile]:
    try:
        with ZipFile(path) as archive:
            yield archive
    except (BadZipFile, pickle.UnpicklingError, EOFError, LookupError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{path}: the checkpoint is damaged ({error!s:.100}). {START_AGAIN}") from None
