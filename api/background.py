"""Long work in a process of its own, at low priority, so that the market waits for none of it.

The process writes a line of JSON for each step, and last its result or its error. It ends with the server.
"""

import json
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from grid.errors import CommonwattError
from grid.progress import Progress

T = TypeVar("T")

NICENESS = 10
_PACKAGES = Path(__file__).parents[1]


def launch(module: str, *arguments: str, variables: Mapping[str, str] | None = None) -> subprocess.Popen[bytes]:
    """Run a module that calls `perform`. It is given none of the server's own variables, which may be secrets."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("COMMONWATT_")}
    search = {"PYTHONPATH": os.pathsep.join([str(_PACKAGES), *filter(None, sys.path)])}
    command, environment = (
        [sys.executable, "-P", "-m", module, *arguments],
        {**inherited, **search, **(variables or {})},
    )
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)


def last_word(process: subprocess.Popen[bytes], on_step: Callable[..., object]) -> dict[str, Any]:
    """Its result or `error` once it has ended, or nothing if it died. `on_step` gets `step`, `done` and `total`."""
    word: dict[str, Any] = {}
    with process:
        for report in (json.loads(line) for line in process.stdout or () if line.endswith(b"\n")):
            if "step" in report:
                on_step(**report)
            else:
                word = report
    return word


def _end_with_the_server() -> None:
    os.read(0, 1)
    os._exit(1)


def perform(work: Callable[[Progress], Mapping[str, object]]) -> None:
    """The child's side. `work` should do its own heavy imports, so that they too have low priority."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server.
    threading.Thread(target=_end_with_the_server, daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(NICENESS)
    reports = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # Whatever a solver prints goes to the log.

    def tell(**report: object) -> None:
        print(json.dumps(report), file=reports, flush=True)

    def progress(steps: Sequence[T], title: str, /) -> Iterator[T]:
        for done, step in enumerate(steps):
            tell(step=title, done=done, total=len(steps))
            yield step
        tell(step=title, done=len(steps), total=len(steps))

    try:
        tell(**work(progress))
    except CommonwattError as error:
        tell(error=str(error))
