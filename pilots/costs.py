"""What a run cost the community, counted alike for the market and its two references."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from grid.slots import DAY_SECONDS
from grid.spill import pieces, release
from grid.units import MICRO, WH_PER_KWH, Floats
from market.charging import DayCharges, in_millionths, peaks_of
from market.items import Entry
from market.rules import Rules
from market.timetable import days_of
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
    """`borne` is by part and member: what each bears beside its bill. `incentives` come from outside the community.

    `charges` are those paid to the utility. The operator's, like its fee, stay within the community.
    """

    utility_bill: float
    incentives: float
    borne: Mapping[str, Floats]
    charges: float

    @classmethod
    def of(
        cls, street: Street, trace: Trace, utility_bill: float, incentives: float = 0.0, alone: bool = False
    ) -> "Costs":
        """`alone` marks the run without a market, in which nobody has the local rate of a charge."""
        borne = {part: trace.by_member(field) for part, field in PARTS.items()}
        borne["stored_energy_used"] = -trace.by_member("gained") * stored_value(street.rules)
        borne["stored_energy_used"] -= trace.by_member("charged_ahead") * charging_price(street.rules)
        paid = charges_paid(street.rules, trace.slots, trace.net, alone)
        charges = sum(float(paid[x.name].sum()) for x in street.rules.charges if x.to == "utility")
        return cls(utility_bill, incentives, borne, charges)

    @property
    def in_kind(self) -> Floats:
        return np.asarray(sum(self.borne.values()))

    @property
    def parts(self) -> dict[str, float]:
        borne = {part: float(x.sum()) for part, x in self.borne.items()}
        return {
            "utility_bill": self.utility_bill,
            "charges": self.charges,
            **borne,
            "demand_response": -self.incentives,
        }

    @property
    def total(self) -> float:
        return sum(self.parts.values())


def stored_value(rules: Rules) -> float:
    """A kWh left in a battery is worth the mean of a day's lowest import price and its lowest export price."""
    return max(float(_lowest_prices(rules).mean()), 0.0)


def charging_price(rules: Rules) -> float:
    """A kWh left in a car would otherwise have to be bought, at a day's lowest import price."""
    return max(float(_lowest_prices(rules)[0].mean()), 0.0)


def _lowest_prices(rules: Rules) -> Floats:
    """For import and export, of each day: the dated ones, or a year's if the prices follow the calendar."""
    dated, day = rules.tariff and rules.tariff.dated, rules.calendar.slots_per_day
    days = 1 if not rules.tariff or all(x.daily for x in rules.tariff.periods) else 365
    prices = np.array(rules.prices(dated.slots if dated else rules.calendar.slots(0, days * DAY_SECONDS)))
    return np.minimum.reduceat(prices, np.arange(0, max(prices.shape[1] - day, 0) + 1, day), axis=1)


def retail_bills(rules: Rules, slots: range, net_kwh: Floats) -> Floats:
    """The tariff on each column of metered energy."""
    imports, exports = rules.prices(slots)
    bills = (imports[x] @ net_kwh[x].clip(min=0) + exports[x] @ net_kwh[x].clip(max=0) for x in pieces(net_kwh))
    return np.asarray(sum(bills))


def utility_bill(rules: Rules, slots: range, net_kwh: Floats) -> float:
    """What the utility charges on these meters, if there is one."""
    return 0.0 if rules.islanded else float(retail_bills(rules, slots, net_kwh).sum())


def bills_alone(rules: Rules, trace: Trace) -> Floats:
    """Each member's bill without a market. An island's members share the feeder's losses by their metered energy."""
    bills, volumes = retail_bills(rules, trace.slots, trace.net), np.add(*trace.metered_kwh)
    if rules.islanded:
        bills = bills - bills.sum() * volumes / (volumes.sum() or 1.0)
    return sum(charges_paid(rules, trace.slots, trace.net, alone=True).values(), bills)


def charges_paid(rules: Rules, slots: range, net_kwh: Floats, alone: bool) -> dict[str, Floats]:
    """By charge and member, over whole days, with the arithmetic of the statements."""
    paid = {x.name: np.zeros(net_kwh.shape[1]) for x in rules.charges}
    if not paid:
        return paid
    month: dict[int, list[Entry]] = {}
    for day, part in days_of(rules.calendar, slots):
        imports, exports = net_kwh[part].clip(min=0), -net_kwh[part].clip(max=0)
        release()
        local_share = (exports.sum(axis=1) / imports.sum(axis=1).clip(min=1e-9)).clip(max=1)
        local = imports * (0.0 if alone else local_share[:, None])
        import_wh, local_wh = (np.rint(x.T * WH_PER_KWH).astype(np.int64) for x in (imports, local))
        charges = DayCharges(rules, day, in_millionths(rules.prices(slots[part])[0]))
        if day.day == 1:
            month.clear()
        for member, (drawn_wh, nearby_wh) in enumerate(zip(import_wh, local_wh, strict=True)):
            earlier = month.setdefault(member, [])
            for x in charges.entries(drawn_wh.tolist(), nearby_wh.tolist(), peaks_of(earlier)):
                paid[x.name][member] -= x.amount / MICRO
                earlier.append(x)
    return paid
