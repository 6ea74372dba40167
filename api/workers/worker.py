"""A service whose turns are taken among all the workers on its database."""

import hmac
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import astuple
from pathlib import Path
from time import monotonic

import psycopg

from api import custody
from api.auditing import Auditor, Run
from api.limits import Limits
from api.meters.links import Link, links_of
from api.service import Service, busy
from api.workers.audits import SharedAuditor
from api.workers.news import SharedFeed
from api.workers.notes import Notes
from api.workers.passes import SharedPasses
from community.community import Community
from community.cycle import first_unclosed
from community.database import formats
from community.postgres.records import Records
from community.postgres.seat import FAILED, State
from community.store import StorageError
from grid.errors import InputError
from grid.postgres import failing_as

MOST_SKEW_SECONDS = 10
_ONLY_READING = "a fault in Commonwatt: a request that only reads tried to write."

logger = logging.getLogger(__name__)


class Worker(Service):
    """What it holds in memory is checked at each turn's start against what other workers have changed."""

    feed: SharedFeed

    def __init__(
        self, folder: Path, community: Community, secret: bytes, limits: Limits | None = None, read_only: bool = False
    ) -> None:
        """It ends the turn with which the community was opened."""
        super().__init__(folder, community, secret, limits, read_only)
        assert isinstance(community.store, Records) and community.store.seat
        self._records, self._seat, self._format = community.store, community.store.seat, formats()[0]
        self._notes, self._connections = Notes(self._seat.session), self._seat.connections
        self._duties, self._on_duty = list[Callable[[], AbstractContextManager[None]]](), ExitStack()
        self._term: int | None = None
        self._links: object = None
        self.worker, self.leads, self.feed = self._seat.name, False, SharedFeed()
        with failing_as(StorageError, FAILED):
            self._check_fit()
            self.feed.fetch(self._seat.session)
        self.passes = SharedPasses(self._notes, secret)
        self._seen, self._marks = self._seat.first_state, self._changes()
        self._seat.glance = self.feed.fetch
        self.after_tick.append(self._share_links)
        self.distrust()
        self._leave(self._seen, shared=False)

    def lead(self) -> bool:
        self.pulse.beat("waiting for a request to end")
        try:
            with self.turn(reading=True) as community:
                leads, term = self._seat.try_to_lead(), self._seat.connections
                if not leads or term != self._term:
                    self.pulse.next_gate, self.pulse.blocks = first_unclosed(community), community.ledger.blocks
                if not leads:
                    self._read_links()
            if not leads or term != self._term:
                self._step_down()
            if leads and self._term is None:
                self._take_over(term)
        except Exception as error:
            if not self._seat.leads:
                self._step_down()
            self.pulse.failures, self.pulse.failure = self.pulse.failures + 1, self.explain(error)
            raise
        if not leads:
            self.clock()  # It believes no long leap, so it must be read now and then.
            self.pulse.beat("standing by")
            self.pulse.failure, self.pulse.time, self.pulse.catching_up = None, None, False
        return leads

    @contextmanager
    def as_leader(self, duty: Callable[[], AbstractContextManager[None]]) -> Iterator[None]:
        self._duties.append(duty)
        try:
            yield
        finally:
            self._on_duty.close()

    def new_auditor(self, ended: Callable[[Run], None]) -> Auditor:
        return SharedAuditor(self, self._notes, self._seat.name, ended)

    def _take_over(self, term: int) -> None:
        with self.turn(for_cycle=True) as community:
            for hook in self.on_taking_over:
                hook(community)
            self.feed.mark_break()  # The last leader may have stored what it never announced.
        with ExitStack() as on_failure:
            for duty in self._duties:
                on_failure.enter_context(duty())
            self._on_duty = on_failure.pop_all()
        self._term, self._links, self.leads = term, None, True
        logger.info("This worker now runs the cycle.", extra={"facts": {"event": "leading", "worker": self.worker}})

    def _step_down(self) -> None:
        if self._term is not None:
            self._term, self.leads = None, False
            facts = {"event": "deposed", "worker": self.worker}
            logger.warning("This worker's session has ended, and with it its lead.", extra={"facts": facts})
            self._on_duty.close()

    @contextmanager
    def _among_workers(self, for_cycle: bool, reading: bool) -> Iterator[None]:
        end = monotonic() + self.patience_seconds
        give_up = self.stopping.is_set if for_cycle else lambda: monotonic() > end or self.stopping.is_set()
        shared = reading and self._mend_at is None
        state = self._enter(shared, give_up)
        if shared and self._mend_at is not None:  # Mending writes.
            self._seat.release()
            state, shared = self._enter(False, give_up), False
        try:
            if for_cycle and not self._seat.leads:
                raise StorageError("this worker no longer leads, because its session with PostgreSQL had ended.")
            self._catch_up(state)
            if shared:
                self._community.refuse_writes(_ONLY_READING)
            yield
        finally:
            if shared:
                self._community.refuse_writes(None)
            self._leave(state, shared)

    def _enter(self, shared: bool, give_up: Callable[[], bool]) -> State:
        if (state := self._seat.take(shared, give_up)) is None:
            raise busy()
        if self._seat.connections != self._connections:
            self._connections = self._seat.connections
            self._records.follow_session()
            self.distrust()
        if state.format != self._format:
            self._seat.session.close()
            raise StorageError(f"another worker has brought the database to format {state.format}. Upgrade this one.")
        if state.abandoned or state.unsettled:
            self.distrust()
        return state

    def _catch_up(self, state: State) -> None:
        """A turn that mends reads everything afresh anyway, and one that cannot still needs the latest block."""
        seen, self._seen = self._seen, state
        try:
            if (state.registry, state.chain) != (seen.registry, seen.chain) or self._mend_at is not None:
                self.passes.ended = None
                self._community.look_again(registry=state.registry != seen.registry)
            if state.news < self.feed.latest:
                self.feed.forget()
            if state.news != self.feed.latest:
                with failing_as(StorageError, FAILED):
                    self.feed.fetch(self._seat.session)
        except BaseException:
            self._seen = seen
            raise
        finally:
            self._marks = self._changes()

    def _leave(self, state: State, shared: bool) -> None:
        """What the turn stored is committed already, so a failure here must not fail its request."""
        if shared:
            self._seat.release()
            return
        marks, self._marks = self._marks, self._changes()
        registry, chain = (int(before != now) for before, now in zip(marks, self._marks, strict=True))
        self._seen = self._seen._replace(registry=self._seen.registry + registry, chain=self._seen.chain + chain)
        try:
            self.feed.send(self._seat.session, after_break=state.abandoned)
        except psycopg.Error:
            self._seat.session.close()
        self._seat.release(self._mend_at is not None, state.registry + registry, state.chain + chain)

    def _changes(self) -> tuple[object, object]:
        """The first changes with what is costly to read again, and the second with what is cheap."""
        community = self._community
        return (community.refreshes, len(community.books)), (self._records.chain_saves, self.passes.sign_outs)

    def _check_fit(self) -> None:
        ((now,),) = self._seat.session.run("SELECT extract(epoch FROM clock_timestamp())::float")
        if abs(skew := time.time() - now) > MOST_SKEW_SECONDS:
            raise InputError(
                f"this machine's clock is {abs(skew):,.0f} s {'ahead of' if skew > 0 else 'behind'} the database's, "
                "and workers must agree on when a gate closes. Synchronise both clocks."
            )
        mark = hmac.digest(self.secret, b"worker", "sha256")
        if any(theirs not in (b"", mark) for theirs in self._notes.workers().values()):
            raise InputError(
                f"{self.folder / custody.TOKEN_SECRET}: the running workers have another, so neither would accept "
                "the other's tokens. Copy theirs here, or stop them all first."
            )
        self._seat.show(mark)

    def _share_links(self, _: Community) -> None:
        if (links := [astuple(x) for x in links_of(self).values()]) != self._links:
            self._notes.put("links", 0, links)
            self._links = links

    def _read_links(self) -> None:
        if self._term is None:
            links_of(self).update({x[0]: Link(*x) for x in self._notes.read("links").get(0, ())})
