"""The tables of a live service's own records."""

from sqlalchemy import LargeBinary, Table, Text

from community.records import service as records
from community.schema.columns import table, whole

TABLES: dict[type, Table] = {
    records.Answer: table("answers", "token", **whole("at"), sealed=LargeBinary),
    records.Action: table(
        "actions", "id", **whole("at"), key=Text, client=Text, request=Text, summary=Text, detail=Text
    ),
}
