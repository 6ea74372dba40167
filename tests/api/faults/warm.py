"""A parent that imports the server once, and forks a real `commonwatt serve` for each line of its input.

A child differs from the product in three ways: a file gives the market's time, it ticks more often, and it may send
itself SIGKILL, or another signal, just before or after a commit of either file.
"""

import json
import os
import signal
import sys
import threading
import time
import traceback
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

from sqlalchemy.engine.default import DefaultDialect

import api.clock
import api.cycle
import commonwatt
import ledger.store
from api.app import all_routes
from commonwatt.cli import main

ROOT = Path(__file__).parents[3]
TICK_SECONDS = 0.02


def _place():
    """The functions of `community` that are committing, outermost first, or else the API's."""
    frames = [x for x in traceback.extract_stack() if Path(x.filename).name != "store.py"]
    ours = [x for x in frames if Path(x.filename).is_relative_to(ROOT / "community")]
    ours = ours or [x for x in frames if Path(x.filename).is_relative_to(ROOT / "api")][-1:]
    return f"{'/'.join(x.name for x in ours)}:{ours[-1].lineno}"


def _die(note, point, number=signal.SIGKILL):
    Path(note).write_text(point)
    signal.raise_signal(number)


def _arm(note, aims=(), spared=(), nth=None, delay=None, number=signal.SIGKILL):
    """Die at the first point that starts with one of `aims` and is not `spared`, or `delay` after the `nth` of all."""
    passed, changes, add_block, commit = 0, {}, ledger.store.Store.commit, DefaultDialect.do_commit

    def reach(side):
        nonlocal passed
        passed, point = passed + 1, f"{side} in {_place()}"
        if (point.startswith(tuple(aims)) and point not in spared) or (passed == nth and delay is None):
            _die(note, point, number)
        if passed == nth:
            threading.Timer(delay, _die, [note, "at a random moment"]).start()

    def chain_commit(*arguments):
        reach("before the chain")
        add_block(*arguments)
        reach("after the chain")

    def has_written(connection):
        if not hasattr(connection, "total_changes"):  # On PostgreSQL, a transaction begins with its first write.
            return connection.pgconn.transaction_status != 0
        before, changes["total"] = changes.get("total", 0), connection.total_changes
        return changes["total"] != before

    def database_commit(dialect, connection):
        if not has_written(connection):
            return commit(dialect, connection)
        reach("before the database")
        commit(dialect, connection)
        return reach("after the database")

    ledger.store.Store.commit, DefaultDialect.do_commit = chain_commit, database_commit


def _child(arguments, clock, out, err, kill):
    for descriptor, path in ((1, out), (2, err)):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND), descriptor)
    api.clock.time = SimpleNamespace(time=lambda: int(Path(clock).read_text()))
    tick = api.cycle.tick
    api.cycle.tick = lambda service: (setattr(service, "tick_seconds", TICK_SECONDS), tick(service))
    if kill:
        _arm(**kill)
    sys.argv = ["commonwatt", *arguments]
    main()


def _serve_orders():
    all_routes(), commonwatt.serve, import_module("api.workers.worker"), import_module("sqlalchemy.dialects.postgresql")
    while line := sys.stdin.readline():
        if not (pid := os.fork()):
            try:
                _child(**json.loads(line))
            except SystemExit as end:
                os._exit(end.code or 0)
            finally:
                os._exit(70)
        print(pid, flush=True)
        while not (ended := os.waitpid(pid, os.WNOHANG))[0]:
            if os.getppid() == 1:  # The test is gone.
                os.kill(pid, signal.SIGKILL)
            time.sleep(0.01)
        print(os.waitstatus_to_exitcode(ended[1]), flush=True)


if __name__ == "__main__":
    _serve_orders()
