"""The tables of late readings, corrections, meters' contacts and a utility's requests."""

from sqlalchemy import Boolean, LargeBinary, Table, Text

from community.records import metering as records
from community.schema.columns import JsonList, table, whole
from market.items import Entry

TABLES: dict[type, Table] = {
    records.LateReading: table(
        *("late_readings", "slot account number", "file"),
        **whole("import_wh export_wh received period"),
        signature=LargeBinary,
        estimated=Boolean,
        file=LargeBinary,
    ),
    records.Correction: table(
        *("corrections", "period day account"),
        **whole("import_wh export_wh estimated_slots energy deviations fees refund incentives prepaid"),
        **whole("local_wh renewable_wh co2_g previous_total"),
        items=JsonList(Entry._make),
    ),
    records.Contact: table(
        "meter_contacts", "account", "heard slot refused refusal", **whole("heard slot refused"), refusal=Text
    ),
    records.UtilityRequest: table(
        *("utility_requests", "number", "refusal event"),
        **whole("modification start end target_wh max_price_micro kind received event"),
        name=Text,
        cancelled=Boolean,
        buses=JsonList(int),
        refusal=Text,
        calling=Boolean,
    ),
}
