"""The tables of the newest format. Any change here needs a revision in `migrations/versions`."""

import json
from collections.abc import Callable
from typing import Any

from sqlalchemy import BigInteger, Boolean, Column, Dialect, LargeBinary, MetaData, Table, Text, TypeDecorator

from community import records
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


def _table(name: str, key: str, optional: str = "", /, **kinds: Any) -> Table:
    """The columns that `key` names are whole numbers, and order the rows."""
    keys = [Column(column, BigInteger, primary_key=True, autoincrement=False) for column in key.split()]
    others = [Column(column, kind, nullable=column in optional.split()) for column, kind in kinds.items()]
    return Table(name, metadata, *keys, *others, sqlite_with_rowid=False)


def _whole(names: str) -> dict[str, Any]:
    return dict.fromkeys(names.split(), BigInteger)


TABLES: dict[type, Table] = {
    records.RuleText: _table("rule_books", "from_time", "feeder", rules=Text, feeder=Text),
    records.Party: _table(
        "parties", "account", "bus meter", name=Text, address=Text, **_whole("role bus meter since"), salt=LargeBinary
    ),
    records.OrderSet: _table(
        "order_sets", "slot account nonce", orders=JsonList(records.SignedOrder._make), signature=LargeBinary
    ),
    records.Reading: _table(
        "readings", "slot account", **_whole("import_wh export_wh"), signature=LargeBinary, estimated=Boolean
    ),
    records.SlotResult: _table(
        *("slots", "slot", "fallback block"),
        **_whole("energy_price_micro grid_wh block"),
        fallback=Text,
        salt=LargeBinary,
        leaf=LargeBinary,
        binding=JsonList(str),
        prices=JsonList(records.PriceParts._make),
    ),
    records.MemberResult: _table(
        *("results", "slot account", "default_from"),
        **_whole("nonce default_from bus_price_micro cleared_wh energy"),
        trades=JsonList(records.Trade._make),
        leaf=LargeBinary,
    ),
    records.CalledEvent: _table(
        "events", "id", **_whole("start end budget_micro max_price_micro called_at"), salt=LargeBinary, stage=Text
    ),
    records.SignedOffer: _table("offers", "event account", **_whole("reduction_wh price_micro"), signature=LargeBinary),
    records.EventAward: _table(
        "awards", "event account", "baseline_wh", **_whole("reduction_wh price_micro baseline_wh delivered_wh paid")
    ),
    records.Period: _table(
        "periods", "start", "payable_at", **_whole("end payable_at"), salt=LargeBinary, root=LargeBinary, paid=Boolean
    ),
    records.Line: _table("lines", "slot account", **_whole("metered_wh energy deviation fee"), estimated=Boolean),
    records.PeriodStatement: _table(
        *("statements", "period account"),
        **_whole("import_wh export_wh estimated_slots energy deviations fees refund incentives prepaid"),
    ),
}
