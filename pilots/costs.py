"""What a run cost the community, counted alike for the market and its two references."""

from dataclasses import dataclass

import numpy as np

from grid.units import Floats
from market.rules import Rules
from pilots.street import Street
from pilots.trace import Trace


@dataclass(frozen=True, eq=False)
class Costs:
    """The arrays are by household. `storage` is the value of the energy that the run took out of the batteries."""

    utility_bill: float
    incentives: float
    wear: Floats
    lost_load: Floats
    storage: Floats

    @classmethod
    def of(cls, street: Street, trace: Trace, utility_bill: float, incentives: float = 0.0) -> "Costs":
        wear_per_kwh = np.array([x.battery.wear_cost_per_kwh if x.battery else 0.0 for x in street.households])
        wear = -trace.battery.clip(max=0).sum(axis=0) * wear_per_kwh
        lost_load = trace.lost.sum(axis=0) * street.rules.value_of_lost_load
        return cls(utility_bill, incentives, wear, lost_load, -trace.stored_gain * stored_value(street.rules))

    @property
    def in_kind(self) -> Floats:
        """What each household bears beside its bill."""
        return self.wear + self.lost_load + self.storage

    @property
    def parts(self) -> dict[str, float]:
        return {
            "utility_bill": self.utility_bill,
            "battery_wear": float(self.wear.sum()),
            "lost_load": float(self.lost_load.sum()),
            "stored_energy_used": float(self.storage.sum()),
            "demand_response": -self.incentives,
        }

    @property
    def total(self) -> float:
        return sum(self.parts.values())


def stored_value(rules: Rules) -> float:
    """A kWh left in a battery is worth the mean of the tariff's lowest import price and its lowest export price."""
    imports, exports = rules.prices(rules.calendar.slots(0, 86_400))
    return max(float(imports.min() + exports.min()) / 2, 0.0)


def retail_bills(rules: Rules, slots: range, net_kwh: Floats) -> Floats:
    """The tariff on each column of metered energy."""
    imports, exports = rules.prices(slots)
    return np.asarray(imports @ net_kwh.clip(min=0) + exports @ net_kwh.clip(max=0))
