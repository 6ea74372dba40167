"""The tables of the day-ahead round."""

from sqlalchemy import Boolean, LargeBinary, Table

from community.records import ahead as records
from community.records.trading import SignedOrder, Trade
from community.schema.columns import JsonList, table, whole

TABLES: dict[type, Table] = {
    records.DayOrders: table(
        *("day_orders", "day account nonce"),
        hours=JsonList(lambda orders: list(map(SignedOrder._make, orders))),
        signature=LargeBinary,
    ),
    records.Round: table(
        "rounds", "day", committed=Boolean, salt=LargeBinary, hours=JsonList(records.HourResult._make)
    ),
    records.DayResult: table(
        *("day_results", "day account"),
        **whole("nonce"),
        trades=JsonList(lambda trades: list(map(Trade._make, trades))),
        positions=JsonList(records.HourPosition._make),
        leaf=LargeBinary,
    ),
}
