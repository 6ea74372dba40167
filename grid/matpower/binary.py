"""A case from a `.mat` file."""

import io
import zlib
from pathlib import Path
from typing import Literal

import numpy as np

from grid.errors import InputError
from grid.files import MEGABYTE
from grid.matpower.case import CASE_LIMIT_MB, Case, Matrix

HEADER_BYTES, TAG_BYTES, COMPRESSED = 128, 8, 15


def read_binary(path: Path) -> Case:
    from scipy.io import loadmat

    with path.open("rb") as file:
        data = file.read(CASE_LIMIT_MB * MEGABYTE + 1)
    try:
        _check_size(path, data)
        variables = loadmat(io.BytesIO(data))
    except InputError:
        raise
    except Exception:  # SciPy reports a damaged file with errors of many kinds
        raise InputError(
            f"{path}: a damaged MAT-file, or one of version 7.3. Save it with -v7, or as a .m file with savecase."
        ) from None
    cases = [x for x in variables.values() if isinstance(x, np.ndarray) and "bus" in (x.dtype.names or ())]
    if sum(x.size for x in cases) > 1:
        raise InputError(f"{path}: it holds several cases. Save one in a file of its own.")
    if cases and cases[0].size:
        variables = {name: cases[0][name].item() for name in cases[0].dtype.names or ()}
    numeric = {name: x for name, x in variables.items() if isinstance(x, np.ndarray) and x.dtype.kind in "fiub"}
    return Case(path, {name: Matrix(x.astype(float)) for name, x in numeric.items() if x.ndim == 2 and x.size})


def _check_size(path: Path, data: bytes) -> None:
    """The limit also holds for what the file's compressed variables unpack to."""
    order: Literal["little", "big"] = "little" if data[HEADER_BYTES - 2 : HEADER_BYTES] == b"IM" else "big"
    at, room = HEADER_BYTES, CASE_LIMIT_MB * MEGABYTE - len(data)
    while at < len(data) and room >= 0:
        kind, size = (int.from_bytes(data[i : i + 4], order) for i in (at, at + 4))
        at += TAG_BYTES + size
        if kind == COMPRESSED:
            room -= len(zlib.decompressobj().decompress(data[at - size : at], room + 1))
    if room < 0:
        raise InputError(f"{path}: larger than the limit of {CASE_LIMIT_MB} MB for a case. Save the case alone.")
