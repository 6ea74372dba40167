"""Serving a community."""

import socket
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from ipaddress import ip_address
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal, Self

from api import custody
from api.cycle import cycling
from api.meters import listening
from api.opening import is_live, live_service, locked, shown_service
from api.server import answering, bind
from api.service import Service
from api.settings import Settings, read_settings
from api.sign_in import operator_link
from commonwatt._defaults import HOST, PORT
from community.community import check_community
from community.storage import in_postgres
from grid.errors import InputError
from grid.files import read_text

Mode = Literal["live", "demo", "read-only"]


@dataclass(frozen=True)
class Server:
    """It runs in other threads until it is closed. `link` signs the operator in once, so keep it out of logs."""

    folder: Path
    mode: Mode
    url: str
    public_url: str
    link: str
    invitation: str | None
    warnings: tuple[str, ...]
    _running: ExitStack

    def to_dict(self) -> dict[str, Any]:
        """What `commonwatt serve --json` prints."""
        named = {key: getattr(self, key) for key in ("mode", "url", "public_url", "link", "invitation")}
        return {"folder": str(self.folder), **named, "warnings": list(self.warnings)}

    def close(self) -> None:
        self._running.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def serve(
    folder: str | PathLike[str] | None = None,
    *,
    host: str = HOST,
    port: int = PORT,
    public_url: str | None = None,
    passphrase: str | Callable[[], str] | None = None,
    read_only: bool = False,
    catch_up: bool = False,
    demo: bool = False,
    speed: float | None = None,
    scenario: str | None = None,
) -> Server:
    """Run a community that `init` started, show a finished simulation, or run a `demo`. It returns once it listens.

    `passphrase` opens the operator's key; a function is called only if the folder keeps none. `catch_up` accepts a
    clock that is many days past the market's. The result has `url`, `link`, `to_dict()` and `close()`, and is a
    context manager.
    """
    if not demo and (folder is None or speed is not None or scenario is not None):
        raise InputError("name a community's folder, or ask for a demo. Only a demo has a speed or a scenario.")
    if demo and read_only:
        raise InputError("a demo cannot be read-only. Leave out one of the two.")
    with ExitStack() as running:
        path = Path(running.enter_context(TemporaryDirectory(prefix="commonwatt-")) if folder is None else folder)
        if demo and in_postgres(path):
            raise InputError(f"{path}: a demo keeps its records in files. Name an empty folder, or none.")
        if demo:
            path.mkdir(mode=0o700, parents=True, exist_ok=True)
        else:
            check_community(path)
        settings = read_settings(path).changed("the public URL", public_url=public_url)
        running.enter_context(locked(path, shared=in_postgres(path)))
        listener = running.enter_context(bind(host, port))
        mode: Mode = "demo" if demo else "live" if is_live(path) and not read_only else "read-only"
        if mode == "demo":
            service = _demo(path, speed, scenario)
        elif mode == "live":
            service = live_service(path, settings, lambda: _passphrase(path, passphrase), catch_up)
        else:
            service = shown_service(path, settings)
        running.callback(service.close)
        url = _url(listener)
        service.url, service.rpc = settings.public_url or url, settings.rpc
        service.pulse.stuck_seconds = settings.cycle.stuck_seconds
        link = operator_link(service, service.url)
        running.enter_context(listening(service, settings.mqtt, settings.openadr))
        # The application adds its own steps to the cycle, so it comes first.
        running.enter_context(answering(service, listener, settings.trusted_proxy))
        if not service.read_only:
            running.enter_context(cycling(service))
        invitation, warnings = service.demo.invitation if demo else None, _warnings(listener, settings)
        return Server(path, mode, url, service.url, link, invitation, warnings, running.pop_all())


def _demo(folder: Path, speed: float | None, scenario: str | None) -> Service:
    from api.demo import SPEED, demo_service

    return demo_service(folder, SPEED if speed is None else speed, scenario)


def _passphrase(folder: Path, given: str | Callable[[], str] | None) -> str:
    if isinstance(given, str):
        return given
    if (kept := folder / custody.OPERATOR_PASSPHRASE).exists():
        return read_text(kept, limit_mb=1).partition("\n")[0].removesuffix("\r")
    if given is None:
        raise InputError(f"{folder / custody.OPERATOR_KEY}: it needs its passphrase. Give it.")
    return given()


def _url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://{f'[{host}]' if ':' in host else host}:{port}".removesuffix(":80")


def _warnings(listener: socket.socket, settings: Settings) -> tuple[str, ...]:
    address, secure = ip_address(listener.getsockname()[0]), (settings.public_url or "").startswith("https:")
    found = {
        "other machines can reach this port, and nothing on it is encrypted. Put a reverse proxy with TLS before it.": (
            not address.is_loopback
        ),
        "signing in is bound to the server's address, so other machines cannot. Give the public URL.": (
            address.is_unspecified and not settings.public_url
        ),
        "without trusted_proxy in the settings, all who are not signed in share the proxy's rate limit.": (
            secure and not settings.trusted_proxy
        ),
    }
    return tuple(text for text, applies in found.items() if applies)
