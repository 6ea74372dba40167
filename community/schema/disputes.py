"""The tables of disputes."""

from sqlalchemy import Boolean, Table, Text

from community.records import disputes as records
from community.schema.billing import STATEMENT_COLUMNS
from community.schema.columns import table, whole

TABLES: dict[type, Table] = {
    records.Dispute: table(
        "disputes", "id", "slot payable_at", **whole("period account fault slot raised_at payable_at"), stage=Text
    ),
    records.Restatement: table("restatements", "dispute", **whole("period account"), **STATEMENT_COLUMNS),
    records.RestatedLine: table(
        "restated_lines", "dispute slot", **whole("account metered_wh energy deviation fee"), estimated=Boolean
    ),
    records.Complaint: table(
        *("complaints", "id", "period answer answered_at"),
        **whole("account period lodged_at answered_at"),
        text=Text,
        answer=Text,
    ),
}
