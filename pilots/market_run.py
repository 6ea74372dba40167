"""The pilot itself. The simulator supplies a clock, meters and members; the community does everything else."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from community.community import Community
from community.cycle import advance
from community.events import baseline_of, call_event
from community.intake import submit_offers, submit_orders, submit_readings
from community.receipts import RECEIPTS_FOLDER, write_receipts
from community.records import (
    CalledEvent,
    EventAward,
    MemberResult,
    OrderSet,
    Reading,
    Receipt,
    SignedOffer,
    SignedOrder,
    SlotResult,
)
from ems.agent import Status
from ems.bids import Bids
from ems.control import SetPoints
from grid.units import from_micro, to_wh
from ledger.wallet import Wallet
from market.clearing import BusPrice, flow_of
from pilots.calls import Call
from pilots.curtailment import carried
from pilots.devices import Devices
from pilots.founding import Keys, found
from pilots.residents import alone, start_agents
from pilots.street import Street
from pilots.trace import Trace

FOUNDING_SECONDS = 3 * 3600


class MarketRun:
    """Call `step` for each of the street's slots in order, then `settle`, then `close`."""

    def __init__(self, street: Street, calls: Sequence[Call], perfect: bool, folder: Path) -> None:
        self._street, self._calls, self._folder, self._calendar = street, calls, folder, street.rules.calendar
        self._now = street.slots.start - FOUNDING_SECONDS
        first_day, last_day = (self._calendar.local(slot).date() for slot in (street.slots[0], street.slots[-1]))
        feeder, operator = street.network.feeder, Wallet.create()
        self.community = Community.create(folder, street.rules, feeder, first_day, operator, lambda: self._now)
        self._utility, self._keys = found(self.community, street, calls, (last_day - first_day).days + 1)
        self.accounts = [keys.account for keys in self._keys]
        self._agents = start_agents(street, self.accounts, perfect)
        self._devices = [Devices(household, self._calendar) for household in street.households]
        self._awaited: list[CalledEvent] = []
        self._receipts: list[Receipt] = []
        self.trace, self.cleared_broken = Trace(street, street.slots), np.zeros(len(street.slots), dtype=bool)
        (folder / RECEIPTS_FOLDER).mkdir()

    def step(self, slot: int) -> None:
        street, self._now = self._street, slot
        statuses = [home.begin(slot) for home in self._devices]
        for call in self._calls:
            if call.called_at == slot:
                self._call(call, statuses)
        bids = [agent.bids(slot, status) for agent, status in zip(self._agents, statuses, strict=True)]
        order_sets = [self._signed(slot, keys, x) for keys, x in zip(self._keys, bids, strict=True)]
        self._receipts += submit_orders(self.community, order_sets)
        advance(self.community)
        self._hear_awards()

        row = street.known.index(slot)
        measured = list(zip(street.load_kw[row].tolist(), street.pv_kw[row].tolist(), strict=True))
        points, prices = self._hear_results(slot, bids, statuses, measured)
        wanted = [home.respond(x, *kw) for home, x, kw in zip(self._devices, points, measured, strict=True)]
        operations, flow, broken = carried(street, wanted)
        self.trace.check(slot, flow, broken)
        self.trace.finish(slot, self._devices, operations, flow)

        self._now = slot + self._calendar.slot_seconds
        readings = [self._read(slot, keys, x.net_kwh) for keys, x in zip(self._keys, operations, strict=True)]
        readings.append(self._read(slot, self._utility, flow.grid_kw * self._calendar.slot_hours))
        submit_readings(self.community, readings)
        for agent, kw, operation, price in zip(self._agents, measured, operations, prices, strict=True):
            agent.observe(slot, *kw, operation.net_kwh, price)
        if (day := self._calendar.local(slot).date()) != self._calendar.local(self._now).date():
            write_receipts(self._folder / RECEIPTS_FOLDER / f"{day}.csv", self._receipts)
            self._receipts = []

    def settle(self) -> None:
        """Let the last readings become final, and then the last challenge window pass."""
        rules, end = self._street.rules, self._street.slots.stop
        self._now = rules.readings_close(end)
        advance(self.community, trade_until=end)
        self._now = self.community.ledger.next_time + rules.challenge_hours * 3600
        advance(self.community, trade_until=end)

    def close(self) -> None:
        self.community.close()

    def _signed(self, slot: int, keys: Keys, bids: Bids) -> OrderSet:
        orders = [
            SignedOrder(x.side == "buy", x.energy_wh, x.price_micro, round(1e3 * x.power_factor)) for x in bids.orders
        ]
        digest = self.community.ledger.domain.order_set(keys.account, slot, 1, orders)
        return OrderSet(slot, keys.account, 1, orders, keys.own.sign(digest))

    def _read(self, slot: int, keys: Keys, net_kwh: float) -> Reading:
        registers = max(to_wh(net_kwh), 0), max(-to_wh(net_kwh), 0)
        digest = self.community.ledger.domain.reading(keys.account, slot, *registers)
        return Reading(slot, keys.account, *registers, keys.meter.sign(digest))

    def _hear_results(
        self, slot: int, bids: Sequence[Bids], statuses: Sequence[Status], measured: Sequence[tuple[float, float]]
    ) -> tuple[list[SetPoints], Sequence[float | None]]:
        """Each home's set-points and price. The cleared positions are checked here again, apart from the market."""
        store, network = self.community.store, self._street.network
        (header,) = store.find(SlotResult, slot=slot)
        if header.fallback is not None:
            tariff, homes = self._street.rules.terms(slot), zip(self._agents, statuses, measured, strict=True)
            return [alone(agent, slot, status, kw, tariff) for agent, status, kw in homes], [None] * len(bids)
        fills = [[trade.filled_wh for trade in x.trades] for x in store.find(MemberResult, slot=slot)]
        orders, filled_wh = [order for x in bids for order in x.orders], [wh for x in fills for wh in x]
        flow, _ = flow_of(orders, filled_wh, network.feeder, self._calendar.slot_hours)
        self.cleared_broken[self._street.slots.index(slot)] = not network.holds(flow)
        prices = {bus: BusPrice(header.energy_price_micro, *parts) for bus, *parts in header.prices}
        points = [x.set_points(wh, prices[x.bus]) for x, wh in zip(bids, fills, strict=True)]
        return points, [from_micro(prices[x.bus].total) for x in bids]

    def _baseline_wh(self, event: CalledEvent, account: int) -> int | None:
        return baseline_of(self.community.store, self._street.rules, self._street.slots.start, event, account)

    def _call(self, call: Call, statuses: Sequence[Status]) -> None:
        event, offers = call_event(self.community, call.start, call.end, call.target_wh, call.max_price_micro), []
        for agent, keys, status in zip(self._agents, self._keys, statuses, strict=True):
            baseline_wh = self._baseline_wh(event, keys.account)
            if baseline_wh is not None and (x := agent.flex_offer(self._now, status, event, baseline_wh)):
                offer = SignedOffer(x.account, x.reduction_wh, x.price_micro, event.id)
                offers.append(replace(offer, signature=keys.own.sign(offer.digest(self.community.ledger.domain))))
        submit_offers(self.community, offers)
        self._awaited.append(event)

    def _hear_awards(self) -> None:
        store = self.community.store
        for event in [x for x in self._awaited if store.find(CalledEvent, id=x.id, stage="awarded")]:
            self._awaited.remove(event)
            for award in store.find(EventAward, event=event.id):
                agent = self._agents[self.accounts.index(award.account)]
                agent.accept(event, award, self._baseline_wh(event, award.account) or 0)
