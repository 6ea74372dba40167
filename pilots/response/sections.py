"""What a scenario says of demand response."""

from typing import Self

from pydantic import Field, model_validator

from grid.document import Section
from pilots.keys import LocalTime, Size, Whole


class EventSection(Section):
    """A demand-response event on a `day` of the run, counted from 1, and again `every_days` after it."""

    day: Whole = Field(ge=2)
    every_days: Whole | None = Field(default=None, ge=1)
    called: LocalTime
    start: LocalTime
    end: LocalTime
    target_kwh: Size
    max_price: Size

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        if not self.called < self.start < self.end:
            raise ValueError("called, start and end must follow each other within one day.")
        return self


class ProgrammeSection(Section):
    pass
