"""The tables of funding and the conditions of the grid."""

from sqlalchemy import Boolean, Index, LargeBinary, Table, Text

from community.records import operations as records
from community.schema.columns import JsonList, table, whole

TABLES: dict[type, Table] = {
    records.Deposit: table(
        "deposits", "id", "block", **whole("account amount at after_block block"), reference=Text, salt=LargeBinary
    ),
    records.Withdrawal: table(
        "withdrawals", "block account", "reference paid_at", **whole("amount at paid_at"), paid=Boolean, reference=Text
    ),
    records.BurnSearch: table("burn_search", "id", **whole("block")),
    records.Condition: table(
        "conditions",
        "id",
        "branch price_micro",
        **whole("start end declared_at price_micro"),
        kind=Text,
        reason=Text,
        branch=Text,
    ),
    records.SlotState: table(
        "slot_states",
        "slot",
        "island_price_micro",
        **whole("island_price_micro"),
        early=Boolean,
        halted=Boolean,
        outages=JsonList(str),
        cut_off=JsonList(int),
    ),
    records.Cancellation: table("cancellations", "event", **whole("at")),
}

for _kind, _column in (
    *((records.Deposit, name) for name in ("reference", "account", "block")),
    *((records.Withdrawal, name) for name in ("reference", "account", "paid")),
    (records.Condition, "end"),
):
    Index(f"{TABLES[_kind].name}_by_{_column}", TABLES[_kind].c[_column], unique=_column == "reference")
