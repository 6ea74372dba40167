"""What the database and the chain share as SQLite files."""

import sqlite3
from contextlib import closing
from pathlib import Path

_NO_ROOM = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)


def with_advice(error: BaseException | None) -> str:
    """SQLite's message as a sentence. A quota or a limit on a file's size comes as an error of input and output."""
    no_room = getattr(error, "sqlite_errorcode", 0) & 0xFF in _NO_ROOM
    return f"{error}. Check the disk, and free some space on it." if no_room else f"{error}."


def copy_database(source: sqlite3.Connection, path: Path) -> None:
    """The copy is one file without a log, so that it can be read from a read-only folder."""
    with closing(sqlite3.connect(path, isolation_level=None)) as copy:
        source.backup(copy)
        copy.execute("PRAGMA journal_mode = DELETE")
