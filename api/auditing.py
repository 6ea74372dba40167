"""Audits of the served folder. Each runs in a process of its own, so that the market waits for none of its work."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from api.background import last_word, launch, perform
from grid.progress import Progress

KEPT = 20


@dataclass(frozen=True)
class Run:
    id: int
    started_at: int
    by: int
    state: Literal["running", "done", "failed"] = "running"
    step: str = "Starting"
    done: int = 0
    total: int = 1
    ended_at: int | None = None
    verdict: dict[str, Any] | None = None
    error: str | None = None


class Auditor:
    """It remembers the latest runs until the server stops."""

    def __init__(self, folder: Path, clock: Callable[[], int], ended: Callable[[Run], None]) -> None:
        self._folder, self._clock, self._ended = folder.resolve(), clock, ended
        self._runs, self._lock = deque[Run](maxlen=KEPT), threading.Lock()

    @property
    def runs(self) -> list[Run]:
        with self._lock:
            return list(self._runs)

    def start(self, by: int) -> Run:
        """A new run, or the one that is under way."""
        with self._lock:
            if not self._runs or self._runs[-1].state != "running":
                self._runs.append(Run(self._runs[-1].id + 1 if self._runs else 1, self._clock(), by))
                threading.Thread(target=self._follow, name="audit", daemon=True).start()
            return self._runs[-1]

    def _follow(self) -> None:
        outcome: dict[str, Any] = {"error": "the audit stopped without a verdict. The server's log has the cause."}
        try:
            outcome = last_word(launch(__name__, str(self._folder)), self._change) or outcome
        finally:
            state = "done" if "verdict" in outcome else "failed"
            self._ended(self._change(state=state, ended_at=self._clock(), **outcome))

    def _change(self, **changes: Any) -> Run:
        with self._lock:
            self._runs[-1] = replace(self._runs[-1], **changes)
            return self._runs[-1]


def _audit(progress: Progress) -> dict[str, Any]:
    from community.audit import audit

    os.chdir(sys.argv[1])  # so that no message names the server's paths
    return {"verdict": audit(Path(), progress=progress).to_dict()}


if __name__ == "__main__":
    perform(_audit)
