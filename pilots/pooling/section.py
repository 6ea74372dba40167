"""What a scenario says of a shared plant."""

from typing import Self

from pydantic import Field, model_validator

from grid.document import Section
from pilots.keys import BusName, Size


class PlantPv(Section):
    """It follows the scenario's weather at `tilt` and `azimuth` if there is any, and else `profile`."""

    peak_kw: Size
    profile: str | None = None
    tilt: float | None = Field(default=None, ge=0, le=90)
    azimuth: float | None = Field(default=None, ge=0, le=360)


class PlantBattery(Section):
    capacity_kwh: Size
    power_kw: Size
    one_way_efficiency: float = Field(default=0.95, ge=0.1, le=1)
    wear_cost_per_kwh: float = Field(default=0.0, ge=0, le=1000)


class PlantSection(Section):
    name: str = Field(min_length=1, max_length=60)
    bus: BusName | None = None
    pv: PlantPv | None = None
    battery: PlantBattery | None = None

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if not self.name.isprintable() or not self.name.strip():
            raise ValueError("use printable characters in the name, and not only spaces.")
        if not (self.pv or self.battery):
            raise ValueError("a plant needs pv, a battery, or both.")
        return self
