"""Long series that lie in a temporary file and not in memory, yet are ordinary arrays.

The system reads a page in when it is touched. `release` gives the pages back, so that whoever works through a series
and releases now and then holds only the part at hand.
"""

import mmap
import os
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import compress
from math import prod
from tempfile import TemporaryFile, gettempdir
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import DTypeLike, NDArray

from grid.errors import InputError

LEAST_BYTES = 16 * 1024  # a shorter array stays in memory
PIECE_BYTES = 256 * 1024
FILE_BYTES = 8 * 1024 * 1024  # arrays share files, because a process may open only so many
STEPS_BETWEEN_RELEASES = 96

T = TypeVar("T")
A = TypeVar("A", bound=NDArray[Any])


class _Files:
    """A file vanishes with the last array in it."""

    def __init__(self) -> None:
        self.lock, self.maps = threading.Lock(), weakref.WeakSet[mmap.mmap]()
        self._latest: weakref.ref[mmap.mmap] | None = None
        self._used = self._process = 0

    def take(self, size: int) -> tuple[mmap.mmap, int]:
        with self.lock:
            # A forked child shares its parent's files, and must not hand out the same room.
            latest = self._latest() if self._latest and self._process == os.getpid() else None
            if latest is None or self._used + size > len(latest):
                self.maps.add(latest := _mapped(max(size, FILE_BYTES)))
                self._latest, self._used, self._process = weakref.ref(latest), 0, os.getpid()
            offset, self._used = self._used, self._used + size + -size % 64
            return latest, offset


_files = _Files()


def _mapped(size: int) -> mmap.mmap:
    try:
        with TemporaryFile() as file:
            file.truncate(size)
            if hasattr(os, "posix_fallocate"):  # Otherwise a full disk would end the process at some later write.
                os.posix_fallocate(file.fileno(), 0, size)
            mapped = mmap.mmap(file.fileno(), size)
        if hasattr(mmap, "MADV_RANDOM"):  # Reading ahead would bring in weeks of every series.
            mapped.madvise(mmap.MADV_RANDOM)
        return mapped
    except OSError as error:
        raise InputError(
            f"{gettempdir()}: a long run keeps its series here, and cannot ({error.strerror}). "
            "Free some space, or set TMPDIR to another folder."
        ) from None


def zeros(*shape: int, dtype: DTypeLike = float) -> NDArray[Any]:
    size = prod(shape) * np.dtype(dtype).itemsize
    if size < LEAST_BYTES:
        return np.zeros(shape, dtype)
    file, offset = _files.take(size)
    return np.frombuffer(file, dtype, prod(shape), offset).reshape(shape)


def copied(array: A) -> A:
    copy = zeros(*array.shape, dtype=array.dtype)
    for rows in pieces(array):
        copy[rows] = array[rows]
    return cast(A, copy)


def stowed(series: A) -> A:
    """The same values, for reading only. A constant takes no room at all."""
    return side_by_side([series])[0]


def side_by_side(series: Sequence[A]) -> list[A]:
    """`stowed` for series of one length and type that are read together, so that a step of all is on one page."""
    if series[0].nbytes < LEAST_BYTES:
        return list(series)
    varies = [(x != x[0]).any() for x in series]
    columns = iter(copied(np.stack(list(compress(series, varies)), axis=1)).T if any(varies) else ())
    return [
        cast(A, next(columns) if each else np.broadcast_to(x[0], x.shape))
        for x, each in zip(series, varies, strict=True)
    ]


def pieces(array: NDArray[Any]) -> Iterator[slice]:
    """The array's rows, a few at a time, with a release after each."""
    count = max(PIECE_BYTES * len(array) // max(array.nbytes, 1), 1)
    for first in range(0, len(array), count):
        yield slice(first, first + count)
        release()


def summed(array: NDArray[Any], terms: Callable[[NDArray[Any]], NDArray[Any]]) -> NDArray[Any]:
    """`terms(array).sum(axis=0)`, for terms that treat each row by itself."""
    return np.asarray(sum(terms(array[rows]).sum(axis=0) for rows in pieces(array)))


def releasing(steps: Iterable[T]) -> Iterator[T]:
    """The steps of a loop over long series, with a release now and then."""
    for count, step in enumerate(steps, start=1):
        yield step
        if count % STEPS_BETWEEN_RELEASES == 0:
            release()
    release()


def release() -> None:
    """No value is lost: the pages stay in the file, and in the system's cache while it has room."""
    if hasattr(mmap, "MADV_DONTNEED"):
        with _files.lock:
            for file in _files.maps:
                file.madvise(mmap.MADV_DONTNEED)
