"""The tables of a site file, other than its assets and its method."""

from typing import Any, Literal, Self

from pydantic import AwareDatetime, Field, model_validator

from ems.assets.section import Amount, Name, Size
from ems.site.site import NetworkOptions
from grid.document import Section
from market.tariff import DailyWindow

SITE_FORMAT = 1
MOST_STEPS = 40_000
MOST_ENTRIES = 5000
MOST_ENTRY_STEPS = 1_000_000


class TimeSection(Section):
    """`steps` may be left to the length of the series."""

    start: AwareDatetime
    step_minutes: int = Field(default=60, ge=1, le=1440, strict=True)
    steps: int | None = Field(default=None, ge=1, le=MOST_STEPS, strict=True)


class BusSection(Section):
    """Buses with one `area` belong to one owner, for the methods that keep owners apart."""

    kind: Literal["ac", "dc"] = "ac"
    nominal_v: float = Field(default=400.0, ge=1, le=1e6)
    v_min: float = Field(default=0.9, ge=0.5, le=1.5)
    v_max: float = Field(default=1.1, ge=0.5, le=1.5)
    v_set: float | None = None
    area: Name | None = None

    @model_validator(mode="after")
    def _check_band(self) -> Self:
        if self.v_min >= self.v_max or (self.v_set is not None and not self.v_min <= self.v_set <= self.v_max):
            raise ValueError("v_min must be below v_max, and v_set between them, all in per unit.")
        return self


class LineSection(Section):
    """A line with a rating of 0 is open."""

    start: Name = Field(alias="from")
    end: Name = Field(alias="to")
    r_ohm: Size
    x_ohm: Amount = 0.0
    rating_kva: Amount | None = None
    max_angle_deg: float | None = Field(default=None, gt=0, lt=90)
    in_service: bool = True


class SiteDocument(Section):
    format: Literal[1]
    title: str = Field(default="", max_length=200)
    about: str = Field(default="", max_length=5000)
    currency: str = Field(default="", max_length=8)
    emission_price_per_tonne: Amount = 0.0
    time: TimeSection | None = None
    series_file: str | None = None
    timezone: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    series: dict[str, Any] = Field(default={}, max_length=MOST_ENTRIES)
    islanding: tuple[DailyWindow, ...] = Field(default=(), max_length=100)
    network: NetworkOptions = NetworkOptions()
    method: dict[str, Any] = Field(default={})
    buses: dict[str, BusSection] = Field(default={}, max_length=MOST_ENTRIES)
    lines: dict[str, LineSection] = Field(default={}, max_length=MOST_ENTRIES)
    assets: dict[str, dict[str, Any]] = Field(min_length=1, max_length=MOST_ENTRIES)
    templates: dict[str, Any] = Field(default={})
    cases: dict[str, Any] = Field(default={})
    studies: dict[str, Any] = Field(default={})
