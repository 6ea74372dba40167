"""Starting, following and ending pilots, one at a time."""

import logging
import subprocess
import threading
from collections.abc import Callable
from pathlib import Path
from time import monotonic
from typing import Any

from api.background import last_word, launch
from api.errors import ApiError
from api.piloting import child
from api.piloting.plan import PilotPlan
from api.piloting.shelf import PilotRun, Shelf

LOOK_SECONDS, END_SECONDS = 0.25, 5
_ONE_CORE = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_DIED = "its process ended early, perhaps for lack of memory or disk. The server's log may have the cause."

logger = logging.getLogger(__name__)


class Runner:
    """A run ends with the server. Its record still says `running` then, which the next server reads as interrupted."""

    def __init__(self, shelf: Shelf, stopping: threading.Event, changed: Callable[[PilotRun], None]) -> None:
        self.shelf, self._stopping, self._changed, self._lock = shelf, stopping, changed, threading.Lock()
        self._runs = {
            number: x.model_copy(update={"state": "interrupted"}) if x.state == "running" else x
            for number, x in shelf.read().items()
        }
        self._process: subprocess.Popen[bytes] | None = None
        self._follower: threading.Thread | None = None
        self._began, self._cancelled = 0.0, False

    @property
    def runs(self) -> dict[int, PilotRun]:
        with self._lock:
            return {number: self._timed(x) if x.state == "running" else x for number, x in self._runs.items()}

    def tidy(self) -> None:
        """Remove what runs have left behind, and the oldest runs. None may be running."""
        try:
            for run in self._runs.values():
                self.shelf.tidy(run)
        except OSError as error:
            logger.warning("The files of a pilot could not be removed: %s", error)
        self._runs = self.shelf.prune(self._runs)

    def start(self, plan: PilotPlan, scenario: Path, now: int) -> PilotRun:
        with self._lock:
            if busy := next((x for x in self._runs.values() if x.state == "running"), None):
                raise ApiError(409, "refused", f"pilot {busy.id} is still running. Wait for it, or cancel it.")
            run = PilotRun(id=max(self.shelf.next_number(), max(self._runs, default=0) + 1), plan=plan, started_at=now)
            try:
                self.shelf.write(run)
                arguments = str(self.shelf.folder(run.id)), str(scenario), plan.model_dump_json()
                self._process = launch(child.__name__, *arguments, variables=_ONE_CORE)
            except OSError as error:
                self.shelf.remove(run.id)
                raise ApiError(503, "storage", f"the pilot cannot be started ({error.strerror}).") from None
            self._runs[run.id], self._began, self._cancelled = run, monotonic(), False
            self._follower = threading.Thread(target=self._follow, args=[run.id, self._process], daemon=True)
            self._follower.start()
            threading.Thread(target=self._end_on_stopping, args=[self._process], daemon=True).start()
        self._changed(run)
        return run

    def cancel(self, run: PilotRun) -> PilotRun:
        """The run as it then stands. One that has ended meanwhile stays as it ended."""
        with self._lock:
            now, follower = self._runs.get(run.id, run), self._follower
            if now.state != "running" or not (self._process and follower):
                return now
            self._cancelled = True
            self._process.kill()
        follower.join(END_SECONDS)
        return self.runs.get(run.id, run)

    def _timed(self, run: PilotRun) -> PilotRun:
        return run.model_copy(update={"seconds": round(monotonic() - self._began, 1)})

    def _end_on_stopping(self, process: subprocess.Popen[bytes]) -> None:
        """A server that is embedded in a longer program stops while its process lives on."""
        while process.poll() is None:
            if self._stopping.wait(LOOK_SECONDS):
                process.kill()
                return

    def _follow(self, number: int, process: subprocess.Popen[bytes]) -> None:
        def stepped(**step: Any) -> None:
            with self._lock:
                self._runs[number] = self._runs[number].model_copy(update=step)

        word: dict[str, Any] = {}
        try:
            word = last_word(process, stepped)
        finally:
            if not self._stopping.is_set():  # Else the folder may be gone, or another server's.
                self._changed(self._end(number, word))

    def _end(self, number: int, word: dict[str, Any]) -> PilotRun:
        with self._lock:
            if "outcome" in word:
                ending = {"state": "done", **word}
            else:
                ending = {"state": "cancelled"} if self._cancelled else {"state": "failed", "error": _DIED, **word}
            run = self._runs[number] = PilotRun.model_validate(dict(self._timed(self._runs[number])) | ending)
            self.tidy()  # first, since it makes room on a disk that is full
            try:
                self.shelf.write(run)
            except OSError as error:
                logger.warning("The end of pilot %d could not be recorded: %s", number, error)
        return run
