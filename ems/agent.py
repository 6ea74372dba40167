"""A home's energy management system: it forecasts, plans, bids and offers demand response."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from ems.ahead import Agreed, Needs, Negotiator
from ems.assets.store import Store
from ems.bids import Bids, break_even, repriced
from ems.control import Device
from ems.forecast import Forecast, PriceOutlook
from ems.outdoors import TemperatureForecast
from ems.plan import Home, Levels, Plan, plan_devices
from ems.promise import Promise
from grid.slots import DAY_SECONDS
from grid.units import Floats, from_micro, to_kwh, to_micro, to_wh
from market.ahead.steps import Steps
from market.demand_response import Award, Event, FlexOffer
from market.rules import Rules

REPLAN_SECONDS = 2 * 3600
OFFERED_SHARE = 0.8  # of the expected reduction; the rest is a margin for forecast errors
AHEAD_DOUBT = 0.05  # of the way from a day-ahead price to the tariff: what leaving the agreed plan is expected to cost
AHEAD_SPREAD = 0.01  # of the import price, likewise


class Weather(Protocol):
    def observe(self, slot: int, outdoor_c: float) -> None: ...

    def ahead(self, slots: range) -> Floats: ...


class Agent:
    """It learns of the world only through `observe`, and through the levels that come with each question.

    It heeds the incentive for shifted load once `is_member` is set.
    """

    def __init__(self, home: Home, rules: Rules, load: Forecast, pv: Forecast, weather: Weather | None = None) -> None:
        self.home, self._rules, self._calendar, self.is_member = home, rules, rules.calendar, False
        self.weather = weather or TemperatureForecast(rules.calendar)
        self._load, self._pv, self._prices = load, pv, PriceOutlook(rules.calendar)
        self._plan: Plan | None = None
        self._promises: list[Promise] = []
        self._agreed: Agreed | None = None
        self._paused: list[range] = []
        self._import_charge = self._shift_price = np.zeros(0)  # in the slots of the plan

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
        if self._promises:
            self._promises = [y for x in self._promises if (y := x.after(slot, self._calendar.slot_seconds, net_kwh))]

    def bands_kwh(self, slot: int) -> tuple[float, float]:
        """The error bands of its forecasts of load and of PV, for the slot that starts next."""
        return self._load.band(slot) * self._calendar.slot_hours, self._pv.band(slot) * self._calendar.slot_hours

    def bids(self, slot: int, levels: Levels, measured_kw: tuple[float, float] | None = None) -> Bids:
        """Orders for the slot that starts next. `measured_kw` (load, PV) replaces the forecast of a slot under way."""
        home, hours, firm_price = self.home, self._calendar.slot_hours, self._rules.value_of_lost_load
        load_kw, pv_kw = measured_kw or (self._load.next(slot), self._pv.next(slot))
        bids = Bids(str(home.account), home.bus)
        bids.add("load", "buy", [(load_kw * hours, firm_price)], home.power_factor)
        bids.add("pv", "sell", [(pv_kw * hours, 0.0)])
        if not home.devices:
            return bids
        plan = self._current_plan(slot, levels)
        step, net_kwh = plan.slots.index(slot), (load_kw - pv_kw) * hours
        promise = next((x for x in self._promises if slot >= x.event.start), None)
        incentive = promise.price if promise else 0.0
        charge, bonus = self._import_charge.item(step), self._shift_price.item(step) + incentive
        for name, device in plan.devices.items():
            urgent_kwh, wanted, offered = break_even(device, step, levels[name])
            net_kwh += urgent_kwh
            # The charges on imports fall on what it draws beyond its own surplus, and are saved on its own demand.
            offered = repriced(offered, net_kwh, -charge, 0.0)
            if promise and name == "battery":
                offered = repriced(offered, self._discharge_due_kwh(promise, slot, plan), -incentive, 0.0)
            bids.add(name, "buy", [(urgent_kwh, firm_price), *repriced(wanted, -net_kwh, -bonus, -bonus - charge)])
            bids.add(name, "sell", offered)
        return bids

    def negotiator(self, steps: Steps, levels: Levels) -> Negotiator:
        """For a day-ahead round whose steps begin with the slot that starts next."""
        slots, rules, hours = steps.slots, self._rules, self._calendar.slot_hours
        load_kwh, pv_kwh = (steps.summed(x.ahead(slots)) * hours for x in (self._load, self._pv))
        stores = {name: store.merged(steps.firsts) for name, store in self._stores(slots, levels).items()}
        imports, exports = (steps.mean(x).clip(min=0) for x in rules.prices(slots))
        charges, bonus = steps.mean(rules.import_charges(slots)), steps.mean(self._shift_prices(slots))
        return Negotiator(Needs(load_kwh, pv_kwh, stores, (imports, exports), charges, bonus, rules.value_of_lost_load))

    def agree(self, steps: Steps, price: Floats, negotiator: Negotiator) -> None:
        """Take the round's prices for the best forecast there is, and its last answer for its plan."""
        drawn_kwh = {name: steps.spread(kwh) for name, kwh in negotiator.drawn_kwh.items()}
        self._agreed, self._plan = Agreed(steps.slots, steps.repeated(price), drawn_kwh), None

    def flex_offer(self, slot: int, levels: Levels, event: Event, baseline_wh: int) -> FlexOffer | None:
        """What the home can take off its baseline, at what that costs it. None if it has nothing to offer."""
        home, hours = self.home, (event.end - event.start) / 3600
        plan = self.plan(slot, levels, Promise(event, from_micro(event.max_price_micro), 0.0))
        if not (slot <= event.start and event.end <= plan.slots.stop):
            return None
        first, last = plan.slots.index(event.start), plan.slots.index(event.end - plan.slots.step)
        expected_kwh = float(plan.without_battery_kwh[first : last + 1].sum())
        discharge_kwh = cost = 0.0
        if battery := home.battery:
            storage = plan.devices["battery"]
            stored_kwh = [levels["battery"], *storage.levels_kwh][first]
            discharge_kwh = battery.room_kwh(stored_kwh, hours)[0]
            left_kwh = max(battery.stored_after(stored_kwh, -discharge_kwh), battery.range_kwh[0])
            if spent := storage.curves[last].between(left_kwh, stored_kwh):
                forgone = sum(kwh * value for kwh, value in spent) / discharge_kwh + battery.wear_cost_per_kwh
                cost = max(forgone - float(self._expected_prices(plan.slots)[1][first : last + 1].mean()), 0.0)
        loads = (x.store for name, x in plan.devices.items() if name != "battery")
        movable_kwh = sum(min(x.most_in_kwh[first : last + 1].sum(), x.ceiling_kwh.max()) for x in loads)
        reduction_wh = to_wh(OFFERED_SHARE * (discharge_kwh + min(to_kwh(baseline_wh) - expected_kwh, movable_kwh)))
        price_micro = to_micro(home.flex_price + cost)
        if reduction_wh <= 0 or price_micro > event.max_price_micro:
            return None
        return FlexOffer(home.account, reduction_wh, price_micro)

    def accept(self, event: Event, award: Award, baseline_wh: int) -> None:
        self._promises.append(Promise.of(event, award, baseline_wh))
        self._plan = None

    def pause(self, slot: int, levels: Levels, window: range) -> bool:
        """Keep all but the battery off in the window, unless the household would then lack something. Say which."""
        slots, earlier = self._calendar.slots(slot, max(window.stop, slot) + DAY_SECONDS), self._paused
        usual = self._stores(slots, levels)
        self._paused, self._plan = [*(x for x in earlier if x.stop > slot), window], None
        paused = self._stores(slots, levels)
        if any((paused[name].shortfall_kwh() > x.shortfall_kwh() + 1e-3).any() for name, x in usual.items()):
            self._paused = earlier
            return False
        return True

    def plan(self, slot: int, levels: Levels, *considered: Promise, until: int = 0) -> Plan:
        """The coming 26 hours, or what is left of the day-ahead round's, with its promises and those considered.

        The 26 hours stretch to two hours past `until`.
        """
        end = max(slot + DAY_SECONDS, until) + REPLAN_SECONDS
        agreed = self._agreed if self._agreed and slot + DAY_SECONDS // 2 <= self._agreed.slots.stop else None
        slots = self._calendar.slots(slot, min(end, agreed.slots.stop) if agreed else end)
        net_kwh = (self._load.ahead(slots) - self._pv.ahead(slots)) * self._calendar.slot_hours
        charges, agreed_kwh = self._rules.import_charges(slots), None
        if agreed:
            rows = slice(agreed.slots.index(slot), agreed.slots.index(slot) + len(slots))
            agreed_kwh = {name: kwh[rows] for name, kwh in agreed.drawn_kwh.items()}
            buy, sell = self._around(agreed.price[rows], slots)
            sell = sell + charges * (sum(agreed_kwh.values(), net_kwh) > 0)
        else:
            buy, sell = self._expected_prices(slots)
        buy = np.maximum(buy + charges + self._shift_prices(slots), sell := sell.clip(min=0))
        prices = dict.fromkeys(self.home.devices, (buy, sell))
        for promise in (*self._promises, *considered):
            starts = np.array(slots)
            bonus = promise.price * ((starts >= promise.event.start) & (starts < promise.event.end))
            # Before an event its incentive fills the battery. During it, the bids carry the incentive themselves.
            heeding = [name for name in prices if name != "battery" or slot < promise.event.start]
            prices |= {name: (prices[name][0] + bonus, prices[name][1] + bonus) for name in heeding}
        return Plan(slots, net_kwh, plan_devices(self._stores(slots, levels), net_kwh, prices, agreed_kwh))

    def _stores(self, slots: range, levels: Levels) -> dict[Device, Store]:
        outdoor_c = self.weather.ahead(slots) if self.home.heat_pump else np.zeros(0)
        stores = {}
        for name, device in self.home.devices.items():
            store = replace(device.over(self._calendar, slots, outdoor_c), level_kwh=levels[name])
            for window in self._paused if name != "battery" else ():
                store = replace(store, most_in_kwh=store.most_in_kwh * ~np.isin(slots, window))
            stores[name] = store
        return stores

    def _shift_prices(self, slots: range) -> Floats:
        return self._rules.demand_response.shift_prices(self._calendar, slots) * self.is_member

    def _expected_prices(self, slots: range) -> tuple[Floats, Floats]:
        return self._prices.ahead(slots, *self._rules.prices(slots))

    def _around(self, price: Floats, slots: range) -> tuple[Floats, Floats]:
        """What it expects to pay for more than it planned a day ahead, and to get for less."""
        imports, exports = self._rules.prices(slots)
        spread = AHEAD_SPREAD * np.abs(imports)
        dearer, cheaper = (imports - price).clip(min=0), (price - exports).clip(min=0)
        return price + spread + AHEAD_DOUBT * dearer, price - spread - AHEAD_DOUBT * cheaper

    def _current_plan(self, slot: int, levels: Levels) -> Plan:
        """Homes re-plan in different slots, so that they do not all change course at once."""
        step = self._calendar.slot_seconds
        my_turn = (slot // step + self.home.account) % (REPLAN_SECONDS // step) == 0
        event_starts = any(slot == x.event.start for x in self._promises)
        if self._plan is None or my_turn or event_starts or not 0 <= slot - self._plan.slots.start < REPLAN_SECONDS:
            self._plan = self.plan(slot, levels)
            slots = self._plan.slots
            self._import_charge, self._shift_price = self._rules.import_charges(slots), self._shift_prices(slots)
        return self._plan

    def _discharge_due_kwh(self, promise: Promise, slot: int, plan: Plan) -> float:
        """This slot's even share of what the battery must still deliver to keep the promise."""
        step, left = plan.slots.index(slot), (promise.event.end - slot) // plan.slots.step
        expected_kwh = float(plan.without_battery_kwh[step : step + left].sum())
        return max(expected_kwh - promise.allowance_kwh, 0.0) / left
