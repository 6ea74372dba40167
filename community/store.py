"""Records in and out of the database."""

import sqlite3
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

from sqlalchemy import ColumnElement, Connection, Executable, Select, select, tuple_
from sqlalchemy.exc import DBAPIError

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
            kind: type = type(rows[0])
            names = _field_names(kind)
            self._write(TABLES[kind].insert(), [{x: getattr(row, x) for x in names} for row in rows])

    def update(self, row: object, **changes: object) -> None:
        table = TABLES[type(row)]
        same_key = (column == getattr(row, column.name) for column in table.primary_key)
        self._write(table.update().where(*same_key).values(changes))

    def remove(self, kind: type, **filters: object) -> None:
        self._write(TABLES[kind].delete().where(*_conditions(kind, filters)))

    def find(self, kind: type[R], **filters: object) -> list[R]:
        return self._read(kind, _query(kind, filters).order_by(*TABLES[kind].primary_key))

    def last(self, kind: type[R], **filters: object) -> R | None:
        query = _query(kind, filters).order_by(*(column.desc() for column in TABLES[kind].primary_key))
        return next(iter(self._read(kind, query.limit(1))), None)

    def page(self, kind: type[R], after: Sequence[int] | None, limit: int, newest: bool, **filters: object) -> list[R]:
        """The rows that follow the key `after`, backwards if `newest`."""
        key, query = list(TABLES[kind].primary_key), _query(kind, filters)
        if after is not None:
            query = query.where(tuple_(*key) < tuple(after) if newest else tuple_(*key) > tuple(after))
        return self._read(kind, query.order_by(*(x.desc() if newest else x for x in key)).limit(limit))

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

    def _write(self, statement: Executable, rows: Sequence[Mapping[str, object]] | None = None) -> None:
        if self.refusal:
            raise StorageError(self.refusal)
        with self.transaction():
            self._changed |= self._connection.execute(statement, rows).rowcount != 0

    def _read(self, kind: type[R], query: Select[Any]) -> list[R]:
        names = _field_names(kind)
        with self.transaction():
            return [kind(**dict(zip(names, row, strict=True))) for row in self._connection.execute(query).all()]


def _field_names(kind: Any) -> list[str]:
    return [field.name for field in fields(kind)]


def _query(kind: Any, filters: dict[str, object]) -> Select[Any]:
    return select(*(TABLES[kind].c[name] for name in _field_names(kind))).where(*_conditions(kind, filters))


def _conditions(kind: type, filters: dict[str, object]) -> Iterator[ColumnElement[bool]]:
    for name, wanted in filters.items():
        column = TABLES[kind].c[name]
        if isinstance(wanted, range):
            yield column.between(wanted.start, wanted.stop - 1)
        else:
            yield column.in_(wanted) if isinstance(wanted, tuple) else column == wanted
