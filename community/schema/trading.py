"""The tables of rule books, parties, orders, readings and results."""

import json
from typing import Any

from sqlalchemy import Boolean, Dialect, LargeBinary, Table, Text, TypeDecorator

from community.records import trading as records
from community.schema.columns import JsonList, table, whole
from grid.nesting import parse_json
from ledger.messages import Rider


class JsonRider(TypeDecorator[Rider]):
    impl = Text
    cache_ok = True

    def process_bind_param(self, value: Rider | None, dialect: Dialect) -> str | None:
        return None if value is None else json.dumps(value).replace(" ", "")

    def process_result_value(self, value: Any, dialect: Dialect) -> Rider | None:
        if value is None:
            return None
        *figures, neighbours = parse_json(value)
        return Rider._make([*figures, tuple(map(tuple, neighbours))])


TABLES: dict[type, Table] = {
    records.RuleText: table("rule_books", "from_time", "feeder", rules=Text, feeder=Text),
    records.Party: table(
        "parties", "account", "bus meter", name=Text, address=Text, **whole("role bus meter since"), salt=LargeBinary
    ),
    records.OrderSet: table(
        *("order_sets", "slot account nonce", "rider"),
        orders=JsonList(records.SignedOrder._make),
        signature=LargeBinary,
        rider=JsonRider(),
    ),
    records.Reading: table(
        "readings", "slot account", **whole("import_wh export_wh"), signature=LargeBinary, estimated=Boolean
    ),
    records.SlotResult: table(
        *("slots", "slot", "fallback block"),
        **whole("energy_price_micro grid_wh block"),
        fallback=Text,
        salt=LargeBinary,
        leaf=LargeBinary,
        binding=JsonList(str),
        prices=JsonList(records.PriceParts._make),
    ),
    records.MemberResult: table(
        *("results", "slot account", "default_from"),
        **whole("nonce default_from bus_price_micro cleared_wh energy"),
        trades=JsonList(records.Trade._make),
        leaf=LargeBinary,
    ),
    records.PeerDeal: table(
        "deals", "slot number", **whole("seller buyer energy_wh price_micro fee_micro contract"), renewable=Boolean
    ),
    records.StandingContract: table(
        *("standing_contracts", "id"),
        **whole("seller buyer energy_wh price_micro start end from_minute until_minute notice_hours nonce lodged"),
        seller_signature=LargeBinary,
        buyer_signature=LargeBinary,
    ),
    records.Notice: table("contract_notices", "contract", **whole("account lodged"), signature=LargeBinary),
}
