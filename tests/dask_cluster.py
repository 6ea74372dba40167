"""A real Dask scheduler and its workers on loopback. Each is a process, in an empty folder of its own."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).parents[1]
DEADLINE_SECONDS = 300
LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


def until(condition):
    deadline = time.monotonic() + DEADLINE_SECONDS
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


class Scheduler:
    def __init__(self, folder):
        self.folder, self.processes = folder, {}

    def start(self):
        file = self.folder / "scheduler.json"
        self._start("scheduler", "dask_scheduler", "--port", "0", "--scheduler-file", file)
        until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def add_workers(self, *names):
        for name in names:
            self._start(name, "dask_worker", self.address, "--nthreads", "1", "--no-nanny", "--memory-limit", "0")
        until(lambda: all("Registered to" in (self.folder / f"{name}.log").read_text() for name in names))

    def kill(self, name):
        self.processes[name].kill()
        self.processes[name].wait()

    def _start(self, name, program, *arguments):
        (home := self.folder / name).mkdir()
        settings = {
            "PYTHONPATH": str(ROOT),
            "OPENBLAS_NUM_THREADS": "1",
            "DASK_TEMPORARY_DIRECTORY": str(home),
            "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
            "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
        }
        command = [sys.executable, "-m", f"distributed.cli.{program}", *arguments, *LOOPBACK]
        with (self.folder / f"{name}.log").open("w") as log:
            self.processes[name] = subprocess.Popen(command, cwd=home, env=os.environ | settings, stderr=log)


@contextmanager
def running_scheduler(folder):
    scheduler = Scheduler(folder)
    try:
        scheduler.start()
        yield scheduler
    finally:
        for name in scheduler.processes:
            scheduler.kill(name)
