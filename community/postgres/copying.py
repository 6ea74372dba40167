"""Every record from one database to another, a page at a time and exactly as it is stored."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import Any

from sqlalchemy import Connection, Row, Table, TableClause, column, select, table, tuple_

from community.schema import metadata

PAGE = 2000


def copy_records(source: Connection, target: Connection) -> None:
    for described in metadata.sorted_tables:
        for rows in _pages(source, described):
            target.execute(_plain(described).insert(), [x._asdict() for x in rows])


def differing_table(one: Connection, other: Connection) -> str | None:
    for described in metadata.sorted_tables:
        if any(a != b for a, b in zip_longest(_pages(one, described), _pages(other, described))):
            return described.name
    return None


def _plain(described: Table) -> TableClause:
    """Without the types that decode JSON, so that a damaged record is copied as it is, for the audit to find."""
    return table(described.name, *(column(x.name, getattr(x.type, "impl_instance", x.type)) for x in described.c))


def _pages(connection: Connection, described: Table) -> Iterator[Sequence[Row[Any]]]:
    plain = _plain(described)
    key = [plain.c[x.name] for x in described.primary_key]
    query = first = select(plain).order_by(*key).limit(PAGE)
    while rows := connection.execute(query).all():
        yield rows
        query = first.where(tuple_(*key) > tuple(rows[-1]._mapping[x] for x in key))
