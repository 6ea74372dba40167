"""A home's energy management system: it forecasts, plans, bids and offers demand response."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from ems.assets.appliance import Appliance
from ems.assets.battery import Battery
from ems.bids import Bids, appliance_tranches, battery_tranches, repriced, split
from ems.forecast import Forecast, PriceOutlook
from ems.promise import Promise
from ems.storage_value import StoragePlan, plan_storage
from grid.slots import DAY_SECONDS
from grid.units import Floats, from_micro, to_kwh, to_micro, to_wh
from market.demand_response import Award, Event, FlexOffer
from market.rules import Rules

REPLAN_SECONDS = 2 * 3600
OFFERED_SHARE = 0.8  # of the expected reduction; the rest is a margin for forecast errors


@dataclass(frozen=True)
class Home:
    """`flex_price` is the least that the household wants for a kWh of demand response, beyond its costs."""

    account: int
    bus: int
    power_factor: float = 0.95
    battery: Battery | None = None
    appliance: Appliance | None = None
    flex_price: float = 0.0


@dataclass(frozen=True, slots=True)
class Status:
    """What the devices report: the battery's charge, and what the appliance still needs in its open window."""

    stored_kwh: float = 0.0
    appliance_left_kwh: float = 0.0


@dataclass(frozen=True, eq=False)
class Plan:
    """The coming 24 hours. `run_price` is what one more kWh of demand would cost in each slot."""

    slots: range
    load_less_pv_kwh: Floats
    appliance_kwh: Floats
    run_price: Floats
    storage: StoragePlan | None


