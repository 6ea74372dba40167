"""What a run cost the community, counted alike for the market and its two references."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from grid.slots import DAY_SECONDS
from grid.units import Floats
from market.rules import Rules
from pilots.street import Street
from pilots.trace import Trace

PARTS = {
    "fuel": "fuel_cost",
    "emissions": "emissions_cost",
    "battery_wear": "wear_cost",
    "other_site_costs": "other_cost",
    "lost_load": "lost_load_cost",
}


@dataclass(frozen=True, eq=False)
class Costs:
    """`borne` is by part and member: what each bears beside its bill. `incentives` come from outside the community."""

    utility_bill: float
    incentives: float
    borne: Mapping[str, Floats]

    @classmethod
    def of(cls, street: Street, trace: Trace, utility_bill: float, incentives: float = 0.0) -> "Costs":
        borne = {part: trace.by_member(field) for part, field in PARTS.items()}
        borne["stored_energy_used"] = -trace.by_member("gained") * stored_value(street.rules)
        return cls(utility_bill, incentives, borne)

    @property
    def in_kind(self) -> Floats:
        return np.asarray(sum(self.borne.values()))

    @property
    def parts(self) -> dict[str, float]:
        borne = {part: float(x.sum()) for part, x in self.borne.items()}
        return {"utility_bill": self.utility_bill, **borne, "demand_response": -self.incentives}

    @property
    def total(self) -> float:
        return sum(self.parts.values())


def stored_value(rules: Rules) -> float:
    """A kWh left in a battery is worth the mean of a day's lowest import price and its lowest export price.

    Where prices are dated, it is the mean of that over their days.
    """
    dated, day = rules.tariff and rules.tariff.dated, rules.calendar.slots_per_day
    prices = np.array(rules.prices(dated.slots if dated else rules.calendar.slots(0, DAY_SECONDS)))
    lowest = np.minimum.reduceat(prices, np.arange(0, max(prices.shape[1] - day, 0) + 1, day), axis=1)
    return max(float(lowest.mean()), 0.0)


def retail_bills(rules: Rules, slots: range, net_kwh: Floats) -> Floats:
    """The tariff on each column of metered energy."""
    imports, exports = rules.prices(slots)
    return np.asarray(imports @ net_kwh.clip(min=0) + exports @ net_kwh.clip(max=0))


def utility_bill(rules: Rules, slots: range, net_kwh: Floats) -> float:
    """What the utility charges on these meters, if there is one."""
    return 0.0 if rules.islanded else float(retail_bills(rules, slots, net_kwh).sum())


def bills_alone(rules: Rules, trace: Trace) -> Floats:
    """Each member's bill without a market. An island's members share the feeder's losses by their metered energy."""
    bills, volumes = retail_bills(rules, trace.slots, trace.net), np.abs(trace.net).sum(axis=0)
    return bills - bills.sum() * volumes / (volumes.sum() or 1.0) if rules.islanded else bills
