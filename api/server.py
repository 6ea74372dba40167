"""The application on waitress, with threads set apart for monitoring and streams, and a body limit for each route."""

import copy
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from waitress import wasyncore
from waitress.adjustments import Adjustments
from waitress.channel import HTTPChannel
from waitress.parser import HTTPRequestParser
from waitress.server import TcpWSGIServer
from waitress.task import ErrorTask, ThreadedTaskDispatcher
from werkzeug.routing import Map, Rule

from api.app import all_routes, create_app
from api.errors import ApiError, ErrorBody, Fault
from api.routes.health import HEALTH, METRICS
from api.routing import PREFIX
from api.service import Service
from api.sessions import session_of
from grid.errors import InputError

STREAM = f"{PREFIX}/stream"
WORKERS, MONITORS = 8, 2
CONNECTIONS = 2500
"""Beside those of streams."""
SPARE_FILES = 100
HEADER_BYTES = 32_000
DRAIN_SECONDS = 10


def bind(host: str, port: int) -> socket.socket:
    if not 0 <= port <= 65_535:
        raise InputError(f"there is no port {port}. Give one up to 65535, or 0 for any that is free.")
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=CONNECTIONS)
    except (OSError, TypeError, ValueError) as error:
        reason = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise InputError(f"cannot listen on {host[:100]}, port {port}: {reason}. Choose another.") from None


@contextmanager
def answering(service: Service, listener: socket.socket, trusted_proxy: str | None = None) -> Iterator[None]:
    """Serve from other threads. On leaving, the requests that have begun are answered first."""
    proxy = {"trusted_proxy": trusted_proxy, "trusted_proxy_headers": "x-forwarded-for x-forwarded-proto"}
    options: dict[str, Any] = {
        "ident": "commonwatt",
        "backlog": CONNECTIONS,
        "connection_limit": _allow_connections(CONNECTIONS + service.limits.streams),
        "asyncore_use_poll": True,  # `select` fails beyond 1,024 files.
        "channel_request_lookahead": 1,  # So that a stream learns when its reader has left.
        "max_request_header_size": HEADER_BYTES,
        "log_socket_errors": False,
        **(proxy if trusted_proxy else {}),
    }
    sockets, lanes = dict[int, Any](), _Lanes()
    place = listener.family, listener.type, listener.proto, listener.getsockname()
    server: Any = TcpWSGIServer(
        create_app(service),
        sockets,
        _sock=listener,
        dispatcher=lanes,
        adj=Adjustments(**options),
        sockinfo=place,
        bind_socket=False,
    )
    server.channel_class = _channel_for(service)
    loop = threading.Thread(target=server.run, name="http", daemon=True)
    loop.start()
    try:
        yield
    finally:
        server.accepting = False
        service.stopping.set()
        service.feed.close()
        lanes.shutdown()
        server.trigger.pull_trigger(lambda: wasyncore.close_all(sockets))
        loop.join(DRAIN_SECONDS)


def _allow_connections(wanted: int) -> int:
    """As many as the system's limit on open files allows, once it is raised as far as needed."""
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    needed = 2 * wanted + SPARE_FILES  # A large request or answer is buffered in a file.
    if 0 <= soft < needed:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (min(needed, hard) if hard >= 0 else needed, hard))
        return min(wanted, max(resource.getrlimit(resource.RLIMIT_NOFILE)[0] - SPARE_FILES, 10))
    return wanted


class _Lanes(ThreadedTaskDispatcher):
    """Workers may all be waiting for a stuck cycle, and a stream keeps its thread, so neither may hold up /health."""

    def __init__(self) -> None:
        super().__init__()
        self._monitors, self._streams = ThreadedTaskDispatcher(), set[threading.Thread]()
        self._monitors.set_thread_count(MONITORS)
        self.set_thread_count(WORKERS)

    def add_task(self, task: Any) -> None:
        path = getattr(task.requests[0], "path", None)
        if path == STREAM:
            threading.Thread(target=self._stream, args=[task], name="stream", daemon=True).start()
        elif path in (HEALTH, METRICS):
            self._monitors.add_task(task)
        else:
            super().add_task(task)

    def shutdown(self, cancel_pending: bool = True, timeout: int = DRAIN_SECONDS) -> bool:
        end = time.monotonic() + timeout
        for thread in self._streams.copy():
            thread.join(max(end - time.monotonic(), 0))
        self._monitors.shutdown(cancel_pending, timeout)
        return super().shutdown(cancel_pending, timeout)

    def _stream(self, task: Any) -> None:
        self._streams.add(threading.current_thread())
        try:
            task.service()
        finally:
            self._streams.remove(threading.current_thread())


class _Refusal(ErrorTask):
    """What waitress refuses itself, in the API's shape."""

    def execute(self) -> None:
        request: Any = self.request
        code, message = request.error.reason.lower().replace(" ", "_"), request.error.body
        if request.error.code == 413:
            code, most = "too_large", f"{request.adj.max_request_body_size // 1000:,} kB"
            message = (
                f"the body is larger than this route takes, {most}. Send it in parts; for an upload, sign in first."
            )
        text = message[:200].encode(errors="replace").decode()
        body = ErrorBody(error=Fault(code=code, message=text)).model_dump_json().encode()
        self.status, self.content_length = f"{request.error.code} {request.error.reason}", len(body)
        self.response_headers = [("Content-Type", "application/json")]
        self.set_close_on_finish()
        self.write(body)


def _channel_for(service: Service) -> type[HTTPChannel]:
    """Waitress reads a whole body before the application sees it, so the limit is chosen as the headers arrive."""
    rules = [Rule(x.rule, endpoint="upload") for each in all_routes() for x in each.all if x.upload]
    uploads = Map(rules).bind("")

    class Parser(HTTPRequestParser):
        path: str

        def parse_header(self, header_plus: bytes) -> None:
            super().parse_header(header_plus)
            if self.body_rcv is None:
                return
            most_kb = service.limits.body_kb
            if uploads.test(self.path):
                with suppress(ApiError):
                    session_of(service, self.headers.get("AUTHORIZATION", ""))
                    most_kb = service.limits.upload_kb
            self.adj = copy.copy(self.adj)
            self.adj.max_request_body_size = 1000 * most_kb + 1
            # Told to continue, a client would send the body, and waitress would forget that it was refused.
            self.expect_continue &= self.content_length <= 1000 * most_kb

    class Channel(HTTPChannel):
        parser_class, error_task_class = Parser, _Refusal

    return Channel
