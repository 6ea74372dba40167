"""A server in a process of its own, on a clock that the test moves."""

import json
import os
import select
import signal
import subprocess
import sys
import time
from pathlib import Path

DEADLINE_SECONDS = 180


def until(condition):
    """Its first true value."""
    end = time.monotonic() + DEADLINE_SECONDS
    while not (value := condition()):
        assert time.monotonic() < end, "the condition was never met"
        time.sleep(0.01)
    return value


class Process:
    """One server at a time. `status` is None while it runs."""

    def __init__(self, scratch):
        self._files = {name: Path(scratch, name) for name in ("clock", "out", "err")}
        self._parent = subprocess.Popen(
            [sys.executable, "-m", "tests.api.faults.warm"],
            cwd=Path(__file__).parents[3],
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
        )
        self.pid, self._status, self.announced = None, 0, None

    def set_clock(self, now):
        draft = self._files["clock"].with_suffix(".part")
        draft.write_text(str(now))
        draft.replace(self._files["clock"])

    def start(self, folder, *flags, kill=None):
        """Whether it came to listen."""
        assert self.status is not None
        for name in ("out", "err"):
            self._files[name].write_text("")
        arguments = ["serve", str(folder), "--port", "0", "--json", *flags]
        order = {"arguments": arguments, "kill": kill} | {name: str(path) for name, path in self._files.items()}
        self._parent.stdin.write(json.dumps(order).encode() + b"\n")
        self.pid, self._status = int(self._parent.stdout.readline()), None
        until(lambda: self.status is not None or self.output.endswith("\n"))
        self.announced = json.loads(self.output) if self.output else None
        return self.announced is not None

    @property
    def url(self):
        return self.announced["url"]

    @property
    def output(self):
        return self._files["out"].read_text()

    @property
    def errors(self):
        return self._files["err"].read_text()

    @property
    def status(self):
        if self._status is None and select.select([self._parent.stdout], [], [], 0)[0]:
            self._status = int(self._parent.stdout.readline())
        return self._status

    def stop(self, number=signal.SIGTERM):
        if self.status is None:
            os.kill(self.pid, number)
        until(lambda: self.status is not None)
        return self.status

    def close(self):
        self.stop(signal.SIGKILL)
        self._parent.communicate()
