"""What the rule book says of demand response."""

from datetime import date
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from grid.document import Section
from grid.slots import Calendar
from grid.units import Floats
from market.tariff import DailyWindow

_Price = Annotated[float, Field(ge=0, le=1000, strict=True)]


class BaselineRules(Section):
    """The mean of the `highest` among the rule book's `baseline_days`, or of all of them.

    The `adjustment_hours` before the call move it by at most `adjustment_cap` of what usually passes the meter.
    """

    highest: int | None = Field(default=None, ge=1, le=30)
    weekends_apart: bool = False
    adjustment_hours: int = Field(default=0, ge=0, le=12)
    adjustment_cap: float = Field(default=0.2, ge=0, le=1)


class Programme(Section):
    """The terms on which a member may enrol. `price` is for each kWh delivered."""

    reservation_per_kw_day: _Price = 0.0
    price: _Price = 0.0
    notice_minutes: int = Field(default=30, ge=0, le=1440)
    daily_minutes: int = Field(default=240, ge=5, le=1440)
    max_kw: float = Field(default=10.0, ge=0.001, le=100_000)


class Interruptible(Programme):
    """`penalty` is for each kWh that was called and not delivered."""

    penalty: _Price = 0.0


class Shifting(DailyWindow):
    """`price` for each kWh that moves out of the window to other hours of its day: on `dates`, or else every day."""

    price: _Price
    dates: tuple[date, ...] = Field(default=(), max_length=1100)

    @model_validator(mode="after")
    def _check_within_a_day(self) -> Self:
        if self.end < self.start:
            raise ValueError("end must be later than start: the window cannot reach midnight.")
        return self

    def window(self, calendar: Calendar, day: date) -> range:
        """The slots of the day that start in the window; none on a day without the incentive."""
        slots = calendar.day(day)
        if self.dates and day not in self.dates:
            return slots[:0]
        first, last = (len(calendar.slots(slots.start, calendar.at(day, x))) for x in (self.start, self.end))
        return slots[first:last]


class ResponseRules(Section):
    """A programme that is left out is not on offer. Bidding and emergency events need no terms."""

    baseline: BaselineRules = BaselineRules()
    direct_control: Programme | None = None
    interruptible: Interruptible | None = None
    shifting: Shifting | None = None

    def shift_prices(self, calendar: Calendar, slots: range) -> Floats:
        """The incentive for each kWh that leaves each slot."""
        prices = np.zeros(len(slots))
        if self.shifting and slots:
            starts = np.arange(slots.start, slots.stop, slots.step)
            for ordinal in range(calendar.local(slots[0]).toordinal(), calendar.local(slots[-1]).toordinal() + 1):
                window = self.shifting.window(calendar, date.fromordinal(ordinal))
                prices[(window.start <= starts) & (starts < window.stop)] = self.shifting.price
        return prices
