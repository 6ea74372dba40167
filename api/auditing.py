"""Audits of the served folder. Each runs in a process of its own, so that the market waits for none of its work."""

import json
import os
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, TypeVar

from grid.errors import CommonwattError

T = TypeVar("T")

KEPT = 20
_PACKAGES = Path(__file__).parents[1]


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
            for report in self._reports():
                if "step" in report:
                    self._change(**report)
                else:
                    outcome = report
        finally:
            state = "done" if "verdict" in outcome else "failed"
            self._ended(self._change(state=state, ended_at=self._clock(), **outcome))

    def _reports(self) -> Iterator[dict[str, Any]]:
        command = [sys.executable, "-P", "-m", __name__, str(self._folder)]
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("COMMONWATT_")}
        environment = inherited | {"PYTHONPATH": os.pathsep.join([str(_PACKAGES), *filter(None, sys.path)])}
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment) as process:
            yield from map(json.loads, process.stdout or ())

    def _change(self, **changes: Any) -> Run:
        with self._lock:
            self._runs[-1] = replace(self._runs[-1], **changes)
            return self._runs[-1]


def _end_with_the_server() -> None:
    os.read(0, 1)
    os._exit(1)


def main(folder: Path) -> None:
    """Write a line of JSON for each step, and last the verdict or the error."""
    threading.Thread(target=_end_with_the_server, daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(10)
    reports = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # Whatever a solver prints goes to the log.

    def tell(**report: object) -> None:
        print(json.dumps(report), file=reports, flush=True)

    def progress(steps: Sequence[T], title: str, /) -> Iterator[T]:
        for done, step in enumerate(steps):
            tell(step=title, done=done, total=len(steps))
            yield step
        tell(step=title, done=len(steps), total=len(steps))

    from community.audit import audit

    os.chdir(folder)  # so that no message names the server's paths
    try:
        tell(verdict=audit(Path(), progress=progress).to_dict())
    except CommonwattError as error:
        tell(error=str(error))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
