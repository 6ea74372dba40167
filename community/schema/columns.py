"""How a table is described."""

import json
from collections.abc import Callable
from typing import Any

from sqlalchemy import BigInteger, Column, Dialect, MetaData, Table, Text, TypeDecorator

from grid.nesting import parse_json

metadata = MetaData()

_encode = json.JSONEncoder(separators=(",", ":")).encode


class JsonList(TypeDecorator[list[Any]]):
    """A list as JSON text, whose items are read back through `item`."""

    impl = Text
    cache_ok = True

    def __init__(self, item: Callable[[Any], object]) -> None:
        super().__init__()
        self.item = item

    def process_bind_param(self, value: list[Any] | None, dialect: Dialect) -> str:
        return _encode(value)

    def process_result_value(self, value: Any, dialect: Dialect) -> list[Any]:
        return list(map(self.item, parse_json(value)))


class _WithoutNul(TypeDecorator[str]):
    """PostgreSQL's text cannot hold the character 0, which SQLite's can. U+FFFF, which is no character, escapes it."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return value and value.replace("\uffff", "\uffff1").replace("\0", "\uffff0")

    def process_result_value(self, value: str | None, dialect: Dialect) -> str | None:
        return value and value.replace("\uffff0", "\0").replace("\uffff1", "\uffff")


_TEXT = Text().with_variant(_WithoutNul(), "postgresql")


def table(name: str, key: str, optional: str = "", /, **kinds: Any) -> Table:
    """The columns that `key` names are whole numbers, and order the rows."""
    keys = [Column(column, BigInteger, primary_key=True, autoincrement=False) for column in key.split()]
    kinds = {column: _TEXT if kind is Text else kind for column, kind in kinds.items()}
    others = [Column(column, kind, nullable=column in optional.split()) for column, kind in kinds.items()]
    return Table(name, metadata, *keys, *others, sqlite_with_rowid=False)


def whole(names: str) -> dict[str, Any]:
    return dict.fromkeys(names.split(), BigInteger)