class Agent:
    """It learns of the world only through `observe`, and through the status that comes with each question."""

    def __init__(self, home: Home, rules: Rules, load: Forecast, pv: Forecast) -> None:
        self.home, self._rules, self._calendar = home, rules, rules.calendar
        self._load, self._pv, self._prices = load, pv, PriceOutlook(rules.calendar)
        self._plan: Plan | None = None
        self._promise: Promise | None = None

    def observe(
        self, slot: int, load_kw: float | None, pv_kw: float | None, net_kwh: float = 0, price: float | None = None
    ) -> None:
        """Learn from a finished slot: the demand and the available PV if measured, the meter, and any market price."""
        if load_kw is None or pv_kw is None:
            self._load.miss()
            self._pv.miss()
        else:
            self._load.observe(slot, load_kw)
            self._pv.observe(slot, pv_kw)
        if price is not None:
            self._prices.observe(slot, price)
        self._promise = self._promise and self._promise.after(slot, self._calendar.slot_seconds, net_kwh)

    def bids(self, slot: int, status: Status, measured_kw: tuple[float, float] | None = None) -> Bids:
        """Orders for the slot that starts next. `measured_kw` (load, PV) replaces the forecast of a slot under way."""
        home, hours = self.home, self._calendar.slot_hours
        load_kw, pv_kw = measured_kw or (self._load.next(slot), self._pv.next(slot))
        bids = Bids(str(home.account), home.bus)
        bids.add("load", "buy", [(load_kw * hours, self._rules.value_of_lost_load)], home.power_factor)
        bids.add("pv", "sell", [(pv_kw * hours, 0.0)])
        if not (home.battery or status.appliance_left_kwh):
            return bids
        plan = self._current_plan(slot, status)
        step = plan.slots.index(slot)
        promise = self._promise if self._promise and slot >= self._promise.event.start else None
        incentive = promise.price if promise else 0.0
        if home.appliance and status.appliance_left_kwh:
            window = home.appliance.window(self._calendar, self._calendar.local(slot).date())
            later = plan.run_price[step + 1 : step + (window.stop - slot) // window.step].tolist()
            most_kwh, urgent = home.appliance.max_kw * hours, self._rules.value_of_lost_load
            runs = appliance_tranches(status.appliance_left_kwh, most_kwh, later, urgent)
            bids.add("appliance", "buy", repriced(runs, -incentive))
        if plan.storage:
            charges, offers = battery_tranches(
                plan.storage.battery, plan.storage.curves[step], status.stored_kwh, hours
            )
            promised_kwh = self._discharge_due_kwh(promise, slot, plan) if promise else 0.0
            promised, spare = split(offers, promised_kwh)
            bids.add("battery", "buy", repriced(charges, -incentive))
            bids.add("battery", "sell", repriced(promised, -incentive) + spare)
        return bids

    def flex_offer(self, slot: int, status: Status, event: Event, baseline_wh: int) -> FlexOffer | None:
        """What the home can take off its baseline, at what that costs it. None if it has nothing to offer."""
        home = self.home
        plan = self.plan(slot, status, Promise(event, from_micro(event.max_price_micro), 0.0))
        if not (slot <= event.start and event.end <= plan.slots.stop):
            return None
        first, last = plan.slots.index(event.start), plan.slots.index(event.end - plan.slots.step)
        expected_kwh = float((plan.load_less_pv_kwh + plan.appliance_kwh)[first : last + 1].sum())
        discharge_kwh = cost = 0.0
        if plan.storage:
            battery = plan.storage.battery
            stored_kwh = [status.stored_kwh, *plan.storage.levels_kwh(status.stored_kwh)][first]
            discharge_kwh = battery.room_kwh(stored_kwh, (event.end - event.start) / 3600)[0]
            if spent := plan.storage.curves[last].between(battery.stored_after(stored_kwh, -discharge_kwh), stored_kwh):
                forgone = sum(kwh * value for kwh, value in spent) / discharge_kwh + battery.wear_cost_per_kwh
                cost = max(forgone - float(self._expected_prices(plan.slots)[1][first : last + 1].mean()), 0.0)
        flexible_kwh = discharge_kwh + (home.appliance.energy_kwh if home.appliance else 0.0)
        reduction_wh = to_wh(OFFERED_SHARE * min(to_kwh(baseline_wh) - expected_kwh + discharge_kwh, flexible_kwh))
        price_micro = to_micro(home.flex_price + cost)
        if reduction_wh <= 0 or price_micro > event.max_price_micro:
            return None
        return FlexOffer(home.account, reduction_wh, price_micro)

    def accept(self, event: Event, award: Award, baseline_wh: int) -> None:
        self._promise = Promise.of(event, award, baseline_wh)
        self._plan = None

    def plan(self, slot: int, status: Status, promise: Promise | None = None) -> Plan:
        """Place the appliance in its cheapest slots, then value the battery against what remains."""
        calendar, home = self._calendar, self.home
        slots, hours = calendar.slots(slot, slot + DAY_SECONDS + REPLAN_SECONDS), calendar.slot_hours
        net_kwh = (self._load.ahead(slots) - self._pv.ahead(slots)) * hours
        buy, sell = self._expected_prices(slots)
        bonus = np.zeros(len(slots))
        if promise:
            starts = np.array(slots)
            bonus[(starts >= promise.event.start) & (starts < promise.event.end)] = promise.price
        run_price, appliance_kwh = buy + bonus, np.zeros(len(slots))
        if home.appliance:
            run_price -= (buy - sell) * np.clip(-net_kwh / (home.appliance.max_kw * hours), 0, 1)
            appliance_kwh = self._place(home.appliance, slots, run_price, status)
        storage = None
        if home.battery:
            # Before an event its incentive fills the battery. During it, the bids carry the incentive themselves.
            bonus *= promise is not None and slot < promise.event.start
            other_kwh = net_kwh + appliance_kwh
            storage = plan_storage(home.battery, hours, other_kwh, buy + bonus, sell + bonus, float(sell.min()))
        return Plan(slots, net_kwh, appliance_kwh, run_price, storage)

    def _expected_prices(self, slots: range) -> tuple[Floats, Floats]:
        return self._prices.ahead(slots, *self._rules.prices(slots))

    def _current_plan(self, slot: int, status: Status) -> Plan:
        """Homes re-plan in different slots, so that they do not all change course at once."""
        step = self._calendar.slot_seconds
        my_turn = (slot // step + self.home.account) % (REPLAN_SECONDS // step) == 0
        event_starts = self._promise is not None and slot == self._promise.event.start
        if self._plan is None or my_turn or event_starts or not 0 <= slot - self._plan.slots.start < REPLAN_SECONDS:
            self._plan = self.plan(slot, status, self._promise)
        return self._plan

    def _place(self, appliance: Appliance, slots: range, run_price: Floats, status: Status) -> Floats:
        placed_kwh, most_kwh = np.zeros(len(slots)), appliance.max_kw * self._calendar.slot_hours
        today = self._calendar.local(slots.start).date()
        for day in (today, today + timedelta(days=1)):
            window = appliance.window(self._calendar, day)
            need_kwh = status.appliance_left_kwh if window.start <= slots.start else appliance.energy_kwh
            first, stop = (max((moment - slots.start) // slots.step, 0) for moment in (window.start, window.stop))
            cheapest = first + np.argsort(run_price[first:stop], kind="stable")
            placed_kwh[cheapest] = np.clip(need_kwh - most_kwh * np.arange(cheapest.size), 0, most_kwh)
        return placed_kwh

    def _discharge_due_kwh(self, promise: Promise, slot: int, plan: Plan) -> float:
        """This slot's even share of what the battery must still deliver to keep the promise."""
        step, left = plan.slots.index(slot), (promise.event.end - slot) // plan.slots.step
        expected_kwh = float((plan.load_less_pv_kwh + plan.appliance_kwh)[step : step + left].sum())
        return max(expected_kwh - promise.allowance_kwh, 0.0) / left
