"""The kind of site that this method takes: one DC bus, with renewables, loads and a battery."""

from collections.abc import Mapping
from dataclasses import dataclass

from ems.assets.battery import Battery
from ems.assets.load import Load
from ems.assets.renewable import Renewable
from ems.site.site import Site
from grid.circuit import Node
from grid.errors import InputError

_OTHERWISE = 'or set method.name = "central".'


@dataclass(frozen=True, eq=False)
class Island:
    site: Site
    bus: Node
    battery_name: str
    battery: Battery
    renewables: Mapping[str, Renewable]
    loads: Mapping[str, Load]

    @property
    def hours(self) -> float:
        return self.site.horizon.step_hours


def island_of(site: Site) -> Island:
    bus, *others = site.circuit.nodes.values()
    if others or bus.is_ac:
        raise InputError(
            f"{site.place}: buses: the two-stage method needs exactly one bus, of the kind dc. "
            f'Write [buses] with main = {{ kind = "dc", nominal_v = 380 }} alone, {_OTHERWISE}'
        )
    for name, placed in site.assets.items():
        if not isinstance(placed.asset, Battery | Load | Renewable):
            raise InputError(
                f"{site.place}: assets.{name}: the two-stage method takes renewables, loads and a battery, "
                f"but no {placed.kind}. Set its in_service = false, {_OTHERWISE}"
            )
    batteries = site.of_type(Battery)
    if len(batteries) != 1:
        raise InputError(
            f"{site.place}: assets: the two-stage method needs exactly one battery, to hold the bus voltage, "
            f"but {len(batteries)} are in service. Give it one, {_OTHERWISE}"
        )
    ((name, battery),) = batteries.items()
    return Island(site, bus, name, battery, site.of_type(Renewable), site.of_type(Load))
