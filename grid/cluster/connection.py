"""A Dask cluster: processes of this machine, or the workers of a scheduler that someone has started."""

import logging
import pickle
import re
import signal
import sys
import time
from collections.abc import Callable, Collection
from contextlib import ExitStack, suppress
from functools import cached_property
from importlib.metadata import version
from importlib.util import find_spec
from tempfile import TemporaryDirectory
from threading import Event, Lock
from typing import Any, Self

from grid.cluster.packing import packed
from grid.errors import CommonwattError, InputError

MOST_JOBS = 256
CONNECT_SECONDS = 10
NO_WORKER_SECONDS = 300
POLL_SECONDS = 1.0
INSTALL = "pip install 'commonwatt[dask]'"

_ADDRESS = re.compile(r"((tcp|tls)://)?([\w.-]+|\[[0-9a-fA-F:.]+\]):(?P<port>[0-9]{1,5})")
_LOCAL_SETTINGS = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.worker.preload": [__name__],
    "distributed.admin.tick.interval": "1s",
}
_ONE_AT_A_TIME = Lock()


class ClusterError(CommonwattError):
    """The scheduler or its workers failed, and not the work itself."""


def has_dask() -> bool:
    return find_spec("distributed") is not None


class Cluster:
    """`jobs` local processes, or the workers at `scheduler`. It starts on first use, and ends with its `with` block."""

    def __init__(self, jobs: int | None = None, scheduler: str | None = None) -> None:
        if jobs is not None and (isinstance(jobs, bool) or not isinstance(jobs, int) or not 1 <= jobs <= MOST_JOBS):
            raise InputError(f"jobs (--jobs) is {jobs!r}. Give a whole number of processes, from 1 to {MOST_JOBS}.")
        if scheduler is not None:
            if jobs is not None:
                raise InputError("--jobs starts processes here, and --scheduler uses its own workers. Give only one.")
            if not (isinstance(scheduler, str) and (x := _ADDRESS.fullmatch(scheduler)) and 0 < int(x["port"]) < 2**16):
                raise InputError(f"--scheduler is {scheduler!r:.80}. Give its address, as in tcp://127.0.0.1:8786.")
        self._jobs, self._scheduler, self._open, self._news = jobs or 1, scheduler, ExitStack(), Event()
        if self.is_used and not has_dask():
            raise InputError(f"{'--scheduler' if scheduler else '--jobs'} needs Dask, an optional extra: {INSTALL}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._open.close()

    @property
    def is_used(self) -> bool:
        """One job needs no cluster: its work stays in this process."""
        return self._scheduler is not None or self._jobs > 1

    def limit(self, tasks: int) -> None:
        """Start no more local processes than there are tasks."""
        self._jobs = min(self._jobs, tasks)

    def workers(self) -> list[str]:
        """Their addresses. While there is none, this waits."""
        client, deadline = self._client, time.monotonic() + NO_WORKER_SECONDS
        while True:
            try:
                found = sorted(client.nthreads()) if client.status == "running" else None
            except Exception:
                found = None
            if found is None:
                raise ClusterError(f"the connection to {self._name} was lost.")
            if found:
                return found
            if time.monotonic() > deadline:
                raise ClusterError(f"{self._name} had no worker for {NO_WORKER_SECONDS} s. Start one: dask worker ...")
            time.sleep(POLL_SECONDS)

    def submit(self, function: Callable[..., Any], *arguments: object, prefer: str | None = None) -> Any:
        """A future. The call travels as bytes, so the scheduler need not import what it is made of."""
        place = {"workers": [prefer], "allow_other_workers": True} if prefer else {}
        payload = packed((function, arguments))
        if self._client.status != "running":
            raise ClusterError(f"the connection to {self._name} was lost.")
        future = self._client.submit(_call, payload, pure=False, **place)
        future.add_done_callback(lambda _: self._news.set())
        return future

    def finished(self, futures: Collection[Any]) -> list[Any]:
        """Those that are done, after a short wait for the first. When a worker dies, Dask repeats its work."""
        self._news.clear()
        if not any(x.done() for x in futures) and not self._news.wait(POLL_SECONDS):
            self.workers()
        return [x for x in futures if x.done()]

    def result(self, future: Any) -> Any:
        """What the call returned or raised."""
        import distributed

        while not self.finished([future]):
            pass
        try:
            return future.result()
        except distributed.KilledWorker:
            raise ClusterError("every worker that tried it died, perhaps for lack of memory.") from None
        except (distributed.CancelledError, distributed.comm.CommClosedError):
            raise ClusterError(f"the connection to {self._name} was lost.") from None

    def everywhere(self, function: Callable[..., Any], *arguments: object) -> dict[str, Any]:
        """By worker, what it returned or raised."""
        return dict(self._client.run(function, *arguments, on_error="return"))

    @property
    def _name(self) -> str:
        return f"the scheduler at {self._scheduler}" if self._scheduler else "the local cluster"

    @cached_property
    def _client(self) -> Any:
        import distributed

        # Dask would log a traceback of each failure that is reported here in words.
        for log in map(logging.getLogger, ("distributed", "distributed.client")):
            self._open.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL)
        try:
            client = distributed.Client(self._scheduler or self._local(), timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, RuntimeError, TypeError) as error:
            if self._scheduler:
                raise ClusterError(f"{self._name} cannot be reached ({error}). Check its address.") from None
            raise ClusterError(
                f"the local processes did not start ({error}). A script must ask for jobs under "
                '`if __name__ == "__main__":`. With one job, none is needed.'
            ) from None
        self._open.enter_context(client)
        ours = version("commonwatt")
        for worker, theirs in client.run(version, "commonwatt", on_error="return").items() if self._scheduler else ():
            if theirs != ours:
                has = f"Commonwatt {theirs}" if isinstance(theirs, str) else "no Commonwatt"
                raise ClusterError(f"the worker at {worker} has {has}. Install {ours} there, as here.")
        return client

    def _local(self) -> Any:
        """Whoever can talk to a worker can run code as its user, so even on loopback a key of this run is needed."""
        import dask.config
        import distributed

        folder = self._open.enter_context(TemporaryDirectory(prefix="commonwatt-"))
        self._open.enter_context(dask.config.set({**_LOCAL_SETTINGS, "temporary-directory": folder}))
        cluster = distributed.LocalCluster(
            n_workers=self._jobs,
            threads_per_worker=1,
            host="127.0.0.1",
            security=True,
            dashboard_address=None,
            scheduler_kwargs={
                "dashboard_address": "127.0.0.1:0"
            },  # Its HTTP server cannot be turned off, only emptied.
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        )
        return self._open.enter_context(cluster)


def scratch_folder() -> str | None:
    """On a worker, a folder that Dask clears even after the worker is killed."""
    with suppress(KeyError, ValueError):
        return str(sys.modules["distributed"].get_worker().local_directory)
    return None


def _call(payload: bytes) -> Any:
    """The solvers and the chain keep state for the whole process, so a worker's threads take turns."""
    with _ONE_AT_A_TIME:
        function, arguments = pickle.loads(payload)
        return function(*arguments)


def dask_setup(_: object) -> None:
    """Dask calls this in each local worker. Ctrl-C is left to the process that started them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
