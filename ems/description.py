"""What a member says of its own home: the sizes of its devices, and what they must achieve."""

from datetime import time
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from ems.assets.appliance import Appliance
from ems.assets.battery import Battery
from ems.assets.ev import Charger, Ev
from ems.assets.heat_pump import HeatPump, Mode
from ems.plan import Home
from grid.document import Section


def _local(clock: time) -> time:
    if clock.tzinfo:
        raise ValueError("give a local time without an offset, such as 18:00:00.")
    return clock


LocalTime = Annotated[time, AfterValidator(_local)]
Size = Annotated[float, Field(ge=0.001, le=10_000, strict=True)]
Amount = Annotated[float, Field(ge=0, le=10_000, strict=True)]
Share = Annotated[float, Field(ge=0, le=1, strict=True)]
Efficiency = Annotated[float, Field(ge=0.1, le=1, strict=True)]
Celsius = Annotated[float, Field(ge=-90, le=70, strict=True)]


class HomeBattery(Section):
    capacity_kwh: Size
    power_kw: Size
    one_way_efficiency: Efficiency = 0.95
    wear_cost_per_kwh: Amount = 0.0
    min_share: Share = 0.0
    max_share: Share = 1.0
    initial_share: Share = Field(default=0.5, description="What it is taken to hold until its level is measured.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_share >= self.max_share:
            raise ValueError("min_share must be below max_share.")
        return self


class HomeAppliance(Section):
    energy_kwh: Size
    max_kw: Size
    earliest: LocalTime
    done_by: LocalTime

    @model_validator(mode="after")
    def _check(self) -> Self:
        minutes = 60 * (self.done_by.hour - self.earliest.hour) + self.done_by.minute - self.earliest.minute
        if self.max_kw * minutes / 60 < self.energy_kwh:
            raise ValueError("max_kw cannot give energy_kwh from earliest to done_by, which may not cross midnight.")
        return self


class HomeCar(Section):
    capacity_kwh: Size
    power_kw: Size
    trip_kwh: Amount
    arrival: LocalTime
    departure: LocalTime
    target_share: Share = 0.8
    discharge_kw: Amount = 0.0
    min_share: Share = 0.2
    one_way_efficiency: Efficiency = 0.92
    wear_cost_per_kwh: Amount = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.arrival == self.departure:
            raise ValueError("arrival and departure are the same. Give times that are apart.")
        if self.trip_kwh > self.target_share * self.capacity_kwh:
            raise ValueError("trip_kwh is more than the car leaves with. Lower it, or raise target_share.")
        return self


class HomeHeatPump(Section):
    power_kw: Size
    loss_kw_per_k: Size
    heat_capacity_kwh_per_k: Size
    comfort_c: tuple[Celsius, Celsius] = (20.0, 24.0)
    cop: float = Field(default=3.0, ge=1, le=10, strict=True)
    gains_kw: Amount = 0.5
    mode: Mode = "both"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.comfort_c[0] >= self.comfort_c[1]:
            raise ValueError("comfort_c must be [lowest, highest], such as [20, 24].")
        if self.loss_kw_per_k > 2 * self.heat_capacity_kwh_per_k:
            raise ValueError("the building would cool within half an hour. Raise heat_capacity_kwh_per_k.")
        return self


class HomeDescription(Section):
    """Load and PV are not described, because they are learned."""

    typical_load_kw: Amount = Field(default=0.5, description="The forecast until something has been measured.")
    power_factor: Efficiency = 0.95
    flex_price: Amount = Field(default=0.0, description="The least wanted for a kWh of demand response, beyond costs.")
    battery: HomeBattery | None = None
    appliance: HomeAppliance | None = None
    ev: HomeCar | None = None
    heat_pump: HomeHeatPump | None = None

    def home(self, account: int, bus: int) -> Home:
        car = self.ev
        return Home(
            account,
            bus,
            self.power_factor,
            Battery(**dict(self.battery)) if self.battery else None,
            Appliance(**dict(self.appliance)) if self.appliance else None,
            self.flex_price,
            Ev(Charger(**car.model_dump(exclude={"arrival", "departure"})), car.arrival, car.departure)
            if car
            else None,
            HeatPump(**dict(self.heat_pump)) if self.heat_pump else None,
        )
