"""Records in and out of the database."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from typing import Any, TypeVar

from sqlalchemy import ColumnElement, Connection, Select, select, tuple_
from sqlalchemy.exc import DBAPIError

from community.schema import TABLES
from grid.errors import CommonwattError

R = TypeVar("R")


class StorageError(CommonwattError):
    """The database could not be read or written."""


class Store:
    """Rows come back in the order of their key. A filter is a value, or a `range` that the column lies in."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def close(self) -> None:
        self._connection.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All of the writes inside are kept or none is, and all of the reads see one state."""
        try:
            if self._connection.in_transaction():
                yield
            else:
                with self._connection.begin():
                    yield
        except DBAPIError as error:
            raise StorageError(f"the community's database failed: {error.orig}.") from error

    def add(self, rows: Sequence[object]) -> None:
        """Insert records of one kind."""
        if rows:
            kind: type = type(rows[0])
            names = _field_names(kind)
            with self.transaction():
                self._connection.execute(TABLES[kind].insert(), [{x: getattr(row, x) for x in names} for row in rows])

    def update(self, row: object, **changes: object) -> None:
        table = TABLES[type(row)]
        same_key = (column == getattr(row, column.name) for column in table.primary_key)
        with self.transaction():
            self._connection.execute(table.update().where(*same_key).values(changes))

    def remove(self, kind: type, **filters: object) -> None:
        with self.transaction():
            self._connection.execute(TABLES[kind].delete().where(*_conditions(kind, filters)))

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
        yield column.between(wanted.start, wanted.stop - 1) if isinstance(wanted, range) else column == wanted
