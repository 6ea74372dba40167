"""One process's place among those that write to a database: the turn, the lead, and its sign of life.

Both are advisory locks of the very session that writes. Whoever has lost them has therefore lost its connection, and
no write of its own can arrive late. A process that dies loses them at once. One that stalls stops renewing its row in
`workers`, and after the lease the first that wants its lock ends its session. Only the database's clock is compared.
"""

import logging
import secrets
import threading
from collections.abc import Callable
from contextlib import suppress
from time import monotonic
from typing import NamedTuple

import psycopg
from psycopg.errors import LockNotAvailable

from community.postgres.address import Address
from community.store import StorageError
from grid.postgres import Session, failing_as

TURN, LEAD = int.from_bytes(b"CWTN"), int.from_bytes(b"CWLD")
GLANCE_SECONDS = 0.25
RETRY_SECONDS = 1.0
OPENING_SECONDS = 120
FAILED = "the community's database failed"

_STATE = """unsettled, registry, chain, (SELECT coalesce(max(id), 0) FROM news),
    (SELECT max(version_num) FROM alembic_version), pg_backend_pid()"""
_JOIN = """
    WITH gone AS (DELETE FROM workers WHERE pid NOT IN (SELECT pid FROM pg_stat_activity)),
        first AS (INSERT INTO turn SELECT true, false, true, true, 0, 0 WHERE NOT EXISTS (SELECT FROM turn)
            ON CONFLICT DO NOTHING)
    INSERT INTO workers VALUES (pg_backend_pid(), %s, clock_timestamp() + make_interval(secs => %s), %s)
    ON CONFLICT (pid) DO UPDATE SET name = excluded.name, until = excluded.until, secret = excluded.secret
    RETURNING pid, (SELECT oid::int FROM pg_namespace WHERE nspname = current_schema())
"""
_IF_HELD = f"FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid() AND classid = {TURN}"
_RENEW = "UPDATE workers SET until = clock_timestamp() + make_interval(secs => %s) WHERE pid = %s AND name = %s"
_SILENT = """
    SELECT DISTINCT pid, name FROM workers JOIN pg_locks USING (pid)
    WHERE locktype = 'advisory' AND granted AND classid::int = %s AND objid::int = %s AND pid != pg_backend_pid()
        AND database = (SELECT oid FROM pg_database WHERE datname = current_database()) AND until < clock_timestamp()
"""

logger = logging.getLogger(__name__)


class State(NamedTuple):
    """What the last turn left. It was `abandoned` if its holder never ended it, and is `unsettled` if a step may be
    half done. `registry` and `chain` count the turns that changed them, and `news` is the latest id.
    """

    abandoned: bool
    unsettled: bool
    registry: int
    chain: int
    news: int
    format: str


