"""The tables of periods and statements."""

from sqlalchemy import Boolean, LargeBinary, Table

from community.records import billing as records
from community.schema.columns import JsonList, table, whole
from market.items import Entry

STATEMENT_COLUMNS = {
    **whole("import_wh export_wh estimated_slots energy deviations fees refund incentives prepaid"),
    **whole("local_wh renewable_wh co2_g"),
    "items": JsonList(Entry._make),
}

TABLES: dict[type, Table] = {
    records.Period: table(
        "periods", "start", "payable_at", **whole("end payable_at"), salt=LargeBinary, root=LargeBinary, paid=Boolean
    ),
    records.Line: table("lines", "slot account", **whole("metered_wh energy deviation fee"), estimated=Boolean),
    records.PeriodStatement: table("statements", "period account", **STATEMENT_COLUMNS),
}
