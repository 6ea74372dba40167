"""From a folder to a service: a live community, or one that is only shown."""

import os
import secrets
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from api import custody
from api.clock import SteadyClock
from api.service import Service
from api.settings import SETTINGS_FILE, Settings
from community.community import Community
from community.storage import in_postgres
from grid.errors import InputError


@contextmanager
def locked(folder: Path, shared: bool = False) -> Iterator[None]:
    """The lock is on the folder itself, so it needs no file, and it ends with the process however that ends."""
    if sys.platform == "win32":
        raise InputError("serving needs the file locks of Linux or macOS. On Windows, run it in WSL.")
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: another server is already running on this folder. Stop it first.") from None
        yield
    finally:
        os.close(descriptor)


def is_live(folder: Path) -> bool:
    """A simulation has neither."""
    return (folder / SETTINGS_FILE).exists() or (folder / custody.OPERATOR_KEY).exists()


def live_service(folder: Path, settings: Settings, passphrase: Callable[[], str], catch_up: bool) -> Service:
    """Its first turn finishes whatever the last run left half done."""
    operator, clock = custody.operator_key(folder, passphrase), SteadyClock(settings.cycle.longest_gap_days)
    with ExitStack() as on_failure:
        community = on_failure.enter_context(Community.open(folder, operator, clock))
        service = _kind_of_service(folder)(folder, community, custody.token_secret(folder), settings.limits)
        # A burst of blocks runs ahead of the clock, and so does a slot that was cleared early, but hardly both.
        head_time, closed = community.ledger.head_time, service.pulse.next_gate - community.calendar.slot_seconds
        clock.resume(min(head_time, closed), None if catch_up else max(head_time, community.first_slot))
        if leap := clock.leap():
            raise InputError(f"{folder}: {leap}")
        on_failure.pop_all()
    service.pulse.clock_problem = lambda: clock.problem
    service.distrust()
    return service


def _kind_of_service(folder: Path) -> type[Service]:
    if not in_postgres(folder):
        return Service
    from api.workers.worker import Worker

    return Worker


def shown_service(folder: Path, settings: Settings) -> Service:
    """Its clock stands at its last block."""
    if in_postgres(folder):
        raise InputError(f"{folder}: a community in PostgreSQL is only served live. To show it, serve a backup of it.")
    end = 0
    community = Community.open(folder, None, lambda: end)
    end = community.ledger.head_time
    return Service(folder, community, secrets.token_bytes(32), settings.limits, read_only=True)
