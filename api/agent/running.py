"""The agent's loop. In each slot it follows that slot's result, and bids for the next."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from api.agent.devices import Link
from api.agent.responding import Responder
from api.agent.settings import HomeFile
from api.agent.state import LOCK_FILE, MEMBERSHIP_FILE, STATE_FILE, Membership, State
from api.agent.trading import WITHOUT_ORDERS, Basis, Outcome, Trader
from api.client.client import Client
from api.client.records import read_kept, write_kept
from api.client.transport import ServiceError
from api.client.values import slot_at
from ems.live.decisions import LiveHome
from ems.live.memory import REMEMBERED_DAYS
from grid.errors import CommonwattError, InputError
from grid.slots import DAY_SECONDS
from market.ahead.hours import day_of

SET_POINTS_FORMAT = 1
# These are in seconds of the wall clock.
LONGEST_SILENCE, LISTENING, SHORTEST_WAIT, SHORTEST_LEAD, PATIENCE = 60.0, 5.0, 0.05, 3.0, 20.0

logger = logging.getLogger(__name__)


class HomeAgent:
    """Call `step` now and then, or `run`. `emit` gets each set of set-points, as do the `links`."""

    def __init__(
        self,
        settings: HomeFile,
        client: Client,
        folder: Path,
        links: Sequence[Link],
        emit: Callable[[Mapping[str, object]], None],
        timer: Callable[[], float] = time.time,
    ) -> None:
        self._settings, self._client, self._folder, self._links = settings, client, folder, links
        self._emit, self._timer = emit, timer
        self._member = read_kept(folder / MEMBERSHIP_FILE, Membership)
        self.state = read_kept(folder / STATE_FILE, State) or State()
        self._trader, self._responder = Trader(client, settings.trading, self.save), Responder(client)
        self._online, self._checked, self._learned, self._problems = False, 0, 0, set[str]()
        self._published: tuple[int, Basis] | None = None
        self._settled, self.problems = 0, list[str]()

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            self.step()
            due = self._timer() + self._pause()
            while (
                not stop.wait(min(max(due - self._timer(), 0), LISTENING))
                and 0 < due - self._timer() <= LONGEST_SILENCE
            ):
                self._listen()

    def step(self, hurry: bool = False) -> None:
        """Do whatever is due. In a `hurry` it waits neither for a late clearing nor for the best time to bid.

        What goes wrong is logged and put in `problems`. Only a key that was never let in raises an error.
        """
        self._problems, self.problems = set(self.problems), []
        self._contact()
        if self._member is None:
            return
        now = self._listen()
        calendar = self._member.rules_at(now).calendar
        slot = slot_at(calendar, now)
        following = slot + calendar.slot_seconds
        self.state.memory.forget_before(slot)
        if self._online and self._learned == 0:
            self._learn(slot, following)
        if self._settled != slot:
            self._follow(slot, now, hurry)
        bidding = hurry or now >= following - self._lead_seconds()
        if self._online and bidding and self._learned != following:
            self._learn(slot, following)
        if self._online and self._settings.trading.demand_response:
            self._respond(following)
        if self._online and bidding:
            self._bid(following, now)

    def save(self) -> None:
        write_kept(self._folder / STATE_FILE, self.state)

    def _contact(self) -> None:
        was_online, self._online = self._online, False
        with self._carrying_on(fatal=self._checked == 0):
            now = self._client.session.now().time_seconds
            self.state.clock.heard(now, self._timer())
            if self._checked != (slot := slot_at(self._client.session.calendar, now)):
                if (member := self._trader.membership(self._member, now)) != self._member:
                    self._member = member
                    write_kept(self._folder / MEMBERSHIP_FILE, member)
                self._checked = slot
            self._online = True
            if not was_online and self._member:
                logger.info("Trading for account %s at %s.", self._member.account, self._client.session.transport.url)

    def _listen(self) -> int:
        """Bring the devices' levels up to the present, which it returns."""
        now, memory = self.state.clock.now(self._timer()), self.state.memory
        if self._member:
            # A guess may have run a little ahead of the server. A clock that was really set back is followed.
            now = memory.at if 0 < memory.at - now < 60 else now
            reckoning = self._home(now).reckoning
            reckoning.advance(now)
            for measurement in (x for link in self._links for x in link.measurements()):
                reckoning.measure(measurement)
        return now

    def _follow(self, slot: int, now: int, hurry: bool) -> None:
        home, outcome = self._home(slot), None
        if home.rules.mechanism in WITHOUT_ORDERS:
            outcome = Outcome("tariff", home.alone(slot))
        elif self._online:
            with self._carrying_on():
                outcome = self._trader.outcome(home, slot)
        if outcome:
            self._settled = slot
        elif self._online and not hurry and now - slot < min(PATIENCE * self.state.clock.speed, self._lead_seconds()):
            return
        outcome = outcome or Outcome("safe", home.safe(slot))
        if self._published != (slot, outcome.basis):
            self._publish(home, slot, outcome)

    def _publish(self, home: LiveHome, slot: int, outcome: Outcome) -> None:
        calendar, points = home.rules.calendar, home.follow(slot, outcome.points)

        def kw(kwh: float | None) -> float | None:
            return None if kwh is None else round(kwh / calendar.slot_hours, 3) + 0.0

        message = {
            "format": SET_POINTS_FORMAT,
            "slot": calendar.iso(slot),
            "until": calendar.iso(slot + calendar.slot_seconds),
            "basis": outcome.basis,
            "price": outcome.price,
            "devices_kw": {name: kw(kwh) for name, kwh in points.drawn_kwh.items()},
            "shed_kw": kw(points.shed_kwh),
            "least_net_kw": kw(points.least_net_kwh),
            "most_net_kw": kw(points.most_net_kwh),
        }
        self._published = slot, outcome.basis
        for link in self._links:
            link.publish(message)
        self._emit(message)
        with self._carrying_on():
            self.save()

    def _learn(self, slot: int, following: int) -> None:
        """All that is remembered at the start, and after that the last day's readings that were still missing."""
        memory, first = self.state.memory, self._learned == 0
        recent = range(slot - DAY_SECONDS * (REMEMBERED_DAYS if first else 1), slot, following - slot)
        missing = (x for x in recent if x not in memory.past or memory.past[x].metered_kwh is None)
        with self._carrying_on():
            self._trader.learn(memory, next(missing, slot), with_prices=first)
            self._learned = slot if first else following

    def _respond(self, slot: int) -> None:
        with self._carrying_on():
            if self._responder.respond(self._home(slot), slot, may_sign=not self._trader.is_delegate):
                self.state.memory.sent.pop(slot, None)  # so that it bids again, with its new duties
                self.save()

    def _bid(self, slot: int, now: int) -> None:
        home = self._home(slot)
        if home.rules.mechanism not in WITHOUT_ORDERS:
            with self._carrying_on():
                self._trader.bid(home, slot)
        day = day_of(home.rules.calendar, now).stop
        if not (self._online and self._settings.trading.day_ahead) or self.state.day_ordered == day:
            return
        tomorrow = self._home(day)
        # It bids in the slot whose end is the last gate before the round's, or in any later one that is not too late.
        ahead = tomorrow.rules.round_ahead
        if ahead and now <= day - 60 * ahead.gate_minutes < slot + home.rules.calendar.slot_seconds:
            with self._carrying_on():
                self._trader.bid_ahead(tomorrow, slot, day)
                self.state.day_ordered = day
                self.save()

    def _home(self, moment: int) -> LiveHome:
        assert self._member
        member = self._member
        return LiveHome(self._settings, member.account, member.name, member.rules_at(moment), self.state.memory)

    def _slot_seconds(self) -> int:
        return self._member.books[0].rules.calendar.slot_seconds if self._member else 300

    def _lead_seconds(self) -> float:
        length, share = self._slot_seconds(), self._settings.trading.lead_share
        return min(max(share * length, SHORTEST_LEAD * self.state.clock.speed), length)

    def _pause(self) -> float:
        """By the wall clock: until the next gate or the time to bid, and briefly while an answer is awaited."""
        clock, length, memory = self.state.clock, self._slot_seconds(), self.state.memory
        if self._member is None:
            return LISTENING
        slot, now = slot_at(self._home(memory.at).rules.calendar, memory.at), clock.now(self._timer())
        moments = [slot + length - self._lead_seconds(), slot + length]
        waits = [min(length / 15, LONGEST_SILENCE * clock.speed), *(x - now for x in moments if x > memory.at)]
        if self._online and self._published is not None and self._published[0] != slot:
            waits.append(min(clock.speed, length / 100))
        if self._online and (not clock.is_measured or self._published is None):
            waits.append(clock.speed / 2)
        return max(min(waits) / clock.speed, SHORTEST_WAIT)

    @contextmanager
    def _carrying_on(self, fatal: bool = False) -> Iterator[None]:
        """A problem that lasts is logged once."""
        try:
            yield
        except (CommonwattError, OSError) as error:
            passing = isinstance(error, ServiceError) and error.is_passing
            if fatal and not passing:
                raise
            self._online &= not passing
            self.problems.append(str(error))
            if str(error) not in self._problems:
                logger.warning("%s", error)


@contextmanager
def only_agent(folder: Path) -> Iterator[None]:
    """Two agents would outbid each other, and give the devices two sets of set-points."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    lock = FileLock(folder / LOCK_FILE)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"{folder}: another agent is running on these records. Stop it first.") from None
    try:
        yield
    finally:
        lock.release()
