"""What a user can say about a meter file that the file itself leaves open."""

from datetime import tzinfo
from typing import Literal

from pydantic import Field, field_validator

from grid.clocks import read_zone
from grid.document import Section

Unit = Literal["Wh", "kWh", "MWh", "W", "kW", "MW"]


class ReadOptions(Section):
    """Each key is also a flag: `date_order` is `--date-order`. A key that is left out is worked out from the file.

    The `*_column` keys name columns, or the labels of rows, that add up to a channel. Once one is given, only the named
    are read. Negative values of an import column are export, and the other way round.
    """

    timezone: str | None = Field(None, description="The IANA zone of stamps that have no offset.")
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(None, description="The order of day, month and year.")
    decimal: Literal["point", "comma", ".", ","] | None = Field(None, description="The decimal mark.")
    stamps: Literal["start", "end"] | None = Field(None, description="The edge of its interval that a stamp marks.")
    unit: Unit | None = Field(None, description="The unit of the values; W, kW and MW are mean power.")
    cumulative: bool | None = Field(None, description="Whether the values are readings of a running register.")
    import_column: tuple[str, ...] = Field((), description="A column or row label that holds energy from the grid.")
    export_column: tuple[str, ...] = Field((), description="A column or row label that holds energy to the grid.")
    load_column: tuple[str, ...] = Field((), description="A column or row label that holds all that the home uses.")
    pv_column: tuple[str, ...] = Field((), description="A column or row label that holds all that its PV makes.")
    pv_kw: float | None = Field(None, ge=0, le=1e6, description="CityLearn: the size of the PV array.")
    year: int | None = Field(None, ge=1971, le=2190, description="CityLearn: the year of the first row.")

    @property
    def zone(self) -> tzinfo | None:
        return None if self.timezone is None else read_zone(self.timezone)

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is not None:
            read_zone(name)
        return name

    @field_validator("import_column", "export_column", "load_column", "pv_column", mode="before")
    @classmethod
    def _one_or_several(cls, names: object) -> object:
        return (names,) if isinstance(names, str) else names
