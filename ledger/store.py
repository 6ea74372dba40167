"""The chain's SQLite file: py-evm's keys and values, and the blocks that they can be rebuilt from."""

import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import chain, zip_longest
from pathlib import Path
from typing import Any, Self

from eth.db.backends.base import BaseDB

from grid.sqlite import copy_database, with_advice
from ledger.errors import LedgerError

FORMAT = 2
_APPLICATION_ID = int.from_bytes(b"CWLG")
_SCHEMA = f"""
    PRAGMA application_id = {_APPLICATION_ID};
    PRAGMA user_version = {FORMAT};
    CREATE TABLE blocks (number INTEGER PRIMARY KEY, header BLOB NOT NULL, tx BLOB NOT NULL);
    CREATE TABLE entries (key BLOB NOT NULL UNIQUE, value BLOB NOT NULL, block INTEGER NOT NULL);
"""
_UPSERT = """INSERT INTO entries VALUES (?, ?, ?)
    ON CONFLICT (key) DO UPDATE SET value = excluded.value, block = excluded.block WHERE value != excluded.value"""


BlockRow = tuple[int, bytes, bytes]
Entry = tuple[bytes, bytes, int]
"""A key, its value, and the last block to write it."""


class ChainFileError(LedgerError):
    """The file could not be read or written, which is no fault of the transaction."""


