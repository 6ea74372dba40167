"""What a member pays beside energy: fixed and capacity charges, network fees, levies and tax."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from grid.document import Section
from market.tariff import Price
from market.timetable import MOST_PERIODS, When

MOST_CHARGES = 32
BASES = ("per_kwh", "per_day", "per_month", "per_kw_month", "percent")

_Rate = Annotated[Price, Field(ge=0)]
_Amount = Annotated[float, Field(ge=0, le=1_000_000, strict=True)]


class ChargePeriod(When):
    per_kwh: _Rate | None = None
    local_per_kwh: _Rate | None = None


class TariffCharge(Section):
    """One line of every member's statement, with or without a market. It has exactly one of the `BASES`.

    `local_per_kwh` replaces `per_kwh` on what neighbours supplied through the market. `peak` is when a peak counts.
    """

    name: str = Field(min_length=1, max_length=60)
    to: Literal["utility", "operator"] = "utility"
    per_kwh: _Rate | None = None
    local_per_kwh: _Rate | None = None
    periods: tuple[ChargePeriod, ...] = Field(default=(), max_length=MOST_PERIODS)
    per_day: _Amount | None = None
    per_month: _Amount | None = None
    per_kw_month: _Amount | None = None
    peak: When | None = None
    percent: Annotated[float, Field(ge=0, le=100, strict=True)] | None = None

    @model_validator(mode="after")
    def _check_basis(self) -> Self:
        if sum(getattr(self, basis) is not None for basis in BASES) != 1:
            raise ValueError(f"give exactly one of {', '.join(BASES)}. For two, make two charges.")
        if self.per_kwh is None and (self.periods or self.local_per_kwh is not None):
            raise ValueError("periods and local_per_kwh are for a charge per_kwh. Remove them.")
        if self.peak and self.per_kw_month is None:
            raise ValueError("peak is for a charge per_kw_month. Remove it.")
        return self
