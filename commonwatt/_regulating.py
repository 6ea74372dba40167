"""Rule books, and the monitoring report."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from community.community import viewing
from community.monitoring import Monitoring
from community.monitoring import monitor as monitor_folder
from community.rulebook import RuleBook
from community.rulefile import read_rule_file, write_rule_file
from community.succession import changes
from grid.errors import InputError
from grid.progress import Progress, silently


@dataclass(frozen=True)
class RuleBooks:
    """`books` are in the order in which they come into force. Each has `rules` and `hash`."""

    books: Sequence[RuleBook]

    def to_dict(self) -> dict[str, Any]:
        """The result as `commonwatt rules --json` prints it."""
        return {
            "books": [
                {
                    "version": number,
                    "start": book.rules.calendar.iso(book.text.from_time),
                    "hash": f"0x{book.hash.hex()}",
                    "buses": len(book.network.feeder.buses) if book.network else None,
                    "rules": book.rules.model_dump(mode="json"),
                    "changes": [asdict(x) for x in changes(self.books[max(number - 2, 0)], book)],
                }
                for number, book in enumerate(self.books, start=1)
            ]
        }

    def write(self, folder: str | PathLike[str]) -> list[Path]:
        """Write `rule-book-1.toml` and so on, each with its feeder. Nothing is overwritten."""
        paths = [Path(folder, f"rule-book-{number}.toml") for number in range(1, len(self.books) + 1)]
        if taken := [found for path in paths for found in path.parent.glob(f"{path.stem}.*")]:
            raise InputError(f"{taken[0]}: it exists already. Choose another folder.")
        Path(folder).mkdir(parents=True, exist_ok=True)
        for book, path in zip(self.books, paths, strict=True):
            write_rule_file(book, path)
        return paths


def read_rules(source: str | PathLike[str]) -> RuleBooks:
    """Every rule book that a community's folder has announced, or the one in a TOML file, checked.

    The result has `books`, `write(folder)` and `to_dict()`.
    """
    if not Path(source).is_dir():
        return RuleBooks([read_rule_file(Path(source))])
    with viewing(Path(source)) as (_, books):
        return RuleBooks(books)


def monitor(folder: str | PathLike[str], *, progress: Progress = silently) -> Monitoring:
    """How concentrated a community's market is, and who is pivotal behind a congestion.

    The result has `slots`, `congested_slots`, `sellers`, `buyers`, `pivotal` and `to_dict()`.
    """
    return monitor_folder(Path(folder), progress)
