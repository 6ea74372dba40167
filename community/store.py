"""Records in and out of the database."""

import sqlite3
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from sqlalchemy import Connection, Executable, select
from sqlalchemy.exc import DBAPIError

from community import queries
from community.schema import TABLES
from grid.errors import CommonwattError
from grid.sqlite import copy_database, with_advice
from ledger.store import Store as ChainStore

R = TypeVar("R")


class StorageError(CommonwattError):
    """The database could not be read or written."""


class Store:
    """Rows come back in the order of their key. A filter is a value, or a `range` or `tuple` of values.

    `commits` counts the transactions that changed a row. While `refusal` is set, a write fails for that reason.
    """

    def __init__(self, connection: Connection, explain: Callable[[BaseException | None], str] = with_advice) -> None:
        self._connection, self._explain, self._changed = connection, explain, False
        self.commits = 0
        self.refusal: str | None = None

    @property
    def connection(self) -> Connection:
        return self._connection

    def kept_chain(self) -> ChainStore | None:
        """The chain, if it lies in the same database and not in a file of its own."""
        return None

    def close(self) -> None:
        self._connection.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All of the writes inside are kept or none is, and all of the reads see one state."""
        try:
            if self._connection.in_transaction():
                yield
            else:
                self._changed = False
                with self._connection.begin():
                    yield
                self.commits += self._changed
        except DBAPIError as error:
            raise StorageError(f"the community's database failed: {self._explain(error.orig)}") from error

    def add(self, rows: Sequence[object]) -> None:
        """Insert records of one kind."""
        if rows:
            self._write(*queries.insertion(rows, self._connection.dialect))

    def update(self, row: object, **changes: object) -> None:
        table = TABLES[type(row)]
        same_key = (column == getattr(row, column.name) for column in table.primary_key)
        self._write(table.update().where(*same_key).values(changes))

    def remove(self, kind: type, **filters: object) -> None:
        shape, values = queries.split(filters)
        self._write(queries.deletion(kind, shape), values)

    def find(self, kind: type[R], **filters: object) -> list[R]:
        shape, values = queries.split(filters)
        return self._read(kind, values, shape)

    def last(self, kind: type[R], **filters: object) -> R | None:
        return next(iter(self.page(kind, None, 1, True, **filters)), None)

    def page(self, kind: type[R], after: Sequence[int] | None, limit: int, newest: bool, **filters: object) -> list[R]:
        """The rows that follow the key `after`, backwards if `newest`."""
        shape, values = queries.split(filters)
        values |= {"limit": limit, **{f"after_{n}": x for n, x in enumerate(after or ())}}
        return self._read(kind, values, shape, newest, True, after is not None)

    def distinct(self, kind: type, column: str) -> list[int]:
        with self.transaction():
            chosen = TABLES[kind].c[column]
            return list(self._connection.scalars(select(chosen).distinct().order_by(chosen)))

    def copy_to(self, path: Path) -> None:
        """Write a new database with what this one shows: inside a transaction, that transaction's view."""
        source = self._connection.connection.driver_connection
        assert isinstance(source, sqlite3.Connection)
        try:
            copy_database(source, path)
        except sqlite3.Error as error:
            raise StorageError(f"the community's database cannot be copied: {with_advice(error)}") from error

    def _write(self, statement: Executable | str, values: Any = None) -> None:
        if self.refusal:
            raise StorageError(self.refusal)
        with self.transaction():
            if isinstance(statement, str):
                result = self._connection.exec_driver_sql(statement, values)
            else:
                result = self._connection.execute(statement, values)
            self._changed |= result.rowcount != 0

    def _read(
        self, kind: Callable[..., R], values: Mapping[str, object], shape: queries.Shape, *paging: bool
    ) -> list[R]:
        query = queries.selection(kind, shape, *paging)
        with self.transaction():
            return queries.records(kind, self._connection.execute(query, values).all())
