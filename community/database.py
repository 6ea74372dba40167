"""Opening the community's database, and bringing it to the newest format."""

import sqlite3
from contextlib import suppress
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from alembic.util import CommandError
from sqlalchemy import Connection, NullPool, create_engine, event
from sqlalchemy.exc import DBAPIError

from grid.errors import InputError


def create_database(path: Path) -> Connection:
    connection = _connect(path, "rwc")
    _upgrade(connection)
    return connection


def open_database(path: Path, writable: bool) -> Connection:
    """An older format is upgraded in place, in one transaction; a newer one is refused."""
    try:
        with _connect(path, "ro") as connection:
            found = MigrationContext.configure(connection).get_current_revision()
    except DBAPIError as error:
        raise InputError(f"{path}: cannot be read as a community's database ({error.orig}).") from None
    except CommandError:
        raise InputError(f"{path}: the database names more than one format.") from None
    if found is None:
        raise InputError(f"{path}: not a community's database.")
    newest, *older = (script.revision for script in ScriptDirectory.from_config(_config()).walk_revisions())
    if found in older:
        with _connect(path, "rw") as connection:
            _upgrade(connection)
    elif found != newest:
        raise InputError(f"{path}: format {found} is newer than this release reads. Upgrade Commonwatt.")
    return _connect(path, "rw" if writable else "ro")


def _connect(path: Path, mode: str) -> Connection:
    def connect() -> sqlite3.Connection:
        raw = sqlite3.connect(f"{path.resolve().as_uri()}?mode={mode}", uri=True, isolation_level=None)
        if mode != "ro":
            raw.execute("PRAGMA journal_mode = WAL")
        return raw

    engine = create_engine("sqlite://", creator=connect, poolclass=NullPool)
    # Left alone, the driver starts no transaction for a read or for a change of schema.
    event.listen(engine, "begin", lambda connection: connection.exec_driver_sql("BEGIN"))
    if mode != "ro":
        event.listen(engine, "close", _fold_log)
    return engine.connect()


def _fold_log(raw: sqlite3.Connection, _record: object) -> None:
    """Leave one file, which can be read from a read-only folder. While a reader is open, the log stays instead."""
    with suppress(sqlite3.Error):
        raw.execute("PRAGMA busy_timeout = 0")
        raw.execute("PRAGMA journal_mode = DELETE")


def _config() -> Config:
    config = Config()
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    return config


def _upgrade(connection: Connection) -> None:
    config = _config()
    config.attributes["connection"] = connection
    with connection.begin():
        command.upgrade(config, "head")
