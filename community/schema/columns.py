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


def table(name: str, key: str, optional: str = "", /, **kinds: Any) -> Table:
    """The columns that `key` names are whole numbers, and order the rows."""
    keys = [Column(column, BigInteger, primary_key=True, autoincrement=False) for column in key.split()]
    others = [Column(column, kind, nullable=column in optional.split()) for column, kind in kinds.items()]
    return Table(name, metadata, *keys, *others, sqlite_with_rowid=False)


def whole(names: str) -> dict[str, Any]:
    return dict.fromkeys(names.split(), BigInteger)