class Seat:
    """For one thread at a time. A thread of its own, on a second connection, renews the lease and calls `glance`."""

    def __init__(self, address: Address, session: Session) -> None:
        self.name, self.session, self._address = secrets.token_hex(4), session, address
        self.glance: Callable[[Session], None] = lambda _: None
        self.connections, self._leads, self._secret = 0, False, b""
        self._holding: str | None = None
        self._refusal: tuple[float, str] = (0.0, "")
        self._closing = threading.Event()
        self._join()
        self._renewer = threading.Thread(target=self._renew, name="lease", daemon=True)
        self._renewer.start()

    @property
    def leads(self) -> bool:
        return self._leads and not self.session.raw.closed

    def sit_down(self) -> None:
        """Take the first turn."""
        end = monotonic() + OPENING_SECONDS + self._address.lease_seconds
        if (state := self.take(False, lambda: monotonic() > end)) is None:
            raise StorageError(f"{self._address.url}: another process has kept its turn for minutes. See its /health.")
        self.first_state = state

    def show(self, secret: bytes) -> None:
        """Let the others compare a mark of what signs this worker's tokens."""
        self._secret = secret
        self.session.run("UPDATE workers SET secret = %s WHERE pid = pg_backend_pid()", (secret,))

    def take(self, shared: bool, give_up: Callable[[], bool]) -> State | None:
        """Wait for the turn, which those who only read can share."""
        with failing_as(StorageError, FAILED):
            self._ensure_connected()
            try:
                return self._take(shared, give_up)
            except psycopg.Error:
                lost = self.session.raw.closed
                self.session.close()  # It may hold the lock.
                if not lost:
                    raise
            self._ensure_connected()
            return self._take(shared, give_up)

    def release(self, unsettled: bool = False, registry: int = 0, chain: int = 0) -> None:
        """It never fails: if the turn cannot be handed on in order, it is abandoned. The counts are the new ones."""
        mode, self._holding = self._holding, None
        ended = f"held = false, abandoned = false, unsettled = {unsettled}, registry = {registry}, chain = {chain}"
        try:
            if mode == "":  # An advisory lock is let go at once, and not at the commit, so this comes first.
                self.session.run(f"UPDATE turn SET {ended}")
            self.session.run(f"SELECT pg_advisory_unlock{mode}({TURN}, {self._schema})")
        except psycopg.Error:
            self.session.close()

    def try_to_lead(self) -> bool:
        """Become the leader if there is none, or if it has been silent for its whole lease."""
        with failing_as(StorageError, FAILED):
            self._ensure_connected()
            for _ in range(2):
                if not self._leads:
                    ((self._leads,),) = self.session.run("SELECT pg_try_advisory_lock(%s, %s)", (LEAD, self._schema))
                if self._leads or not self._evict(LEAD):
                    break
        return self._leads

    def close(self) -> None:
        self._closing.set()
        with suppress(psycopg.Error):
            if self._holding == "":  # Whatever it changed, the others read everything afresh.
                self.session.run("UPDATE turn SET held = false, unsettled = true")
            self.session.run("DELETE FROM workers WHERE pid = pg_backend_pid(); SELECT pg_advisory_unlock_all()")
        self.session.close()
        self._renewer.join(RETRY_SECONDS)

    def _join(self) -> None:
        values = self.name, self._address.lease_seconds, self._secret
        ((self._pid, self._schema),) = self.session.run(_JOIN, values)
        self.connections += 1

    def _ensure_connected(self) -> None:
        if not self.session.raw.closed:
            return
        self._leads = False
        if monotonic() < self._refusal[0]:  # so that waiting requests do not each sit out the timeout
            raise StorageError(self._refusal[1])
        try:
            with failing_as(StorageError, FAILED):
                self.session.connect()
                self._join()
        except StorageError as error:
            self.session.close()
            self._refusal = monotonic() + RETRY_SECONDS, str(error)
            raise
        logger.info("Connected to PostgreSQL again.", extra={"facts": {"event": "reconnected"}})

    def _take(self, shared: bool, give_up: Callable[[], bool]) -> State | None:
        mode = "_shared" if shared else ""
        if shared:
            look = f"SELECT held OR abandoned, {_STATE} FROM turn"
        else:
            look = f"UPDATE turn SET abandoned = abandoned OR held, held = true RETURNING abandoned, {_STATE}"
        wait = f"SET LOCAL lock_timeout = '1s'; SELECT pg_advisory_lock{mode}({TURN}, {self._schema}); {look}"
        while True:
            try:
                ((*state, pid),) = self.session.run(wait)
            except LockNotAvailable:
                # The lock may have been granted just as the time ran out.
                self.session.run(f"SELECT pg_advisory_unlock{mode}({TURN}, {self._schema}) {_IF_HELD}")
                if not self._evict(TURN) and give_up():
                    return None
                continue
            if pid != self._pid:
                self.session.close()
                raise StorageError(f"{FAILED}: a pooler moved the session. Connect directly, or pool by session.")
            self._holding = mode
            return State(*state)

    def _evict(self, lock: int) -> bool:
        silent = self.session.run(_SILENT, (lock, self._schema))
        for pid, name in silent:
            self.session.run("SELECT pg_terminate_backend(%s, 1000)", (pid,))
            facts = {"event": "evicted", "worker": name}
            logger.warning("A worker was silent for its whole lease, so its session was ended.", extra={"facts": facts})
        return bool(silent)

    def _renew(self) -> None:
        side, due, lease = None, 0.0, self._address.lease_seconds
        while not self._closing.wait(GLANCE_SECONDS if side or not due else RETRY_SECONDS):
            with suppress(psycopg.Error, StorageError):  # The turns report it.
                side = side or self._address.connect(writable=True)
                if monotonic() >= due:
                    due = monotonic() + lease / 10
                    side.run(_RENEW, (lease, self._pid, self.name))
                self.glance(side)
            if side and side.raw.closed:
                side = None
        if side:
            side.close()
