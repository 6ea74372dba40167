"""The tables of demand response."""

from sqlalchemy import LargeBinary, Table, Text

from community.records import events as records
from community.schema.columns import JsonList, table, whole

TABLES: dict[type, Table] = {
    records.CalledEvent: table(
        "events", "id", **whole("start end budget_micro max_price_micro called_at"), salt=LargeBinary, stage=Text
    ),
    records.EventScope: table("event_scopes", "event", **whole("kind"), buses=JsonList(int), suspended=JsonList(int)),
    records.Enrolment: table(
        "enrolments",
        "account start",
        **whole("kind end power_w reservation_micro price_micro penalty_micro notice_minutes daily_minutes"),
        signature=LargeBinary,
    ),
    records.OptOut: table("opt_outs", "event account", signature=LargeBinary),
    records.SignedOffer: table("offers", "event account", **whole("reduction_wh price_micro"), signature=LargeBinary),
    records.EventAward: table(
        "awards", "event account", "baseline_wh", **whole("reduction_wh price_micro baseline_wh delivered_wh paid")
    ),
}
