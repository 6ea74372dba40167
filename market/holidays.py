"""The days that count as holidays, for tariffs and baselines."""

from collections.abc import Mapping
from datetime import date
from functools import cached_property, lru_cache
from warnings import catch_warnings

from pydantic import Field, model_validator

from grid.document import Section
from grid.errors import suggest

YEARS = range(2000, 2061)
MOST_DATES = 10_000


class CountryDates(Section):
    country: str
    dates: tuple[date, ...] = Field(max_length=MOST_DATES, repr=False)


class Holidays(Section):
    """The listed `dates`, and the public holidays of a `country` such as "FR" or "US-NY".

    A country is looked up once, into `resolved`. That is written out with the rule book and read back as it stands,
    so that a later release of the calendar cannot change an old bill.
    """

    dates: tuple[date, ...] = Field(default=(), max_length=MOST_DATES)
    country: str | None = Field(default=None, max_length=60)
    resolved: CountryDates | None = None

    @model_validator(mode="before")
    @classmethod
    def _resolve(cls, data: object) -> object:
        if not isinstance(data, Mapping):
            return data
        country, resolved = data.get("country"), data.get("resolved")
        if not isinstance(country, str):
            return {**data, "resolved": None}
        if country == (resolved.get("country") if isinstance(resolved, Mapping) else getattr(resolved, "country", "")):
            return data
        return {**data, "resolved": _look_up(country)}

    @cached_property
    def days(self) -> frozenset[date]:
        return frozenset(self.dates + (self.resolved.dates if self.resolved else ()))


@lru_cache(maxsize=8)
def _look_up(country: str) -> CountryDates:
    import holidays

    code, _, region = country.partition("-")
    regions = holidays.list_supported_countries(include_aliases=False)
    if code not in regions:
        raise ValueError(f"no calendar for the country '{code[:60]}'. Use an ISO 3166 code, such as FR or US-NY.")
    if region and region not in regions[code]:
        raise ValueError(f"{code} has no region '{region[:60]}'. {suggest(region, regions[code])}")
    with catch_warnings(action="ignore"):  # some lunar calendars warn of years that they do not reach
        found = holidays.country_holidays(code, subdiv=region or None, years=YEARS)
    return CountryDates(country=country, dates=tuple(sorted(found)))
