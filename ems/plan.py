"""A home's devices, and its plan for them over the coming day."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ems.assets.appliance import Appliance
from ems.assets.battery import Battery
from ems.assets.ev import Ev
from ems.assets.heat_pump import HeatPump
from ems.assets.store import Flexible, Store
from ems.control import Device
from ems.storage_value import StoragePlan, plan_storage
from grid.units import Floats

Levels = Mapping[Device, float]  # what the devices report, in the kWh of their stores

HURRY = 0.999  # what a car or a chore will need anyway is worth a little less now, so that nothing is hoarded


@dataclass(frozen=True)
class Home:
    """`flex_price` is the least that the household wants for a kWh of demand response, beyond its costs."""

    account: int
    bus: int
    power_factor: float = 0.95
    battery: Battery | None = None
    appliance: Appliance | None = None
    flex_price: float = 0.0
    ev: Ev | None = None
    heat_pump: HeatPump | None = None

    @cached_property
    def devices(self) -> dict[Device, Flexible]:
        """In the order in which they get the home's own surplus: the battery, which loses some of it, is last."""
        devices: dict[Device, Flexible | None] = {
            "appliance": self.appliance,
            "ev": self.ev,
            "heat_pump": self.heat_pump,
            "battery": self.battery,
        }
        return {name: device for name, device in devices.items() if device}


@dataclass(frozen=True, eq=False)
class Plan:
    slots: range
    load_less_pv_kwh: Floats
    devices: Mapping[Device, StoragePlan]

    @cached_property
    def without_battery_kwh(self) -> Floats:
        """What the home expects to draw in each slot, apart from its battery."""
        return sum((x.drawn_kwh for name, x in self.devices.items() if name != "battery"), self.load_less_pv_kwh)


def final_value(device: Device, store: Store, buy: Floats, sell: Floats) -> float:
    """What a kWh of a store's level is worth where a plan ends."""
    if device == "battery":
        return float(sell.min())
    usable = buy[store.most_in_kwh > 0]
    return HURRY * float(usable.min()) / store.gain.item(-1) if usable.size and device != "heat_pump" else 0.0


def plan_devices(
    stores: Mapping[Device, Store],
    load_less_pv_kwh: Floats,
    prices: Mapping[Device, tuple[Floats, Floats]],
    agreed_kwh: Mapping[Device, Floats] | None,
) -> dict[Device, StoragePlan]:
    """Each device buys what it draws beyond what was agreed for it a day ahead, and sells what it draws less.

    With no such agreement the home's meter decides which it does, so each device plans on what the earlier ones leave.
    """
    plans, net_kwh = dict[Device, StoragePlan](), load_less_pv_kwh
    for name, store in stores.items():
        if plans and agreed_kwh is None:
            net_kwh = np.add(net_kwh, next(reversed(plans.values())).drawn_kwh)
        buy, sell = prices[name]
        if agreed_kwh is None:
            plans[name] = plan_storage(store, net_kwh, buy, sell, final_value(name, store, buy, sell))
        else:
            middle = (buy + sell) / 2
            plans[name] = plan_storage(store, -agreed_kwh[name], buy, sell, final_value(name, store, middle, middle))
    return plans
