"""A live home's bids, offers and set-points. Each is worked out by an `Agent` that has relived the home's memory."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ems.agent import Agent
from ems.bids import Bids
from ems.control import Device, SetPoints
from ems.description import HomeDescription
from ems.forecast import LoadForecast, SolarForecast
from ems.live.levels import Reckoning
from ems.live.memory import Memory, Past, Sent, Tender
from ems.plan import Home
from grid.units import to_kwh, to_wh
from market.ahead.hours import hours_of
from market.auction import run_auction
from market.clearing import BusPrice
from market.conduct import conform, netted_wh
from market.demand_response import Event, FlexOffer
from market.orders import Order
from market.rules import Rules


@dataclass(frozen=True)
class LiveHome:
    """`name` is the member's, by which the rule book may bound its orders."""

    description: HomeDescription
    account: int
    name: str
    rules: Rules
    memory: Memory

    @cached_property
    def home(self) -> Home:
        return self.description.home(self.account, bus=0)

    @cached_property
    def reckoning(self) -> Reckoning:
        return Reckoning(self.home, self.rules.calendar, self.memory)

    def orders(self, slot: int, firm_only: bool = False) -> Sent:
        """`firm_only` leaves out the flexible bids, which are all that needs credit."""
        agent, rules = self._agent(slot), self.rules
        bids = agent.bids(slot, self.reckoning.expected(slot))
        pairs = [
            (order, device)
            for order, device in zip(bids.orders, bids.devices, strict=True)
            if not firm_only or order.side == "sell" or order.price >= rules.value_of_lost_load
        ]
        own = [order for order, _ in pairs]
        bounds = rules.conduct, self.name, rules.calendar.slot_hours, rules.value_of_lost_load
        tenders = [
            Tender(
                device=device,
                side=order.side,
                energy_wh=order.energy_wh,
                price_micro=kept.price_micro,
                power_factor=order.power_factor,
                sent_wh=kept.energy_wh,
                netted_wh=wh,
            )
            for (order, device), kept, wh in zip(pairs, conform(own, *bounds), netted_wh(own, *bounds), strict=True)
        ]
        load_kwh, pv_kwh = agent.bands_kwh(slot) if rules.safety_margin else (0.0, 0.0)
        return Sent(tenders=tenders, bands_wh=(to_wh(load_kwh), to_wh(pv_kwh)), firm_only=firm_only)

    def day_orders(self, slot: int, day: int) -> list[list[Order]]:
        """For each hour, its planned net energy, at any price that is no worse than the utility's."""
        rules, hours = self.rules, hours_of(self.rules.calendar, day)
        plan = self._agent(slot).plan(slot, self.reckoning.expected(slot), until=hours[-1].stop)
        net_kwh = sum((x.drawn_kwh for x in plan.devices.values()), plan.load_less_pv_kwh)
        orders = []
        for hour in hours:
            first, bids = plan.slots.index(hour.start), Bids(str(self.account), 0)
            kwh, (imports, exports) = float(net_kwh[first : first + len(hour)].sum()), rules.prices(hour)
            bids.add("load", "buy", [(kwh, float(imports.mean()))], self.home.power_factor)
            bids.add("pv", "sell", [(-kwh, float(exports.mean()))])
            length = len(hour) * rules.calendar.slot_hours
            kept = conform(bids.orders, rules.conduct, self.name, length, rules.value_of_lost_load)
            orders.append([x for x in kept if x.energy_wh])
        return orders

    def flex_offer(self, slot: int, event: Event, baseline_wh: int) -> FlexOffer | None:
        return self._agent(slot).flex_offer(slot, self.reckoning.expected(slot), event, baseline_wh)

    def can_pause(self, slot: int, event: Event) -> bool:
        window = self.rules.calendar.slots(event.start, event.end)
        return self._agent(slot).pause(slot, self.reckoning.expected(slot), window)

    def cleared(self, sent: Sent, filled_wh: Sequence[int], price: BusPrice) -> SetPoints:
        """`filled_wh` follows the orders that were sent."""
        fills, bids = iter(filled_wh), Bids(str(self.account), 0)
        for x in sent.tenders:
            bids.orders.append(Order("", "", x.side, x.energy_wh, x.price_micro))
            bids.devices.append(x.device)
        delivered_wh = [x.netted_wh + (next(fills) if x.sent_wh else 0) for x in sent.tenders]
        return bids.set_points(delivered_wh, price, self.rules.safety_margin * to_kwh(sent.bands_wh[1]))

    def alone(self, slot: int) -> SetPoints:
        """For a slot without a market: what is best against the retail tariff."""
        bids = self._present_bids(slot)
        return bids.set_points(run_auction(bids.orders, self.rules.retail_terms(slot)).filled_wh)

    def safe(self, slot: int) -> SetPoints:
        """For a slot whose clearing is unknown, and so might have found the feeder full.

        Devices draw only what cannot wait, and the battery only makes the home's exchange smaller.
        """
        bids, drawn_kwh, net_kwh = self._present_bids(slot), dict[Device, float](), 0.0
        for order, device in zip(bids.orders, bids.devices, strict=True):
            if device == "pv" or (order.side == "buy" and order.price >= self.rules.value_of_lost_load):
                if device != "battery":
                    net_kwh += order.sign * order.energy_kwh
                if device in ("appliance", "ev", "heat_pump"):
                    drawn_kwh[device] = order.energy_kwh / self._share_left(slot)
        if battery := self.home.battery:
            deliver_kwh, draw_kwh = battery.room_kwh(self.memory.levels["battery"], self.rules.calendar.slot_hours)
            drawn_kwh["battery"] = min(max(-net_kwh, -deliver_kwh), draw_kwh)
        return SetPoints(drawn_kwh)

    def follow(self, slot: int, points: SetPoints) -> SetPoints:
        """Take up set-points for what is left of the slot, each within what its device can do from where it stands.

        They stay rates, in kWh for a whole slot, however much of it is left.
        """
        memory, calendar, drawn_kwh = self.memory, self.rules.calendar, dict[Device, float]()
        memory.until = slot + calendar.slot_seconds
        for name, store in self.reckoning.stores(slot).items():
            deliver_kwh, draw_kwh = (kwh / self._share_left(slot) for kwh in store.room_kwh(0, memory.levels[name]))
            deliver_kwh, draw_kwh = (
                min(deliver_kwh, store.most_out_kwh.item(0)),
                min(draw_kwh, store.most_in_kwh.item(0)),
            )
            drawn_kwh[name] = min(max(points.drawn_kwh.get(name, 0.0), -deliver_kwh), draw_kwh)
        memory.power_kw = {name: kwh / calendar.slot_hours for name, kwh in drawn_kwh.items()}
        return replace(points, drawn_kwh=drawn_kwh)

    def _share_left(self, slot: int) -> float:
        length = self.rules.calendar.slot_seconds
        return min(max(slot + length - self.memory.at, 1) / length, 1.0)

    def _present_bids(self, slot: int) -> Bids:
        """For the slot under way, on what has been measured in it if anything has."""
        measured_kw = self.memory.past.get(slot, Past()).load_and_pv_kw(self.rules.calendar.slot_hours)
        return self._agent(slot).bids(slot, self.memory.levels, measured_kw)

    def _agent(self, slot: int) -> Agent:
        """As it would stand just before `slot`. Four weeks are relived in milliseconds, late readings included."""
        calendar, memory, unknown = self.rules.calendar, self.memory, Past()
        load = LoadForecast(calendar)
        agent = Agent(self.home, self.rules, load, SolarForecast(calendar))
        agent.is_member = True
        for duty in memory.duties.values():
            if duty.award and slot < duty.event.end:
                agent.accept(duty.event, duty.award, duty.baseline_wh)
        first = slot - (slot - min(memory.past, default=slot)) // calendar.slot_seconds * calendar.slot_seconds
        latest_kw = None
        for each in calendar.slots(first, slot):
            past = memory.past.get(each, unknown)
            powers = past.load_and_pv_kw(calendar.slot_hours)
            latest_kw = powers or latest_kw
            load_kw, pv_kw = powers or (None, None)
            agent.observe(each, load_kw, pv_kw, self._net_kwh(each, past, latest_kw), past.price)
            if (outdoor_c := past.mean("outdoor_c")) is not None:
                agent.weather.observe(each, outdoor_c)
        if latest_kw is None:
            load.observe(slot - calendar.slot_seconds, self.description.typical_load_kw)
        for duty in memory.duties.values():
            if duty.paused:
                agent.pause(slot, self.reckoning.expected(slot), calendar.slots(duty.event.start, duty.event.end))
        return agent

    def _net_kwh(self, slot: int, past: Past, latest_kw: tuple[float, float] | None) -> float:
        """What the meter read or, until that is known, what it is likely to read."""
        if past.metered_kwh is not None:
            return past.metered_kwh
        memory, (load_kw, pv_kw) = self.memory, latest_kw or (self.description.typical_load_kw, 0.0)
        under_way = memory.until == slot + self.rules.calendar.slot_seconds
        to_come_kwh = sum(memory.power_kw.values()) * max(memory.until - memory.at, 0) / 3600 * under_way
        return (load_kw - pv_kw) * self.rules.calendar.slot_hours + past.devices_kwh + to_come_kwh
