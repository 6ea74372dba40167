"""The server's log: one JSON object a line."""

import json
import logging
import os
import queue
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime

STANDARD_ERROR = 2
MOST_WAITING = 10_000
FLUSH_SECONDS = 2
_OURS = ("api", "community", "ledger")


class JsonLines(logging.Formatter):
    """A record's `facts`, given as `extra={"facts": {...}}`, become keys of its own."""

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **getattr(record, "facts", {}),
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


class _Unblocking(logging.Handler):
    """Drops lines rather than let a full disk, or a pipe that nobody reads, stop the market."""

    def __init__(self, descriptor: int) -> None:
        super().__init__()
        self._lines = queue.Queue[bytes](MOST_WAITING)
        self._writer = threading.Thread(target=self._write, args=[descriptor], name="log", daemon=True)
        self._writer.start()

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(queue.Full):
            self._lines.put_nowait(f"{self.format(record)}\n".encode())

    def finish(self) -> None:
        with suppress(queue.Full):
            self._lines.put(b"", timeout=FLUSH_SECONDS)
        self._writer.join(FLUSH_SECONDS)

    def _write(self, descriptor: int) -> None:
        while line := self._lines.get():
            with suppress(OSError):
                while line:
                    line = line[os.write(descriptor, line) :]


@contextmanager
def json_logs(requests: bool = False, descriptor: int = STANDARD_ERROR, slots: bool = True) -> Iterator[None]:
    """Libraries add only their warnings, and so does the cycle without `slots`. With `requests`, each has a line."""
    handler, root = _Unblocking(descriptor), logging.getLogger()
    handler.setFormatter(JsonLines())
    levels = dict.fromkeys(_OURS, logging.INFO) | {"api.requests": logging.DEBUG if requests else logging.INFO}
    levels["api.cycle"] = logging.INFO if slots else logging.WARNING
    levels["waitress.queue"] = logging.ERROR  # It warns of every request that waits for a thread.
    before = {name: logging.getLogger(name).level for name in levels}
    for name, level in levels.items():
        logging.getLogger(name).setLevel(level)
    root.addHandler(handler)
    logging.captureWarnings(True)
    try:
        yield
    finally:
        logging.captureWarnings(False)
        root.removeHandler(handler)
        for name, level in before.items():
            logging.getLogger(name).setLevel(level)
        handler.finish()
