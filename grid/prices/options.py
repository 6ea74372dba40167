"""What a user can say about a price file that the file itself leaves open."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from grid.clocks import read_zone
from grid.document import Section
from grid.prices.unit import read_unit


def _check_unit(text: str) -> str:
    if read_unit(text) is None:
        raise ValueError(f"'{text[:40]}' is not a unit of price. Write one such as EUR/MWh, USD/kWh or ct/kWh.")
    return text


def _check_timezone(name: str) -> str:
    read_zone(name)
    return name


class PriceOptions(Section):
    """A key that is left out is worked out from the file. A file's own offsets or time zone count before `timezone`."""

    zone: str | None = Field(None, description="The price zone or region, where a file holds several.")
    column: str | None = Field(None, description="The column of prices, where a file has several.")
    unit: Annotated[str, AfterValidator(_check_unit)] | None = Field(None, description="Such as EUR/MWh or ct/kWh.")
    timezone: Annotated[str, AfterValidator(_check_timezone)] | None = Field(
        None, description="The zone of the stamps."
    )
    stamps: Literal["start", "end"] | None = Field(None, description="The edge of its interval that a stamp marks.")
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(None, description="The order of day, month and year.")
    decimal: Literal[".", ",", "point", "comma"] | None = Field(None, description="The decimal mark.")
