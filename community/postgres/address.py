"""Where the database is: a folder's `database.toml`, and the password that is kept apart from it."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, Self
from urllib.parse import unquote

import psycopg
from psycopg.conninfo import conninfo_to_dict
from pydantic import Field

from community.storage import ADDRESS_FILE, PASSWORD_FILE
from community.store import StorageError
from grid.document import Section, check_document, read_toml
from grid.errors import InputError
from grid.files import read_text, write_private
from grid.postgres import Session, failing_as

ADDRESS_FORMAT = 1
LEASE_SECONDS = 30
LONGEST_URL = 2000

# A second @, or a / before the first, would let a part of the password pass for a host, which errors show.
_URL = re.compile(r"postgres(?:ql)?(?:\+psycopg)?://(?:([^:@/]*)(?::([^@/]*))?@)?([^@?]*)(?:\?([^@]*))?")
_UNUSABLE = (
    "the database's URL is not usable. Write it as in postgresql://USER:PASSWORD@HOST:5432/NAME?sslmode=verify-full, "
    "and percent-encode any @, /, %, quote or space within a part."
)


class _File(Section):
    format: Literal[1]
    url: object  # Checked apart, by errors that do not quote it.
    lease_seconds: float = Field(default=LEASE_SECONDS, ge=1, le=3600)


@dataclass(frozen=True)
class Address:
    """`url` holds no password. A worker that is silent for `lease_seconds` loses its locks to the others."""

    url: str
    password: str | None = field(default=None, repr=False)
    lease_seconds: float = LEASE_SECONDS

    @classmethod
    def parse(cls, url: object) -> Self:
        plain = isinstance(url, str) and len(url) <= LONGEST_URL and re.fullmatch(r"[!#-\[\]-~]+", url)
        if not plain or "%00" in plain[0] or not (parts := _URL.fullmatch(plain[0])):
            raise InputError(_UNUSABLE)
        user, password, place, query = parts.groups()
        kept = []
        for option in query.split("&") if query else ():
            name, _, value = option.partition("=")
            if unquote(name) == "password":
                password = value
            elif unquote(name) in ("sslpassword", "oauth_client_secret", "scram_client_key", "scram_server_key"):
                raise InputError(f"the database's URL holds {unquote(name)}, a secret. Give it in a service file.")
            else:
                kept.append(option)
        public = f"postgresql://{f'{user}@' if user else ''}{place}{'?' * bool(kept)}{'&'.join(kept)}"
        try:
            ports = conninfo_to_dict(public).get("port", "")
            secret = unquote(password, errors="strict") if password else None
        except (psycopg.Error, UnicodeError):
            raise InputError(_UNUSABLE) from None
        if not re.fullmatch("[0-9,]*", str(ports)) or re.search("[\r\n]", secret or ""):
            raise InputError(_UNUSABLE)
        return cls(public, secret)

    @classmethod
    def read(cls, folder: Path) -> Self:
        path, secret = folder / ADDRESS_FILE, folder / PASSWORD_FILE
        file = check_document(_File, read_toml(path, ADDRESS_FORMAT), str(path))
        try:
            address = cls.parse(file.url)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        if address.password:
            raise InputError(f"{path}: the URL holds a password. Move that to {secret}, or to $PGPASSWORD.")
        password = read_text(secret, limit_mb=1).partition("\n")[0].removesuffix("\r") if secret.exists() else None
        return cls(address.url, password, file.lease_seconds)

    def write(self, folder: Path) -> None:
        if self.password:
            (folder / PASSWORD_FILE).parent.mkdir(mode=0o700, exist_ok=True)
            write_private(folder / PASSWORD_FILE, f"{self.password}\n")
        write_private(
            folder / ADDRESS_FILE,
            f"# This community's records and chain are in PostgreSQL. A password goes in {PASSWORD_FILE.as_posix()}.\n"
            f'format = {ADDRESS_FORMAT}\nurl = "{self.url}"\n# lease_seconds = {LEASE_SECONDS}\n',
        )

    def connect(self, writable: bool) -> Session:
        """Of several hosts, a writer takes the primary."""
        primary = {"target_session_attrs": "read-write"} if writable else {}
        password = {"password": self.password} if self.password else {}
        with failing_as(StorageError, self.url):
            return Session({**primary, **conninfo_to_dict(self.url), **password})
