"""An audit runs beside the worker that was asked for it, and any worker can show it."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, replace
from time import monotonic, sleep
from typing import Any

from api.auditing import KEPT, Auditor, Run
from api.service import Service
from api.workers.notes import Notes
from grid.errors import CommonwattError

SAVE_SECONDS = 1.0
_ORPHANED = "the worker that ran it has stopped. Start it again."


class SharedAuditor(Auditor):
    def __init__(self, service: Service, notes: Notes, name: str, ended: Callable[[Run], None]) -> None:
        super().__init__(service.folder, service.clock, self._finish)
        self._service, self._notes, self._name, self._announce, self._saved_at = service, notes, name, ended, 0.0

    @property
    def runs(self) -> list[Run]:
        alive = self._notes.workers()
        return [
            run if run.state != "running" or worker in alive else replace(run, state="failed", error=_ORPHANED)
            for worker, fields in self._notes.read("audit").values()
            for run in [Run(**fields)]
        ]

    def start(self, by: int) -> Run:
        if (runs := self.runs) and runs[-1].state == "running":
            return runs[-1]
        with self._lock:
            if not self._runs or self._runs[-1].state != "running":
                self._runs = deque(runs, maxlen=KEPT)
        self._save(run := super().start(by))
        self._notes.remove("audit", range(run.id - KEPT + 1))
        return run

    def _change(self, **changes: Any) -> Run:
        run = super()._change(**changes)
        if run.state == "running" and monotonic() - self._saved_at >= SAVE_SECONDS:
            with suppress(CommonwattError), self._service.turn():
                self._save(run)
        return run

    def _finish(self, run: Run) -> None:
        """It keeps trying, because a run that seems to go on would hold up every later one."""
        while not self._service.stopping.is_set():
            with suppress(CommonwattError), self._service.turn():
                self._save(run)
                self._announce(run)
                return
            sleep(SAVE_SECONDS)

    def _save(self, run: Run) -> None:
        self._saved_at = monotonic()
        self._notes.put("audit", run.id, (self._name, asdict(run)))
