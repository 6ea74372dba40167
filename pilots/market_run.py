"""The pilot itself. The simulator supplies a clock, meters and members; the community does everything else."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from community.community import Community
from community.cycle import advance
from community.intake import submit_orders
from community.metering import submit_readings
from community.receipts import RECEIPTS_FOLDER, write_receipts
from community.records import (
    MemberResult,
    Reading,
    Receipt,
    SlotResult,
)
from ems.control import Operation
from grid.units import from_micro, to_wh
from ledger.wallet import Wallet
from market.clearing import BusPrice, flow_of
from market.conduct import conform, netted_wh
from market.orders import Order
from pilots.calls import Call
from pilots.day_ahead import AheadRun
from pilots.delivery import deliver
from pilots.founding import FOUNDING_SECONDS, Keys, found
from pilots.household import HomePlayer
from pilots.member import Member
from pilots.peers.run import PeerRun
from pilots.pooling.run import cleared_past_limits, deliver_pooled
from pilots.response.run import EventRun
from pilots.street import Street
from pilots.trace import Trace


class _Sent(NamedTuple):
    """A member's orders as the rules of conduct leave them, and what those net between its own bids and offers."""

    orders: Sequence[Order]
    netted_wh: Sequence[int]

    @property
    def standing(self) -> list[Order]:
        return [x for x in self.orders if x.energy_wh]

    def delivered_wh(self, filled_wh: Sequence[int]) -> list[int]:
        fills = iter(filled_wh)
        return [wh + (next(fills) if x.energy_wh else 0) for x, wh in zip(self.orders, self.netted_wh, strict=True)]


class MarketRun:
    """Call `step` for each of the street's slots in order, then `settle`, then `close`."""

    def __init__(self, street: Street, calls: Sequence[Call], perfect: bool, folder: Path) -> None:
        self._street, self._folder, self._calendar = street, folder, street.rules.calendar
        self._now = street.slots.start - FOUNDING_SECONDS
        first_day, last_day = (self._calendar.local(slot).date() for slot in (street.slots[0], street.slots[-1]))
        feeder, operator = street.feeder, Wallet.create()
        self.community = Community.create(folder, street.rules, feeder, first_day, operator, lambda: self._now)
        self._utility, self._keys = found(self.community, street, calls, (last_day - first_day).days + 1)
        self.accounts = [keys.account for keys in self._keys]
        self.players = street.start(self.accounts, perfect)
        self._peers = PeerRun(self.community, street, self._keys)
        self._events = EventRun(self.community, street, calls, self._keys, self.players)
        self._receipts: list[Receipt] = []
        self.trace, self.cleared_broken = Trace(street, street.slots), np.zeros(len(street.slots), dtype=bool)
        self.ahead = AheadRun(self.community, street, self._keys, self.players, self.trace)
        for home in (x for x in self.players if isinstance(x, HomePlayer)):
            home.join()
        (folder / RECEIPTS_FOLDER).mkdir()

    def step(self, slot: int) -> None:
        street, self._now = self._street, slot
        for player in self.players:
            player.begin(slot)
        self._receipts += self.ahead.begin(slot)
        self._events.begin(slot)
        pooled = street.rules.mechanism == "pool"
        sent = [] if pooled else self._order(slot)
        advance(self.community, trade_until=street.slots.stop)
        self._events.hear_awards()

        prices: Sequence[float | None] = [None] * len(self.players)
        if pooled:
            self.cleared_broken[street.slots.index(slot)] = cleared_past_limits(street, self.community.store, slot)
            operations, flow = deliver_pooled(street, slot, self.players, self.trace)
        else:
            wanted, prices = self._hear_results(slot, sent)
            operations, flow = deliver(street, slot, self.players, wanted, self.trace, curtail=False)

        self._now = slot + self._calendar.slot_seconds
        readings = [self._meter(slot, *x) for x in zip(self._keys, street.members, operations, strict=True)]
        if self._utility:
            readings.append(self._read(slot, self._utility, flow.grid_kw * self._calendar.slot_hours))
        submit_readings(self.community, readings)
        for player, operation, price in zip(self.players, operations, prices, strict=True):
            player.observe(slot, operation.net_kwh, price)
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

    def _order(self, slot: int) -> list[_Sent]:
        rules, sent, order_sets = self._street.rules, [], []
        for n, (player, member) in enumerate(zip(self.players, self._street.members, strict=True)):
            own, bounds = (
                player.orders(slot),
                (rules.conduct, member.name, self._calendar.slot_hours, rules.value_of_lost_load),
            )
            sent.append(_Sent(conform(own, *bounds), netted_wh(own, *bounds)))
            order_sets.append(self._peers.order_set(slot, n, sent[-1].standing, player.outlook(slot)))
        self._receipts += submit_orders(self.community, order_sets)
        return sent

    def _meter(self, slot: int, keys: Keys, member: Member, operation: Operation) -> Reading:
        if (x := member.recording) is None:
            return self._read(slot, keys, operation.net_kwh)
        return self._read(slot, keys, operation.net_kwh, x.both_ways_wh(slot, operation), x.is_estimated(slot))

    def _read(self, slot: int, keys: Keys, net_kwh: float, both_ways_wh: int = 0, estimated: bool = False) -> Reading:
        registers = max(to_wh(net_kwh), 0) + both_ways_wh, max(-to_wh(net_kwh), 0) + both_ways_wh
        digest = self.community.ledger.domain.reading(keys.account, slot, *registers, estimated)
        return Reading(slot, keys.account, *registers, keys.meter.sign(digest), estimated)

    def _hear_results(self, slot: int, sent: Sequence[_Sent]) -> tuple[list[Operation], Sequence[float | None]]:
        """What each member would do, and its price. The cleared positions are checked again, apart from the market."""
        store, network, players = self.community.store, self._street.network, self.players
        (header,) = store.find(SlotResult, slot=slot)
        if header.fallback is not None:
            tariff = self._street.rules.retail_terms(slot)
            return [x.alone(slot, tariff) for x in players], [None] * len(players)
        fills = [[trade.filled_wh for trade in x.trades] for x in store.find(MemberResult, slot=slot)]
        orders = [order for x in sent for order in x.standing]
        flow, _ = flow_of(orders, [wh for x in fills for wh in x], network.feeder, self._calendar.slot_hours)
        self.cleared_broken[self._street.slots.index(slot)] = not network.holds(flow)
        by_bus = {bus: BusPrice(header.energy_price_micro, *parts) for bus, *parts in header.prices}
        one_price = BusPrice(header.energy_price_micro, 0, 0)
        prices = [by_bus[x.bus] if by_bus else one_price for x in self._street.members]
        wanted = [
            x.follow(slot, own.delivered_wh(wh), price)
            for x, own, wh, price in zip(players, sent, fills, prices, strict=True)
        ]
        return wanted, [from_micro(x.total) for x in prices]
