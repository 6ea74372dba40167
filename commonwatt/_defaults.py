"""Defaults and conventions that the Python API and the command line share."""

from os import PathLike
from pathlib import Path

V_MIN = 0.9
V_MAX = 1.1
SLOT_MINUTES = 15
EFFICIENCY = 0.95
EMISSIONS_KG_PER_KWH = 0.4  # an assumption: about that of a gas-fired plant
TABLE_NAME = "schedule.csv"
SET_EXAMPLE = "--set assets.battery.capacity_kwh=30"
CHECKPOINT_SECONDS = 30.0
HOST, PORT = "127.0.0.1", 8000
PLACEHOLDER_PRICES = {"import_price": 0.30, "export_price": 0.08}


def is_site(name: str | PathLike[str]) -> bool:
    """A TOML file or a bundled name, and not a home's table."""
    path = Path(name)
    return path.suffix.lower() == ".toml" or not (path.suffix or (path.exists() and not path.is_dir()))
