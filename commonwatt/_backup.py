"""Backing up a community."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from api.backup import back_up


@dataclass(frozen=True)
class Backup:
    folder: Path
    blocks: int
    secrets: bool

    def to_dict(self) -> dict[str, Any]:
        """The result as `commonwatt backup --json` prints it."""
        size = sum(path.stat().st_size for path in self.folder.rglob("*") if path.is_file())
        return {"folder": str(self.folder), "blocks": self.blocks, "bytes": size, "secrets": self.secrets}


def backup(folder: str | PathLike[str], out: str | PathLike[str], *, secrets: bool = False) -> Backup:
    """Copy a community's database and chain as of one moment, and its settings, even while it is served.

    The copy is a community's folder, which `audit` can check. To be served it needs the `secrets` too.
    """
    return Backup(Path(out), back_up(Path(folder), Path(out), secrets), secrets)
