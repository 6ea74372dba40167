"""A feeder from any kind of source."""

from pathlib import Path

from grid.feeder import Feeder
from grid.pandapower_json import read_pandapower


def read_feeder(source: str | Path, folder: Path = Path()) -> Feeder:
    """Read the feeder that `source` names. A relative path starts at `folder`."""
    return read_pandapower(folder / source)