class Store(BaseDB):
    """Holds writes back until `commit` saves them with their block, in one SQL transaction."""

    def __init__(self, name: str, connection: sqlite3.Connection, *, writable: bool) -> None:
        self.name = name
        self.writable = writable
        self.refusal: str | None = None
        self._sql = connection
        self._pending: dict[bytes, bytes] = {}

    @classmethod
    def create(cls, path: Path) -> Self:
        with _sqlite_errors(str(path)):
            connection = sqlite3.connect(path, isolation_level=None)
            _log_ahead(connection)
            connection.executescript(_SCHEMA)
        return cls(str(path), connection, writable=True)

    @classmethod
    def scratch(cls) -> Self:
        """A store that spills to a temporary file and vanishes when closed."""
        connection = sqlite3.connect("", isolation_level=None)
        connection.executescript(_SCHEMA)
        return cls("scratch chain", connection, writable=True)

    @classmethod
    def open(cls, path: Path, *, writable: bool) -> Self:
        """A store that is not writable keeps showing the chain as it was when opened."""
        if not path.is_file():
            raise LedgerError(f"{path}: there is no chain file here.")
        with _sqlite_errors(str(path)):
            uri = f"{path.resolve().as_uri()}?mode={'rw' if writable else 'ro'}"
            connection = sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False)
            try:
                if not writable:
                    connection.execute("BEGIN")
                _check_format(path, connection)
                if writable:
                    _log_ahead(connection)
            except BaseException:
                connection.close()
                raise
        return cls(str(path), connection, writable=writable)

    def close(self) -> None:
        # Leaving WAL mode folds the log into the file. It fails while a reader is open; the log then stays valid.
        with suppress(sqlite3.OperationalError, sqlite3.ProgrammingError):
            if self.writable:
                self._sql.execute("PRAGMA busy_timeout = 0")
                self._sql.execute("PRAGMA journal_mode = DELETE")
        self._sql.close()

    def __getitem__(self, key: bytes) -> bytes:
        if key in self._pending:
            return self._pending[key]
        try:
            row = self._sql.execute("SELECT value FROM entries WHERE key = ?", (key,)).fetchone()
        except sqlite3.Error as error:
            raise _unusable(self.name, error) from error
        if row is None:
            raise KeyError(key)
        value: bytes = row[0]
        return value

    def __setitem__(self, key: bytes, value: bytes) -> None:
        self._pending[key] = value

    def __delitem__(self, key: bytes) -> None:
        """Only an unsaved write can be taken back: the chain never reorganises or prunes."""
        del self._pending[key]

    def commit(self, number: int, header: bytes, transaction: bytes) -> None:
        if self.refusal:
            raise ChainFileError(self.refusal)
        self._save(number, header, transaction)
        self._pending.clear()

    def _save(self, number: int, header: bytes, transaction: bytes) -> None:
        with _sqlite_errors(self.name), self._sql:
            self._sql.execute("BEGIN IMMEDIATE")
            try:
                self._sql.execute("INSERT INTO blocks VALUES (?, ?, ?)", (number, header, transaction))
            except sqlite3.IntegrityError:
                raise LedgerError(f"{self.name}: another writer has added block {number}. Reopen the chain.") from None
            self._sql.executemany(_UPSERT, [(key, value, number) for key, value in self._pending.items()])

    def rollback(self) -> None:
        self._pending.clear()

    def height(self) -> int:
        """The number of the latest block."""
        with _sqlite_errors(self.name):
            return int(self._sql.execute("SELECT coalesce(max(number), -1) FROM blocks").fetchone()[0])

    def bookmark(self) -> dict[str, Any]:
        """What `wind_back` needs to return to the latest block, as plain JSON values."""
        height = self.height()
        with _sqlite_errors(self.name):
            # A text key names one of py-evm's pointers, such as the head's, which are all that a block overwrites.
            rows = self._sql.execute("SELECT * FROM entries WHERE key >= ? AND key < ?", (b"v1:", b"v1;")).fetchall()
        return {"height": height, "pointers": [[key.hex(), value.hex(), block] for key, value, block in rows]}

    def wind_back(self, bookmark: Mapping[str, Any]) -> None:
        """Drop the blocks since the bookmark. Only for a chain that nobody else has seen, such as a simulation's."""
        height = bookmark["height"]
        if self.height() < height:
            raise LedgerError(f"{self.name}: the chain ends before block {height}, which it once had.")
        pointers = [(bytes.fromhex(key), bytes.fromhex(value), block) for key, value, block in bookmark["pointers"]]
        with _sqlite_errors(self.name), self._sql:
            self._sql.execute("BEGIN IMMEDIATE")
            self._sql.execute("DELETE FROM blocks WHERE number > ?", (height,))
            self._sql.execute("DELETE FROM entries WHERE block > ?", (height,))
            self._sql.executemany(_UPSERT, pointers)

    def look_again(self) -> None:
        """Let a store that is not writable show the chain as it is now."""
        with _sqlite_errors(self.name):
            self._sql.execute("ROLLBACK")
            self._sql.execute("BEGIN")
        self.height()

    def copy_to(self, path: Path) -> None:
        with _sqlite_errors(self.name):
            copy_database(self._sql, path)

    def blocks(self, first: int = 0) -> Iterator[BlockRow]:
        """Number, header and transaction of each block. The genesis block has an empty transaction."""
        with _sqlite_errors(self.name):
            rows = self._sql.execute("SELECT number, header, tx FROM blocks WHERE number >= ? ORDER BY 1", (first,))
            while row := rows.fetchone():
                yield row

    def entries(self) -> Iterator[Entry]:
        """In the order of their keys."""
        with _sqlite_errors(self.name):
            rows = self._sql.execute("SELECT key, value, CAST(block AS INTEGER) FROM entries ORDER BY key")
            while page := rows.fetchmany(1000):
                yield from page

    def entry(self, key: bytes) -> tuple[bytes, int] | None:
        with _sqlite_errors(self.name):
            query = "SELECT value, CAST(block AS INTEGER) FROM entries WHERE key = ?"
            row: tuple[bytes, int] | None = self._sql.execute(query, (key,)).fetchone()
        return row

    def load(self, blocks: Iterable[BlockRow], entries: Iterable[Entry]) -> None:
        """Fill an empty store with another's rows."""
        with _sqlite_errors(self.name), self._sql:
            self._sql.execute("BEGIN IMMEDIATE")
            self._sql.executemany("INSERT INTO blocks VALUES (?, ?, ?)", blocks)
            self._sql.executemany("INSERT INTO entries VALUES (?, ?, ?)", entries)

    def first_difference(self, other: "Store") -> int | None:
        """The earliest block to have written an entry on which the two stores disagree."""
        if all(a == b for a, b in zip_longest(self.entries(), other.entries())):
            return None
        return min(chain(self._unmatched_in(other), other._unmatched_in(self)), default=0)

    def _unmatched_in(self, other: "Store") -> Iterator[int]:
        """For each entry that `other` lacks or holds differently, the last block to write it in either store."""
        for key, value, block in self.entries():
            if (theirs := other.entry(key)) != (value, block):
                yield max(block, theirs[1]) if theirs else block


def _log_ahead(connection: sqlite3.Connection) -> None:
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA synchronous = FULL")


def _check_format(path: Path, connection: sqlite3.Connection) -> None:
    (application,) = connection.execute("PRAGMA application_id").fetchone()
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if application != _APPLICATION_ID or version < 1:
        raise LedgerError(f"{path}: this is not a Commonwatt chain.")
    if version > FORMAT:
        raise LedgerError(f"{path}: the chain has format {version}; this release reads {FORMAT}. Upgrade Commonwatt.")


def _unusable(name: str, error: sqlite3.Error) -> LedgerError:
    return ChainFileError(f"{name}: cannot use the chain file: {with_advice(error)}")


@contextmanager
def _sqlite_errors(name: str) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        raise _unusable(name, error) from error
