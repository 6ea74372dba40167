"""Moving a community into PostgreSQL."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from api import moving


@dataclass(frozen=True)
class Move:
    """`database` is the URL without its password. The SQLite files now lie in `set_aside`."""

    folder: Path
    database: str
    blocks: int
    set_aside: Path

    def to_dict(self) -> dict[str, Any]:
        """The result as `commonwatt move --json` prints it."""
        paths = {"folder": str(self.folder), "set_aside": str(self.set_aside)}
        return {**paths, "database": self.database, "blocks": self.blocks}


def move(folder: str | PathLike[str], database: str) -> Move:
    """Put the records and the chain of a stopped community, or of a backup, into the empty database at a URL.

    The folder then points there, and is served, audited and backed up as before.
    """
    path = Path(folder)
    return Move(path, *moving.move(path, database), path / moving.LEFT_FOLDER)
