"""A demo at work. Two steps around each tick move its clock and its members; the cycle between them is the usual."""

from typing import Literal

from api.demo.clock import DemoClock
from api.demo.guests import Guests
from api.demo.origin import Origin
from api.demo.world import World
from api.service import Service
from community.community import Community
from community.cycle import first_unclosed
from community.funding import deposit
from community.metering import submit_readings
from community.records import Reading
from community.rulebook import RuleBook
from grid.errors import InputError
from grid.units import MICRO, to_kwh
from ledger.registry import OPERATOR_ID, Role
from pilots.neighbours import Delivery, Neighbours, signed_reading
from pilots.post import Post

Milestone = Literal["gate", "statements", "settled"]

FUNDED_DAYS = 3
OPERATOR_FUNDS = 1000 * MICRO
_LONGEST_TICK, _SHORTEST_TICK = 0.25, 0.001


class Demo:
    """The members order for the slot `gate` as soon as the one before is closed, so its book is never empty."""

    def __init__(self, service: Service, clock: DemoClock, origin: Origin, world: World, invitation: str) -> None:
        self._service, self.clock, self._origin, self.world, self.invitation = service, clock, origin, world, invitation
        self._readings: list[Reading] = []
        with service.turn() as community:
            self._post, self._step = Post(community, lenient=True), community.calendar.slot_seconds
            self._utility = None if community.rules.islanded else origin.keys_of(OPERATOR_ID + 1)
            self.gate = min(first_unclosed(community), community.slot_after(clock()))
            latest = max(self.gate - self._step, community.first_slot)
            self._members, self._book = self._start(community, latest)
            self._guests = Guests(origin, self._members.accounts[-1] + 1)
            for slot in community.calendar.slots(self._members.street.slots.start, self.gate):
                self._keep(community, slot, self._members.sit_out(slot))
            self._order(community)
        service.before_tick.insert(0, self._before)
        service.after_tick.append(self._after)
        self.set_pace()

    def skip(self, community: Community, until: Milestone) -> None:
        """The day is the one that the clock is in."""
        calendar, now = community.calendar, max(self.clock(), community.first_slot)
        day = calendar.day(calendar.local(now).date())
        rules = community.book_at(day.start).rules
        drawn_up = community.slot_after(rules.readings_close(day.stop) - 1)
        paid = community.slot_after(drawn_up + 3600 * rules.challenge_hours)
        targets = {"gate": community.slot_after(self.clock()), "statements": drawn_up, "settled": paid}
        self.clock.skip_to = targets[until]
        self.set_pace()

    def set_pace(self) -> None:
        """A tick closes one slot at most."""
        usual = _LONGEST_TICK if self.clock.paused else min(self._step / self.clock.speed / 10, _LONGEST_TICK)
        self._service.tick_seconds = _SHORTEST_TICK if self.clock.skip_to else max(usual, _SHORTEST_TICK)

    def _before(self, community: Community) -> None:
        self._members.events.answer(self.gate)
        self.clock.move(self.gate, community.ledger.head_time)
        if self._readings and self.clock() >= self.gate:
            self._post.send(submit_readings, self._readings)
            self._readings = []

    def _after(self, community: Community) -> None:
        if self.clock() >= self.gate and first_unclosed(community) > self.gate:
            slot, self.gate = self.gate, self.gate + self._step  # First, so that a fault costs one slot and no more.
            try:
                self._keep(community, slot, self._members.deliver(slot))
            finally:
                self._order(community)
        if self.clock.skip_to is not None and self.clock() >= self.clock.skip_to:
            self.clock.skip_to = None
        self.set_pace()
        self._guests.welcome(community)

    def _keep(self, community: Community, slot: int, delivery: Delivery) -> None:
        """Hold the readings until the slot ends. The guests' losses are left out of the grid connection's."""
        guests = self._guests.readings(community, slot)
        self._readings = delivery.readings + guests
        if self._utility:
            guests_kwh = to_kwh(sum(x.import_wh - x.export_wh for x in guests))
            grid_kwh = 0.0 if delivery.grid_kwh is None else delivery.grid_kwh + guests_kwh
            self._readings.append(signed_reading(community.ledger.domain, slot, self._utility, grid_kwh))

    def _order(self, community: Community) -> None:
        if new_day := community.calendar.position(self.gate) == 0:
            self._top_up(community)
        new_book = new_day and community.book_at(self.gate).hash != self._book.hash
        if new_book or self.gate not in self._members.street.slots:
            self._members, self._book = self._start(community, self.gate)
        self._members.order(self.gate)

    def _start(self, community: Community, slot: int) -> tuple[Neighbours, RuleBook]:
        """The members as of the midnight before `slot`."""
        book = community.book_at(slot)
        season = self.world.season(community.calendar.local(slot).date(), book)
        founders = [x for x in community.parties.values() if x.role == Role.MEMBER][: len(season.street.members)]
        keys = [self._origin.keys_of(x.account) for x in founders]
        if [x.name for x in founders] != [x.name for x in season.street.members]:
            raise InputError(
                f"{self.world.path}: its members are no longer this demo's. Start anew in an empty folder."
            )
        perfect = self.world.scenario.forecast == "perfect"
        return Neighbours(self._post, season.street, season.calls, keys, perfect, season.number), book

    def _top_up(self, community: Community) -> None:
        """The made-up members pay money in before they run short, and so does the operator for its events."""
        ledger, day = community.ledger, community.calendar.local(self.gate).date()
        payers = [*self._members.accounts, *([self._utility.account] if self._utility else [])]
        for account, usual in ({x: ledger.registry.cap(x) for x in payers} | {OPERATOR_ID: OPERATOR_FUNDS}).items():
            if ledger.token.balance_of(community.accounts[account].key) < usual:
                with self._post.attempt():
                    deposit(community, account, usual, f"the demo's top-up of account {account} for {day}")
