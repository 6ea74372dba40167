"""The pilot itself. The simulator supplies a clock, meters and members; the community does everything else."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from community.community import Community
from community.cycle import advance
from community.metering import submit_readings
from community.receipts import RECEIPTS_FOLDER, write_receipts
from community.records import MemberResult, Receipt, SlotResult
from ledger.external.settings import Network
from ledger.wallet import Wallet
from market.clearing import flow_of
from market.pool.rules import POOL
from pilots.calls import Call
from pilots.founding import FOUNDING_SECONDS, found
from pilots.neighbours import Neighbours, signed_reading
from pilots.pooling.run import cleared_past_limits
from pilots.post import Post
from pilots.street import Street


class MarketRun:
    """Call `step` for each of the street's slots in order, then `settle`, then `close`."""

    def __init__(
        self, street: Street, calls: Sequence[Call], perfect: bool, folder: Path, network: Network | None = None
    ) -> None:
        self._street, self._folder, self._calendar = street, folder, street.rules.calendar
        self._now = street.slots.start - FOUNDING_SECONDS
        first_day, last_day = (self._calendar.local(slot).date() for slot in (street.slots[0], street.slots[-1]))
        feeder, operator = street.feeder, Wallet.create()
        self.community = Community.create(folder, street.rules, feeder, first_day, operator, lambda: self._now, network)
        self._utility, keys = found(self.community, street, calls, (last_day - first_day).days + 1)
        self._members = x = Neighbours(Post(self.community), street, calls, keys, perfect)
        self.accounts, self.players, self.trace, self.ahead = x.accounts, x.players, x.trace, x.ahead
        self._receipts: list[Receipt] = []
        self.cleared_broken = np.zeros(len(street.slots), dtype=bool)
        (folder / RECEIPTS_FOLDER).mkdir()

    def step(self, slot: int) -> None:
        street, self._now = self._street, slot
        self._receipts += self._members.order(slot)
        advance(self.community, trade_until=street.slots.stop)
        results = self.community.store.find(MemberResult, slot=slot)
        self.cleared_broken[street.slots.index(slot)] = self._cleared_past_limits(slot, results)
        readings, grid_kwh = self._members.deliver(slot, results)

        self._now = slot + self._calendar.slot_seconds
        if self._utility:
            readings.append(signed_reading(self.community.ledger.domain, slot, self._utility, grid_kwh or 0.0))
        submit_readings(self.community, readings)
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

    def _cleared_past_limits(self, slot: int, results: Sequence[MemberResult]) -> bool:
        """The cleared positions are checked again, apart from the market."""
        store, network = self.community.store, self._street.network
        if self._street.rules.mechanism == POOL:
            return cleared_past_limits(self._street, store, slot)
        if store.find(SlotResult, slot=slot)[0].fallback is not None:
            return False
        fills = [trade.filled_wh for x in results for trade in x.trades]
        orders = [order for x in self._members.sent.values() for order in x.standing]
        flow, _ = flow_of(orders, fills, network.feeder, self._calendar.slot_hours)
        return not network.holds(flow)
