"""The tables of rule books, parties, orders, readings and results."""

from sqlalchemy import Boolean, LargeBinary, Table, Text

from community.records import trading as records
from community.schema.columns import JsonList, table, whole

TABLES: dict[type, Table] = {
    records.RuleText: table("rule_books", "from_time", "feeder", rules=Text, feeder=Text),
    records.Party: table(
        "parties", "account", "bus meter", name=Text, address=Text, **whole("role bus meter since"), salt=LargeBinary
    ),
    records.OrderSet: table(
        "order_sets", "slot account nonce", orders=JsonList(records.SignedOrder._make), signature=LargeBinary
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
}
