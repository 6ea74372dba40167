"""A connection to a broker or a utility: its state, which the operator can read, and its certificates."""

import logging
import ssl
from dataclasses import dataclass
from pathlib import Path
from weakref import WeakKeyDictionary

from api.meters.settings import Certificates
from api.service import Service
from grid.errors import InputError

logger = logging.getLogger(__name__)


@dataclass
class Link:
    """`problem` is None while it works, and has been as it is `since` that time."""

    name: str
    since: int
    problem: str | None = "it has not connected yet."

    def report(self, now: int, problem: str | None) -> None:
        """Only a change is logged, so that a long outage does not fill the log."""
        if problem != self.problem:
            if (problem is None) != (self.problem is None):
                self.since = now
            self.problem = problem
            logger.log(logging.WARNING if problem else logging.INFO, "%s: %s", self.name, problem or "connected.")


_LINKS = WeakKeyDictionary[Service, dict[str, Link]]()


def links_of(service: Service) -> dict[str, Link]:
    return _LINKS.setdefault(service, {})


def new_link(service: Service, name: str) -> Link:
    link = links_of(service)[name] = Link(name, service.clock())
    return link


def private_file(folder: Path, name: Path) -> Path:
    path = folder / name
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path in the settings.")
    if path.stat().st_mode & 0o077:
        raise InputError(f"{path}: others can read this secret. Make it private with: chmod 600 {path}")
    return path


def tls_context(folder: Path, files: Certificates) -> ssl.SSLContext:
    """It always checks the other side's certificate and name."""
    try:
        context = ssl.create_default_context(cafile=files.ca_file and folder / files.ca_file)
        if files.cert_file and files.key_file:
            # With a password given, an encrypted key is an error and not a prompt.
            context.load_cert_chain(folder / files.cert_file, private_file(folder, files.key_file), password="")
    except OSError as error:
        named = ", ".join(str(folder / x) for x in (files.ca_file, files.cert_file, files.key_file) if x)
        raise InputError(f"{named}: cannot be used for TLS ({error}). Give PEM files, with no passphrase.") from None
    return context
