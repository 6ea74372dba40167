"""The store's SQL. Building a statement costs more than running it, so each shape is built once."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from functools import cache, lru_cache
from typing import Any, Literal, TypeVar

from sqlalchemy import ColumnElement, Delete, Dialect, Select, bindparam, delete, select, tuple_

from community.schema import TABLES

R = TypeVar("R")
Test = Literal["equal", "null", "between", "among"]
Shape = tuple[tuple[str, Test], ...]


def split(filters: Mapping[str, object]) -> tuple[Shape, dict[str, object]]:
    """How each column is tested, and the values to bind."""
    shape, values = list[tuple[str, Test]](), dict[str, object]()
    for name, wanted in filters.items():
        if isinstance(wanted, range):
            shape.append((name, "between"))
            values[f"{name}_first"], values[f"{name}_last"] = wanted.start, wanted.stop - 1
        elif wanted is None:
            shape.append((name, "null"))
        else:
            shape.append((name, "among" if isinstance(wanted, tuple) else "equal"))
            values[f"{name}_wanted"] = wanted
    return tuple(shape), values


@cache
def selection(
    kind: type, shape: Shape, newest: bool = False, limited: bool = False, after: bool = False
) -> Select[Any]:
    """In the order of the key. It may bind `limit`, and the key to start after as `after_0`, `after_1` and so on."""
    table = TABLES[kind]
    key = list(table.primary_key)
    query = select(*(table.c[x.name] for x in fields(kind))).where(*_conditions(kind, shape))
    if after:
        last = tuple_(*(bindparam(f"after_{n}", type_=column.type) for n, column in enumerate(key)))
        query = query.where(tuple_(*key) < last if newest else tuple_(*key) > last)
    query = query.order_by(*(x.desc() if newest else x for x in key))
    return query.limit(bindparam("limit")) if limited else query


@cache
def deletion(kind: type, shape: Shape) -> Delete:
    return delete(TABLES[kind]).where(*_conditions(kind, shape))


def records(kind: Callable[..., R], rows: Iterable[Sequence[object]]) -> list[R]:
    """From the rows of a `selection`."""
    if names := _keywords(kind):
        return [kind(**dict(zip(names, row, strict=True))) for row in rows]
    return [kind(*row) for row in rows]


def insertion(rows: Sequence[object], dialect: Dialect) -> tuple[str, list[Any]]:
    """The driver's own SQL for records of one kind, and its parameters."""
    kind: type = type(rows[0])
    sql, columns = _insert(kind, dialect)
    values = zip(
        *(
            [convert(getattr(x, name)) for x in rows] if convert else [getattr(x, name) for x in rows]
            for name, convert in columns
        ),
        strict=True,
    )
    names = [name for name, _ in columns]
    return sql, list(values) if dialect.positional else [dict(zip(names, x, strict=True)) for x in values]


@lru_cache(maxsize=256)
def _insert(kind: type, dialect: Dialect) -> tuple[str, list[tuple[str, Callable[[Any], object] | None]]]:
    table, names = TABLES[kind], [x.name for x in fields(kind)]
    compiled = table.insert().compile(dialect=dialect, column_keys=names, for_executemany=True)
    columns = (table.c[name] for name in compiled.positiontup or names)
    return str(compiled), [(x.name, x.type.dialect_impl(dialect).bind_processor(dialect)) for x in columns]


@cache
def _keywords(kind: Any) -> list[str] | None:
    """The names of its fields, if it must be given them by name."""
    return [x.name for x in fields(kind)] if any(x.kw_only for x in fields(kind)) else None


def _conditions(kind: type, shape: Shape) -> Iterator[ColumnElement[bool]]:
    for name, test in shape:
        column = TABLES[kind].c[name]
        if test == "between":
            yield column.between(bindparam(f"{name}_first"), bindparam(f"{name}_last"))
        elif test == "among":
            yield column.in_(bindparam(f"{name}_wanted", expanding=True))
        else:
            yield column.is_(None) if test == "null" else column == bindparam(f"{name}_wanted")
