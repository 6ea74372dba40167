"""The rule book: everything that decides a member's bill, other than orders and readings."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from grid.document import Section
from grid.limits import Network
from grid.slots import Calendar, check_slot_minutes, check_timezone
from grid.units import MICRO, Bools, Floats, from_micro, to_micro
from market.agreed import AGREED, Agreement
from market.ahead.rules import MECHANISMS_WITH_A_ROUND, AheadRules
from market.charges import MOST_CHARGES, TariffCharge
from market.clearing import Terms
from market.conduct import Conduct
from market.holidays import Holidays
from market.mechanisms import check_mechanism
from market.origin import Carbon
from market.p2p.rules import PeerRules
from market.pool.rules import POOL, PoolRules
from market.response.rules import ResponseRules
from market.settlement import RefundKey
from market.tariff import DatedPrices, Price, Tariff
from market.timetable import Timetable, When


class Rules(Section):
    """A community has either a utility's `tariff` or, as an island, a `fallback_price`."""

    timezone: Annotated[str, AfterValidator(check_timezone)]
    tariff: Tariff | None = None
    fallback_price: Annotated[Price, Field(ge=0)] | None = None
    currency: str = Field(default="USD", min_length=1, max_length=8)
    slot_minutes: Annotated[int, AfterValidator(check_slot_minutes)] = 15
    mechanism: Annotated[str, AfterValidator(check_mechanism)] = "nodal"
    agreement: Agreement | None = None
    v_min: float = Field(default=0.9, ge=0.5, le=1.5)
    v_max: float = Field(default=1.1, ge=0.5, le=1.5)
    value_of_lost_load: Price = 3.0
    fee_per_kwh: float = Field(default=0.0, ge=0, le=1000)
    baseline_days: int = Field(default=10, ge=1, le=30)
    offer_minutes: int = Field(default=60, ge=5, le=1440)
    reading_hours: int = Field(default=1, ge=1, le=720)
    challenge_hours: int = Field(default=12, ge=0, le=720)
    safety_margin: float = Field(default=0.0, ge=0, le=10)
    day_ahead: AheadRules | None = None
    p2p: PeerRules = PeerRules()
    pool: PoolRules = PoolRules()
    demand_response: ResponseRules = ResponseRules()
    conduct: Conduct = Conduct()
    holidays: Holidays = Holidays()
    charges: tuple[TariffCharge, ...] = Field(default=(), max_length=MOST_CHARGES)
    refund: RefundKey = "energy"
    guarantee: bool = Field(default=False, strict=True)
    co2: Carbon | None = None

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.v_min >= self.v_max:
            raise ValueError("v_min must be below v_max.")
        if (self.demand_response.baseline.highest or 0) > self.baseline_days:
            raise ValueError("demand_response.baseline.highest cannot be above baseline_days.")
        if self.tariff is None and self.fallback_price is None:
            raise ValueError("tariff is missing. Add it or, for an island with no utility, give a fallback_price.")
        if self.tariff is not None and self.fallback_price is not None:
            raise ValueError("fallback_price is for an island with no utility. Remove it, or remove the tariff.")
        if self.islanded and self.mechanism in (POOL, "p2p"):
            raise ValueError(
                f"the mechanism '{self.mechanism}' needs a utility's tariff, so it cannot run on an island. "
                "Choose uniform or nodal."
            )
        if self.value_of_lost_load <= self._daily_prices.highest:
            prices = "fallback_price" if self.islanded else "every price of the tariff"
            raise ValueError(f"value_of_lost_load must be above {prices}, or load would be shed.")
        return self

    @model_validator(mode="after")
    def _check_bills(self) -> Self:
        if len({x.name for x in self.charges}) < len(self.charges):
            raise ValueError("two charges have the same name. Give each its own.")
        if self.islanded and any(x.to == "utility" for x in self.charges):
            raise ValueError('an island has no utility to pay charges to. Give each charge to = "operator".')
        if self.islanded and self.guarantee:
            raise ValueError("the guarantee compares with a utility's tariff, and an island has none. Remove it.")
        return self

    @model_validator(mode="after")
    def _check_agreement(self) -> Self:
        if (self.mechanism == AGREED) != (self.agreement is not None):
            raise ValueError(f"an agreement and the mechanism '{AGREED}' need each other. Give both, or neither.")
        if self.agreement:
            if not self.islanded:
                raise ValueError("an agreement is among members alone. Give a fallback_price in place of the tariff.")
            self._check_start(self.agreement.start, "agreement.start")
        return self

    @model_validator(mode="after")
    def _check_dated_prices(self) -> Self:
        if dated := self._dated:
            if dated.slot_minutes != self.slot_minutes:
                raise ValueError(f"tariff.dated.slot_minutes must be {self.slot_minutes}, the length of a slot.")
            self._check_start(dated.start, "tariff.dated.start")
            dearest = max(dated.import_micro, dated.export_micro, key=lambda prices: max(prices, default=-math.inf))
            if to_micro(self.value_of_lost_load) <= (peak := max(dearest)):
                raise ValueError(
                    f"value_of_lost_load must be above every price of the tariff, or load would be shed. Raise it "
                    f"above {from_micro(peak):g}, the price at {self.calendar.iso(dated.slots[dearest.index(peak)])}."
                )
        return self

    def _check_start(self, start: datetime, key: str) -> None:
        if start.timestamp() not in self.calendar.day(start.astimezone(self.calendar.zone).date()):
            raise ValueError(f"{key} must be the start of a slot.")

    @property
    def _dated(self) -> DatedPrices | None:
        return self.tariff.dated if self.tariff else None

    @property
    def islanded(self) -> bool:
        return self.tariff is None

    @property
    def round_ahead(self) -> AheadRules | None:
        """The day-ahead round, where the mechanism has one and there is a utility to fall back on."""
        return self.day_ahead if self.mechanism in MECHANISMS_WITH_A_ROUND and not self.islanded else None

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar(self.timezone, self.slot_minutes)

    def is_holiday(self, day: date) -> bool:
        return day in self.holidays.days

    def _timetable(self, usual: Sequence[float], periods: Sequence[tuple[When, Sequence[float | None]]]) -> Timetable:
        return Timetable(self.calendar, self.holidays.days, usual, periods)

    @cached_property
    def _daily_prices(self) -> Timetable:
        if (tariff := self.tariff) is None:
            return self._timetable([self.fallback_price or 0.0] * 2, ())
        periods = [(x, (x.import_price, x.export_price)) for x in tariff.periods]
        return self._timetable((tariff.import_price, tariff.export_price), periods)

    @cached_property
    def _charge_times(self) -> Mapping[str, Timetable]:
        """By name: the two rates of a charge per kWh, or 1 where the peak of a capacity charge counts."""
        tables = {}
        for x in self.charges:
            if x.per_kwh is not None:
                usual = (x.per_kwh, math.nan if x.local_per_kwh is None else x.local_per_kwh)
                tables[x.name] = self._timetable(usual, [(p, (p.per_kwh, p.local_per_kwh)) for p in x.periods])
            elif x.per_kw_month is not None:
                tables[x.name] = self._timetable([0], [(x.peak, [1])]) if x.peak else self._timetable([1], ())
        return tables

    def charge_rates(self, charge: TariffCharge, slots: range) -> tuple[Floats, Floats]:
        """A charge's rate in each slot, on a kWh from the grid and on one from neighbours."""
        return _grid_and_local(self._charge_times[charge.name].over(slots))

    def peak_counts(self, charge: TariffCharge, slots: range) -> Bools:
        return np.asarray(self._charge_times[charge.name].over(slots).any(axis=0))

    def import_charges(self, slots: range) -> Floats:
        """What a kWh of metered import costs on top of its price: fees and levies at their full rate, and tax."""
        rates = sum(
            (self.charge_rates(x, slots)[0] for x in self.charges if x.per_kwh is not None), np.zeros(len(slots))
        )
        tax = sum(x.percent or 0.0 for x in self.charges) / 100
        return rates + tax * (rates + self.prices(slots)[0]) if tax else rates

    @cached_property
    def _carbon(self) -> Timetable:
        co2 = self.co2 or Carbon(grid_g_per_kwh=0.0)
        usual = (co2.grid_g_per_kwh, math.nan if co2.local_g_per_kwh is None else co2.local_g_per_kwh)
        return self._timetable(usual, [(x, (x.grid_g_per_kwh, x.local_g_per_kwh)) for x in co2.periods])

    def co2_g_per_kwh(self, slots: range) -> tuple[Floats, Floats]:
        """In each slot, of the grid and of local supply that is not renewable. Both are zero without `co2`."""
        return _grid_and_local(self._carbon.over(slots))

    @cached_property
    def _dated_prices(self) -> tuple[range, Floats]:
        """The dated slots, and their import and export prices: NaN where the daily price holds."""
        if (dated := self._dated) is None:
            return range(0), np.empty((2, 0))
        unset = (math.nan,) * len(dated.slots)
        return dated.slots, np.array([dated.import_micro or unset, dated.export_micro or unset]) / MICRO

    def prices(self, slots: range) -> tuple[Floats, Floats]:
        """The import and the export price of each slot. On an island both are the fallback price."""
        prices = self._daily_prices.over(slots)
        covered, dated = self._dated_prices
        if covered:
            steps = (np.arange(slots.start, slots.stop, slots.step) - covered.start) // covered.step
            found = dated.take(steps, axis=1, mode="clip")
            prices = np.where((steps >= 0) & (steps < len(covered)) & ~np.isnan(found), found, prices)
        return prices[0], prices[1]

    def terms(self, slot: int, network: Network | None = None) -> Terms:
        if self.agreement:
            agreed = self.agreement.trades(slot, self.calendar.slot_seconds, self.fallback_price or 0.0)
            return Terms(slot_minutes=self.slot_minutes, agreed=agreed)
        if self.islanded:
            return Terms(None, None, self.slot_minutes, network, to_micro(self.value_of_lost_load))
        return replace(self.retail_terms(slot), network=network, p2p=self.p2p, pool=self.pool)

    def retail_terms(self, slot: int) -> Terms:
        """The prices of energy that no market has cleared."""
        prices = self._daily_prices.at(slot)
        covered, dated = self._dated_prices
        if covered.start <= slot < covered.stop:
            found = dated[:, (slot - covered.start) // covered.step].tolist()
            prices = [daily if math.isnan(x) else x for x, daily in zip(found, prices, strict=True)]
        return Terms(to_micro(prices[0]), to_micro(prices[1]), self.slot_minutes)

    def readings_close(self, end: int) -> int:
        """From this time on, the readings of whatever ended at `end` are final."""
        return end + self.reading_hours * 3600


def _grid_and_local(rows: Floats) -> tuple[Floats, Floats]:
    """A local value that is not given is the grid's."""
    return rows[0], np.where(np.isnan(rows[1]), rows[0], rows[1])
