"""The folder of a simulation or a comparison. It appears whole or not at all, and overwrites nothing unasked."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from community.community import CHAIN_FILE, DATABASE_FILE, holds_community
from community.receipts import RECEIPTS_FOLDER
from grid.errors import InputError
from ledger.external.settings import NETWORK_FILE, URL_FILE
from pilots.report.tables import DEALS_FILE, TABLES

REPORT_FILE = "report.html"
SUMMARY_FILE = "summary.json"
_DATABASES = [name + log for name in (DATABASE_FILE, CHAIN_FILE) for log in ("", "-wal", "-shm")]
_NETWORK = [NETWORK_FILE, URL_FILE.as_posix()]


@dataclass(frozen=True)
class Layout:
    """The `files` that one kind of run writes, and the `keys` by which its summary is known."""

    noun: str
    files: tuple[str, ...]
    keys: frozenset[str]

    def found_in(self, folder: Path) -> list[Path]:
        return [path for pattern in self.files for path in sorted(folder.glob(pattern))]


SIMULATION = Layout(
    "simulation",
    (*_DATABASES, *_NETWORK, f"{RECEIPTS_FOLDER}/????-??-??.csv", *TABLES, DEALS_FILE, REPORT_FILE, SUMMARY_FILE),
    frozenset({"format", "seed", "ledger"}),
)


def write_summary(summary: Mapping[str, Any], folder: Path) -> None:
    (folder / SUMMARY_FILE).write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")


def default_folders(name: str) -> Iterator[Path]:
    """out/NAME, out/NAME-2 and so on."""
    return (Path("out", name if number == 1 else f"{name}-{number}") for number in count(1))


def free_folder(name: str) -> Path:
    return next(folder for folder in default_folders(name) if not folder.exists())


@contextmanager
def drafting(folder: Path, replace: bool, layout: Layout = SIMULATION) -> Iterator[Path]:
    """A draft folder whose contents move into `folder` on success. Other files there are left alone."""
    check_free(folder, replace, layout)
    new_folders = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        drafts = TemporaryDirectory(prefix=".draft-", dir=folder)
    except OSError as error:
        raise unwritable(folder, error) from None
    try:
        with drafts as draft:
            yield Path(draft)
            make_room(folder, replace, layout)
            move_in(Path(draft), folder, layout)
    finally:
        with suppress(OSError):  # Each goes only if it is still empty.
            for made in new_folders:
                made.rmdir()


def unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(f"{folder}: cannot be written to ({error.strerror}). Choose another folder.")


def move_in(draft: Path, folder: Path, layout: Layout) -> None:
    for written in layout.found_in(draft):
        target = folder / written.relative_to(draft)
        target.parent.mkdir(parents=True, exist_ok=True)
        written.rename(target)


def make_room(folder: Path, replace: bool, layout: Layout) -> None:
    """Remove an earlier run's files, and the subfolders that held nothing else."""
    check_free(folder, replace, layout)
    for earlier in layout.found_in(folder):
        earlier.unlink()
        with suppress(OSError):
            for parent in earlier.relative_to(folder).parents[:-1]:
                (folder / parent).rmdir()


def check_free(folder: Path, replace: bool, layout: Layout) -> None:
    present = layout.found_in(folder)
    if not present:
        return
    what = "a community" if holds_community(folder) else present[0].relative_to(folder)
    if not _has_summary(folder, layout):
        raise InputError(f"{folder}: it holds {what}, but no {layout.noun}'s {SUMMARY_FILE}. Choose another folder.")
    if not replace:
        raise InputError(f"{folder}: it already holds {what}. Choose another folder, or pass --replace.")


def _has_summary(folder: Path, layout: Layout) -> bool:
    try:
        return bool(layout.keys <= json.loads((folder / SUMMARY_FILE).read_bytes()).keys())
    except (OSError, ValueError, AttributeError):
        return False
