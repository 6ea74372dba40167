"""One served community, which requests and the cycle take turns on."""

import logging
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from time import monotonic
from typing import Any

from pydantic import ValidationError
from werkzeug.exceptions import HTTPException

from api.auditing import Auditor, Run
from api.errors import ApiError
from api.feed import Feed
from api.limits import Buckets, Limits
from api.passes import Passes
from api.pulse import Pulse
from api.rpc.settings import RpcSettings
from api.turns import Turns
from community.community import Community
from community.cycle import first_unclosed, recover
from community.store import StorageError
from grid.errors import CommonwattError

PATIENCE_SECONDS = 60.0
MEND_AGAIN_SECONDS = 1.0
_REFUSALS = (CommonwattError, ValidationError, HTTPException)

logger = logging.getLogger(__name__)


def busy() -> ApiError:
    return ApiError(503, "busy", "the market is not answering. See /health, and try again.", {"Retry-After": "5"})


class Service:
    """`secret` signs its tokens. A `read_only` one shows a finished simulation, and has no operator's key.

    `url` is where members reach it, if that is known. `stopping` is set as it shuts down. It has a name as a
    `worker` only where several can share its database, and `leads` while it is the one to run the cycle.
    """

    def __init__(
        self, folder: Path, community: Community, secret: bytes, limits: Limits | None = None, read_only: bool = False
    ) -> None:
        self.folder, self.secret, self.limits, self.read_only = folder, secret, limits or Limits(), read_only
        self.clock, self.feed, self.buckets = community.clock, Feed(), Buckets()
        self.calendar, self.pulse = community.calendar, Pulse(first_unclosed(community), community.ledger.blocks)
        self.passes = Passes()
        self.rpc, self.external = RpcSettings(), community.ledger.external
        if self.external:
            self.external.node.patience_seconds = 0  # Others wait for the turn, and the cycle tries again each second.
        self.demo: Any = None
        self.url: str | None = None
        self.tick_seconds, self.patience_seconds, self.stopping = 1.0, PATIENCE_SECONDS, threading.Event()
        self._community, self.turns = community, Turns()
        self._mend_at: float | None = None
        self._closed = False
        self.before_tick: list[Callable[[Community], None]] = []
        self.after_tick: list[Callable[[Community], None]] = []
        self.on_taking_over: list[Callable[[Community], None]] = []
        self.worker: str | None = None
        self.leads = not read_only

    @contextmanager
    def turn(self, for_cycle: bool = False, reading: bool = False) -> Iterator[Community]:
        """Nobody else reads or changes the community meanwhile, so keep it short.

        If an error leaves a turn half done, the community recovers before the next, as it would after a crash. Until
        that succeeds it can only be read. The cycle waits without limit, and gets the error of a failed recovery.
        A turn that is only for `reading` lets other workers read at the same time.
        """
        if self.turns.mine:
            yield self._community
            return
        if not self.turns.take(None if for_cycle else self.patience_seconds):
            raise busy()
        try:
            if self._closed:
                raise ApiError(503, "stopping", "the server is shutting down. Try again.", {"Retry-After": "5"})
            with self._among_workers(for_cycle, reading):
                if self._mend_at is not None and (for_cycle or monotonic() >= self._mend_at):
                    with suppress(*() if for_cycle else (Exception,)):
                        self._mend()
                written = self._written()
                try:
                    yield self._community
                except BaseException as error:
                    refused = isinstance(error, _REFUSALS) and not isinstance(error, StorageError)
                    if not refused or self._written() != written:
                        self.distrust()
                    raise
        finally:
            self.turns.release()

    def lead(self) -> bool:
        """Whether the next tick is this service's to run."""
        return True

    def as_leader(self, duty: Callable[[], AbstractContextManager[None]]) -> AbstractContextManager[None]:
        """Within it, `duty` is entered whenever this service leads."""
        return duty()

    def new_auditor(self, ended: Callable[[Run], None]) -> Auditor:
        return Auditor(self.folder, self.clock, ended)

    def distrust(self) -> None:
        """Recover before the next turn. Call it after catching an error that may have left a step half done."""
        if self._mend_at is None and not self.read_only:
            self._mend_at = 0.0

    def explain(self, error: Exception) -> str:
        """For anybody to read: without the server's paths, or the text of an error that nobody foresaw."""
        if isinstance(error, CommonwattError):
            return str(error).replace(f"{self.folder}{os.sep}", "")
        return f"a fault in Commonwatt ({type(error).__name__}). The log has the cause."

    def close(self) -> None:
        """A turn that never ends is abandoned, which is as safe as a crash."""
        self.stopping.set()
        if not self.turns.take(self.patience_seconds):
            logger.error("The files were left open, because the step '%s' did not end.", self.pulse.step)
            return
        try:
            if not self._closed:
                self._closed = True
                self._community.close()
        finally:
            self.turns.release()

    def _among_workers(self, for_cycle: bool, reading: bool) -> AbstractContextManager[None]:
        return nullcontext()

    def _written(self) -> tuple[int, int]:
        return self._community.store.commits, self._community.ledger.blocks

    def _mend(self) -> None:
        community = self._community
        community.refuse_writes(None)
        try:
            community.reload()
            recover(community)
        except Exception as error:
            community.refuse_writes(f"nothing can be changed until an interrupted step ends: {self.explain(error)}")
            self._mend_at = monotonic() + MEND_AGAIN_SECONDS
            raise
        self._mend_at = None
