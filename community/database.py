"""Opening the community's database, and bringing it to the newest format."""

import sqlite3
from collections.abc import Callable
from contextlib import ExitStack, closing, nullcontext, suppress
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from alembic.util import CommandError
from sqlalchemy import Connection, Engine, NullPool, create_engine, event
from sqlalchemy.exc import DBAPIError

from grid.errors import InputError
from grid.sqlite import with_advice


def create_database(path: Path) -> Connection:
    connection = _connect(path, "rwc")
    upgrade(connection, path)
    return connection


def open_database(path: Path, writable: bool) -> Connection:
    """A writer upgrades an older format in one transaction, and a reader gets an upgraded copy. A newer is refused."""
    try:
        with _connect(path, "ro") as connection:
            found = MigrationContext.configure(connection).get_current_revision()
    except DBAPIError as error:
        raise InputError(f"{path}: cannot be read as a community's database ({error.orig}).") from None
    except CommandError:
        raise InputError(f"{path}: the database names more than one format.") from None
    if found is None:
        raise InputError(f"{path}: not a community's database.")
    newest, *older = formats()
    if found in older and not writable:
        return _upgraded_copy(path)
    if found in older:
        with _connect(path, "rw") as connection:
            upgrade(connection, path)
    elif found != newest:
        raise InputError(f"{path}: format {found} is newer than this release reads. Upgrade Commonwatt.")
    return _connect(path, "rw" if writable else "ro")


def formats() -> list[str]:
    """Those that this release reads, newest first."""
    return [script.revision for script in ScriptDirectory.from_config(_config()).walk_revisions()]


def _upgraded_copy(path: Path) -> Connection:
    """SQLite keeps a database without a name in its own temporary file, which vanishes when it is closed."""
    with ExitStack() as on_failure:
        copy = on_failure.enter_context(closing(sqlite3.connect("", isolation_level=None, check_same_thread=False)))
        try:
            with closing(_open_file(path, "ro")) as original:
                original.backup(copy)
        except sqlite3.Error as error:
            raise InputError(f"{path}: cannot be copied to read its older format ({error}).") from None
        connection = on_failure.enter_context(_engine(lambda: copy).connect())
        upgrade(connection, path)
        on_failure.pop_all()
    return connection


def _open_file(path: Path, mode: str) -> sqlite3.Connection:
    raw = sqlite3.connect(
        f"{path.resolve().as_uri()}?mode={mode}", uri=True, isolation_level=None, check_same_thread=False
    )
    if mode != "ro":
        raw.execute("PRAGMA journal_mode = WAL")
        raw.execute("PRAGMA synchronous = FULL")  # Some builds default to less, and a power cut would lose receipts.
    return raw


def _engine(connect: Callable[[], sqlite3.Connection]) -> Engine:
    engine = create_engine("sqlite://", creator=connect, poolclass=NullPool)
    # Left alone, the driver starts no transaction for a read or for a change of schema.
    event.listen(engine, "begin", lambda connection: connection.exec_driver_sql("BEGIN"))
    return engine


def _connect(path: Path, mode: str) -> Connection:
    engine = _engine(lambda: _open_file(path, mode))
    if mode == "ro":
        return engine.connect()
    event.listen(engine, "close", _fold_log)
    try:
        return engine.connect()
    except DBAPIError as error:
        raise InputError(f"{path}: cannot be opened for writing: {with_advice(error.orig)}") from None


def _fold_log(raw: sqlite3.Connection, _record: object) -> None:
    """Leave one file, which can be read from a read-only folder. While a reader is open, the log stays instead."""
    with suppress(sqlite3.Error):
        raw.execute("PRAGMA busy_timeout = 0")
        raw.execute("PRAGMA journal_mode = DELETE")


def _config() -> Config:
    config = Config()
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    return config


def upgrade(connection: Connection, place: Path | str, explain: Callable[[BaseException | None], str] = str) -> None:
    """In one transaction, which may be the caller's."""
    config = _config()
    config.attributes["connection"] = connection
    try:
        with nullcontext() if connection.in_transaction() else connection.begin():
            command.upgrade(config, "head")
    except DBAPIError as error:
        reason = explain(error.orig).rstrip(".")
        raise InputError(f"{place}: cannot be brought to the newest format ({reason}). It is unchanged.") from None
