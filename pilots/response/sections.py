"""What a scenario says of demand response."""

from typing import Literal, Self

from pydantic import Field, model_validator

from grid.document import Section
from pilots.keys import BusName, LocalTime, Size, Whole


class EventSection(Section):
    """A demand-response event on a `day` of the run, counted from 1, and again `every_days` after it.

    It is for `buses`, for everything `behind` a line, or else for everyone.
    """

    day: Whole = Field(ge=2)
    every_days: Whole | None = Field(default=None, ge=1)
    called: LocalTime
    start: LocalTime
    end: LocalTime
    target_kwh: Size
    max_price: Size
    kind: Literal["bidding", "emergency", "interruptible", "direct_control"] = "bidding"
    buses: tuple[BusName, ...] = Field(default=(), max_length=20_000)
    behind: Whole | str | None = None

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        if not self.called < self.start < self.end:
            raise ValueError("called, start and end must follow each other within one day.")
        if self.buses and self.behind is not None:
            raise ValueError("give buses or behind, not both.")
        return self


class ProgrammeSection(Section):
    """Each of `members`, which are names of members or of groups, enrols `kw`. Without names, all who are flexible."""

    kind: Literal["interruptible", "direct_control"]
    kw: float = Field(ge=0.001, le=100_000, strict=True)
    members: tuple[str, ...] = Field(default=(), max_length=20_000)
