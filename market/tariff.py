"""The utility's prices, by local time of day."""

from datetime import time
from typing import Annotated, Self

from pydantic import Field, model_validator

from grid.document import Section
from market.orders import LARGEST_PRICE

Price = Annotated[float, Field(ge=-LARGEST_PRICE, le=LARGEST_PRICE, strict=True)]


class Period(Section):
    """Other prices from `start` until `end` on every day. A period may run past midnight."""

    start: time
    end: time
    import_price: Price | None = None
    export_price: Price | None = None

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        if self.start == self.end or self.start.tzinfo or self.end.tzinfo:
            raise ValueError("start and end must be two different local times, such as 16:00:00 and 22:00:00.")
        return self

    def covers(self, clock: time) -> bool:
        return self.start <= clock < self.end if self.start < self.end else not self.end <= clock < self.start


class Tariff(Section):
    """Prices per kWh. Where periods overlap, the later one in the list applies."""

    import_price: Price
    export_price: Price
    periods: tuple[Period, ...] = Field(default=(), max_length=288)

    def at(self, clock: time) -> tuple[float, float]:
        import_price, export_price = self.import_price, self.export_price
        for period in self.periods:
            if period.covers(clock):
                import_price = import_price if period.import_price is None else period.import_price
                export_price = export_price if period.export_price is None else period.export_price
        return import_price, export_price
