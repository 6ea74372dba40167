"""Reading a user's file as text within a size limit, and writing one whole or not at all."""

import codecs
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from grid.errors import InputError

MEGABYTE = 1_000_000
_ENCODING_NAMES = {"utf-8-sig": "UTF-8", "cp1252": "Windows-1252"}


def read_text(path: Path, limit_mb: int) -> str:
    """Decode UTF-8 or UTF-16, with or without a byte-order mark. Anything else is read as Windows-1252."""
    return decode(path, read_bytes(path, limit_mb))[0]


def read_bytes(path: Path, limit_mb: int) -> bytes:
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > limit_mb * MEGABYTE
            data = b"" if too_large else file.read(limit_mb * MEGABYTE + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if too_large or len(data) > limit_mb * MEGABYTE:
        raise InputError(f"{path}: larger than the limit of {limit_mb} MB for this kind of file.")
    return data


def decode(path: Path, data: bytes) -> tuple[str, str]:
    """The text, and the name of its encoding."""
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            # UTF-8 with a stray byte would also decode as Windows-1252, with every other accent garbled.
            if encoding == "utf-8-sig" and not data.decode("utf-8", "ignore").isascii():
                line = 1 + error.object.count(b"\n", 0, error.start)
                raise InputError(
                    f"{path}, line {line}: a character is not UTF-8. Retype it and save as UTF-8."
                ) from None
            continue
        if "\0" not in text:
            return text, _ENCODING_NAMES.get(encoding, encoding[:6].upper())
    raise InputError(f"{path}: not a text file. Save it as plain text in UTF-8.")


def _encodings(data: bytes) -> tuple[str, ...]:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return ("utf-32",)
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ("utf-16",)
    if data[1:2] == b"\0":
        return ("utf-16-le",)
    if data[:1] == b"\0":
        return ("utf-16-be",)
    return ("utf-8-sig", "cp1252")


@contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    """A UTF-8 file that takes the place of `path` only once it is complete."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with draft.open("w", encoding="utf-8", newline="") as file:
            yield file
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_private(path: Path, text: str) -> None:
    """A file that only its owner can read, whole and on the disk."""
    descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.", suffix=".part")
    try:
        with os.fdopen(descriptor, "w", encoding="utf-8") as file:
            file.write(text)
        _flush(Path(draft))
        Path(draft).replace(path)
        _flush(path.parent)
    finally:
        Path(draft).unlink(missing_ok=True)


@contextmanager
def filling(folder: Path) -> Iterator[Path]:
    """A draft whose entries appear in `folder` once all are on the disk. Nothing is overwritten.

    A new folder is private, and appears in one step. One that exists may be a mount point, so it is never replaced.
    """
    if os.path.lexists(folder) and not folder.is_dir():
        raise InputError(f"{folder}: it is not a folder. Choose another name.")
    new, moved = not folder.exists(), list[Path]()
    folder.parent.mkdir(parents=True, exist_ok=True)
    draft = Path(tempfile.mkdtemp(dir=folder.parent if new else folder, prefix=".commonwatt.", suffix=".part"))
    try:
        yield draft
        for path in (*draft.rglob("*"), draft):
            _flush(path)
        if new:
            draft.rename(folder)
        else:
            for entry in sorted(draft.iterdir()):
                if os.path.lexists(folder / entry.name):
                    raise InputError(f"{folder / entry.name}: it exists already. Choose another folder.")
                moved.append(entry.rename(folder / entry.name))
        _flush(folder.parent if new else folder)
    except BaseException:
        for path in moved:
            path.rename(draft / path.name)
        raise
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _flush(path: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
