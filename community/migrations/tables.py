"""The notation in which revisions describe columns. Released revisions use it, so its meaning never changes."""

from collections.abc import Mapping
from typing import Any

import sqlalchemy as sa
from alembic import op

KINDS: dict[str, Any] = {"": sa.BigInteger(), "text": sa.Text(), "bytes": sa.LargeBinary(), "flag": sa.Boolean()}


def create_tables(tables: Mapping[str, str]) -> None:
    """A column is a whole number unless it says otherwise. `*` marks the key, and `?` a column that may be null."""
    for table, described in tables.items():
        columns: list[sa.Column[Any]] = [
            sa.Column(
                name.lstrip("*?"), KINDS[kind], primary_key=name[0] == "*", nullable=name[0] == "?", autoincrement=False
            )
            for name, _, kind in (column.partition(":") for column in described.split())
        ]
        op.create_table(table, *columns, sqlite_with_rowid=False)
