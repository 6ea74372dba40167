"""The demo's street, drawn a few weeks at a time so that it never ends."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path
from typing import Self

from community.rulebook import RuleBook
from grid.errors import InputError
from pilots.calls import Call, calls_of
from pilots.pooling.ownership import check_names, owning_its_plants
from pilots.population import populate
from pilots.scenario import Scenario, read_scenario
from pilots.street import Street

SEASON_DAYS = 28


@dataclass(frozen=True)
class Season:
    """The street from some day to the end of the `number`th season, and the events that the scenario calls in it."""

    number: int
    street: Street
    calls: Sequence[Call]


@dataclass(frozen=True)
class World:
    scenario: Scenario
    path: Path

    @classmethod
    def read(cls, path: Path) -> Self:
        scenario = owning_its_plants(read_scenario(path, days=SEASON_DAYS), path)
        if scenario.meters or scenario.prices:
            raise InputError(
                f"{path}: a demo runs on past the end of any file of meter data or prices. "
                "Leave out [[meters]] and [prices], or use simulate."
            )
        return cls(scenario, path)

    def season(self, day: date, book: RuleBook | None = None) -> Season:
        """With a `book`, the members plan by its rules, and live on its feeder."""
        number, past = divmod((day - self.scenario.start).days, SEASON_DAYS)
        whole = self.scenario.model_copy(update={"start": day - timedelta(days=past)})
        rest = {"start": day, "days": SEASON_DAYS - past} | ({"rules": book.rules} if book else {})
        street = populate(whole.model_copy(update=rest), self.path)
        if book is None:
            check_names(street, self.path)
        elif book.network and street.feeder:
            street = replace(street, network=book.network)
        return Season(number, street, calls_of(whole, self.path))
