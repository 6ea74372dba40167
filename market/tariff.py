"""The utility's prices, by the local clock and calendar, or slot by slot."""

from collections.abc import Iterable
from datetime import UTC, datetime, time
from typing import Annotated, Self

from pydantic import AwareDatetime, Field, model_validator

from grid.document import Section
from grid.units import MICRO, to_micro
from market.orders import LARGEST_PRICE
from market.timetable import MOST_PERIODS, When, check_window, in_window

Price = Annotated[float, Field(ge=-LARGEST_PRICE, le=LARGEST_PRICE, strict=True)]
_Micro = Annotated[int, Field(ge=-LARGEST_PRICE * MICRO, le=LARGEST_PRICE * MICRO, strict=True)]

MOST_DATED_SLOTS = 1_100_000


class DailyWindow(Section):
    """From `start` until `end` on every day. It may run past midnight."""

    start: time
    end: time

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        check_window(self.start, self.end)
        return self

    def covers(self, clock: time) -> bool:
        return in_window(clock, self.start, self.end)


class Period(When):
    """Other prices at certain times."""

    import_price: Price | None = None
    export_price: Price | None = None


class DatedPrices(Section):
    """Millionths per kWh for each slot from `start` on. A direction that is left empty keeps its daily prices."""

    start: AwareDatetime
    slot_minutes: int
    import_micro: tuple[_Micro, ...] = Field(default=(), max_length=MOST_DATED_SLOTS, repr=False)
    export_micro: tuple[_Micro, ...] = Field(default=(), max_length=MOST_DATED_SLOTS, repr=False)

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        if len({len(self.import_micro), len(self.export_micro)} - {0}) != 1:
            raise ValueError("give import_micro, export_micro, or both with the same number of slots.")
        return self

    @classmethod
    def of(cls, slots: range, import_prices: Iterable[float] = (), export_prices: Iterable[float] = ()) -> Self:
        """From a price per kWh for each of `slots`."""
        imports, exports = (tuple(to_micro(float(x)) for x in prices) for prices in (import_prices, export_prices))
        start = datetime.fromtimestamp(slots.start, UTC)
        return cls(start=start, slot_minutes=slots.step // 60, import_micro=imports, export_micro=exports)

    @property
    def slots(self) -> range:
        start, step = int(self.start.timestamp()), self.slot_minutes * 60
        return range(start, start + step * len(self.import_micro or self.export_micro), step)


class Tariff(Section):
    """Prices per kWh. Where periods overlap, the later one in the list applies.

    `dated` overrides these daily prices in its own slots. Before and after them, the daily prices hold.
    """

    import_price: Price
    export_price: Price
    periods: tuple[Period, ...] = Field(default=(), max_length=MOST_PERIODS)
    dated: DatedPrices | None = None
