"""Settling the exchanges between networked microgrids."""

from os import PathLike
from pathlib import Path

from ems.schedule import Schedule
from ems.site.result import SiteSchedule
from grid.errors import InputError
from grid.progress import Progress, silently
from pilots.exchanges import ExchangeSettlement, settle_exchanges


def settle(schedule: Schedule, folder: str | PathLike[str], *, progress: Progress = silently) -> ExchangeSettlement:
    """Pay a networked schedule's exchanges at its prices, on the chain of a new community in `folder`."""
    if not isinstance(schedule, SiteSchedule):
        raise InputError("only a site's schedule has exchanges to settle. Use a site such as networked-3.")
    return settle_exchanges(schedule, Path(folder), progress)
