"""The day-ahead round of a pilot: homes and operator negotiate, and the homes then sign what they agreed to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from community.ahead.intake import submit_day_orders
from community.ahead.results import gate_of
from community.ahead.rounds import close_rounds
from community.records import Receipt, SignedOrder
from community.records.ahead import DayOrders
from ems.bids import Bids
from grid.admm import Agreement
from grid.units import Floats
from market.ahead.negotiation import negotiate_day
from market.ahead.steps import Steps
from market.conduct import conform
from pilots.founding import Keys
from pilots.household import HomePlayer
from pilots.member import Player
from pilots.post import Post
from pilots.street import Street
from pilots.trace import Trace

GIVE = 0.02  # of the day's dearest price: how far past the negotiated price a home lets its orders clear


@dataclass(frozen=True)
class Negotiation:
    day: date
    iterations: int
    converged: bool


class AheadRun:
    """Sites take no part. The operator expects of each what it did a day earlier."""

    def __init__(
        self, post: Post, street: Street, keys: Sequence[Keys], players: Sequence[Player], trace: Trace
    ) -> None:
        self._community, self._street, self._keys, self._trace = post.community, street, keys, trace
        self._post = post
        self._homes = {n: x for n, x in enumerate(players) if isinstance(x, HomePlayer)}
        calendar, slots = street.rules.calendar, street.slots
        self._gates: dict[int, date] = {}
        for day in sorted({calendar.local(slot).date() for slot in slots}) if street.rules.round_ahead else ():
            # A round whose gate lies before the run's first slot has passed.
            if (gate := gate_of(post.community.books, calendar.at(day))) is not None and gate >= slots.start:
                self._gates[slots[(gate - slots.start) // slots.step]] = day
        self._earlier: Agreement | None = None
        self.negotiations: list[Negotiation] = []

    def begin(self, slot: int) -> list[Receipt]:
        """Hold the round, if this is the last slot to start before its gate closes."""
        if (day := self._gates.get(slot)) is None or not self._homes:
            return []
        street = self._street
        steps = Steps.of(street.rules.calendar, slot, day)
        negotiators = {n: x.negotiator(steps) for n, x in self._homes.items()}
        expected_kwh = self._as_before(steps)
        load_kwh = np.zeros_like(expected_kwh)
        for n, x in negotiators.items():
            load_kwh[:, n] = x.needs.load_kwh

        def answer(price: Floats, target_kwh: Floats, penalty: Floats) -> Floats:
            supply_kwh = expected_kwh.copy()
            for n, x in negotiators.items():
                supply_kwh[:, n] = x.answer(price[:, n], target_kwh[:, n], penalty[:, n])
            return supply_kwh

        self._earlier = agreed = negotiate_day(street.rules, street.connections, steps, load_kwh, answer, self._earlier)
        self.negotiations.append(Negotiation(day, len(agreed.history), bool(agreed.converged)))
        for n, home in self._homes.items():
            home.agree(steps, agreed.price[:, n], negotiators[n])
        hours = [x[steps.binding] for x in (load_kwh, agreed.supplied, agreed.price)]
        messages = [self._signed(day, n, *(x[:, n] for x in hours)) for n in self._homes]
        receipts = self._post.send(submit_day_orders, messages)
        close_rounds(self._community)
        return receipts

    def _as_before(self, steps: Steps) -> Floats:
        slots, per_day = self._street.slots, self._street.rules.calendar.slots_per_day
        rows = slots.index(steps.slots.start) - per_day + np.arange(len(steps.slots)) % per_day
        return steps.summed(-self._trace.net[rows.clip(min=0)] * (rows >= 0)[:, None])

    def _signed(self, day: date, n: int, load_kwh: Floats, supply_kwh: Floats, price: Floats) -> DayOrders:
        """One order an hour, for the home's net position, with the reactive power of any firm load that it buys."""
        member, keys, rules, hours = self._street.members[n], self._keys[n], self._street.rules, []
        give = GIVE * float(np.abs(price).max())
        for load, supply, at in zip(load_kwh.tolist(), supply_kwh.tolist(), price.tolist(), strict=True):
            bids = Bids(str(keys.account), member.bus)
            kvar_per_kw = self._street.connections.kvar_per_kw.item(n) * load / max(-supply, load, 1e-9)
            bids.add("load", "buy", [(-supply, min(at + give, rules.value_of_lost_load))], (1 + kvar_per_kw**2) ** -0.5)
            bids.add("pv", "sell", [(supply, at - give)])
            orders = conform(bids.orders, rules.conduct, member.name, 1.0, rules.value_of_lost_load)
            hours.append(
                [
                    SignedOrder(x.side == "buy", x.energy_wh, x.price_micro, round(1e3 * x.power_factor))
                    for x in orders
                    if x.energy_wh
                ]
            )
        message = DayOrders(rules.calendar.at(day), keys.account, 1, hours)
        return replace(message, signature=keys.own.sign(message.digest(self._community.ledger.domain)))
