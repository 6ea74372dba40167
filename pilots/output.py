"""The folder that a simulation writes. It appears whole or not at all, and overwrites nothing unasked."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from community.community import CHAIN_FILE, DATABASE_FILE, holds_community
from community.receipts import RECEIPTS_FOLDER
from grid.errors import InputError
from pilots.report.tables import TABLES

REPORT_FILE = "report.html"
SUMMARY_FILE = "summary.json"
_DATABASES = [name + log for name in (DATABASE_FILE, CHAIN_FILE) for log in ("", "-wal", "-shm")]
_WRITTEN = (*_DATABASES, f"{RECEIPTS_FOLDER}/????-??-??.csv", *TABLES, REPORT_FILE, SUMMARY_FILE)


def free_folder(name: str) -> Path:
    """out/NAME, or else out/NAME-2 and so on."""
    candidates = (Path("out", name if number == 1 else f"{name}-{number}") for number in count(1))
    return next(folder for folder in candidates if not folder.exists())


@contextmanager
def drafting(folder: Path, replace: bool) -> Iterator[Path]:
    """A draft folder whose contents move into `folder` on success. Other files there are left alone."""
    _check(folder, replace)
    new_folders = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        drafts = TemporaryDirectory(prefix=".draft-", dir=folder)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written to ({error.strerror}). Choose another folder.") from None
    try:
        with drafts as draft:
            yield Path(draft)
            _check(folder, replace)
            for earlier in _written(folder):
                earlier.unlink()
            (folder / RECEIPTS_FOLDER).mkdir(exist_ok=True)
            for written in _written(Path(draft)):
                written.rename(folder / written.relative_to(draft))
    finally:
        with suppress(OSError):  # Each goes only if it is still empty.
            for made in new_folders:
                made.rmdir()


def _written(folder: Path) -> list[Path]:
    return [path for pattern in _WRITTEN for path in sorted(folder.glob(pattern))]


def _check(folder: Path, replace: bool) -> None:
    present = _written(folder)
    if not present:
        return
    what = "a community" if holds_community(folder) else present[0].name
    if not _is_simulation(folder):
        raise InputError(f"{folder}: it holds {what}, but no simulation's {SUMMARY_FILE}. Choose another folder.")
    if not replace:
        raise InputError(f"{folder}: it already holds {what}. Choose another folder, or pass --replace.")


def _is_simulation(folder: Path) -> bool:
    try:
        return bool({"format", "seed", "ledger"} <= json.loads((folder / SUMMARY_FILE).read_bytes()).keys())
    except (OSError, ValueError, AttributeError):
        return False
