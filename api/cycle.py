"""The market cycle of a live service."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from api.pulse import Condition
from api.retries import forget_old_answers
from api.service import Service
from community.billing import draw_up_periods
from community.community import Community
from community.cycle import advance, catch_up, first_unclosed
from community.records import SlotResult
from grid.errors import CommonwattError

WATCH_SECONDS = 0.5
REMIND_SECONDS = 300

T = TypeVar("T")

logger = logging.getLogger(__name__)


def tick(service: Service) -> None:
    """Do whatever is due at the clock's time, in short turns. The first error is raised once all else is tried."""
    if not service.lead():
        return
    pulse, now, errors = service.pulse, service.clock(), list[Exception]()

    def attempt(name: str, step: Callable[[Community], T]) -> T | None:
        pulse.beat("waiting for a request to end")
        try:
            with service.turn(for_cycle=True) as community:
                pulse.beat(name)
                return step(community)
        except Exception as error:
            errors.append(error)
            return None

    for hook in service.before_tick:
        attempt("before the gate", hook)
    while not service.stopping.is_set() and attempt("closing missed slots", catch_up):
        pulse.catching_up = True
        attempt("drawing up missed days", draw_up_periods)
        attempt("counting", lambda community: _count(service, community))
    pulse.catching_up = False
    if service.stopping.is_set():
        return
    attempt("clearing and settling", advance)
    attempt("counting", lambda community: _count(service, community))
    for hook in service.after_tick:
        attempt("after the gate", hook)
    pulse.beat("idle")
    pulse.ticks += 1
    if errors:
        pulse.failures, pulse.failure = pulse.failures + 1, service.explain(errors[0])
        raise errors[0]
    pulse.time, pulse.failure = now, None


def _count(service: Service, community: Community) -> None:
    pulse, gate = service.pulse, first_unclosed(community)
    closed = community.store.find(SlotResult, slot=range(pulse.next_gate, gate)) if gate > pulse.next_gate else []
    for x in closed:
        facts = {"event": "slot_closed", "slot": community.calendar.iso(x.slot), "fallback": x.fallback}
        logger.log(logging.WARNING if x.fallback else logging.INFO, "A slot was closed.", extra={"facts": facts})
    pulse.slots, pulse.fallbacks = pulse.slots + len(closed), pulse.fallbacks + sum(bool(x.fallback) for x in closed)
    pulse.next_gate, pulse.blocks = gate, community.ledger.blocks
    if closed:
        forget_old_answers(community.store, community.clock())


@contextmanager
def cycling(service: Service) -> Iterator[None]:
    """Tick in one thread. Another logs the cycle's condition, which a stuck cycle could not do itself."""
    threads = [threading.Thread(target=x, args=[service], name=x.__name__, daemon=True) for x in (_run, _watch)]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        service.stopping.set()
        for thread in threads:
            thread.join(service.patience_seconds)


def _run(service: Service) -> None:
    logged = None
    while not service.stopping.is_set():
        try:
            tick(service)
            logged = None
        except Exception as error:
            if repr(error) != logged:
                trace = None if isinstance(error, CommonwattError) else error
                logger.error("A tick failed: %s", error, exc_info=trace, extra={"facts": {"event": "tick_failed"}})
            logged = repr(error)
        # Gates close on whole seconds.
        service.stopping.wait(service.tick_seconds - time.time() % service.tick_seconds)


def _watch(service: Service) -> None:
    last, since = Condition("ok"), time.monotonic()
    while not service.stopping.wait(WATCH_SECONDS):
        now = service.pulse.condition
        if now != last or (not now.healthy and time.monotonic() - since > REMIND_SECONDS):
            facts = {"event": "health", "status": now.status, "step": service.pulse.step}
            level = logging.INFO if now.healthy else logging.ERROR
            logger.log(level, "%s", now.reason or "the cycle is running.", extra={"facts": facts})
            last, since = now, time.monotonic()
