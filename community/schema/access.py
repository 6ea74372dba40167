"""The tables of invitations, applications and ended sessions."""

from sqlalchemy import Boolean, LargeBinary, Table, Text

from community.records import access as records
from community.schema.columns import table, whole

TABLES: dict[type, Table] = {
    records.Invitation: table(
        *("invitations", "id", "bus meter_key"),
        **whole("role made expires bus uses_left"),
        code_hash=LargeBinary,
        meter_key=Text,
        approved=Boolean,
        note=Text,
        revoked=Boolean,
    ),
    records.JoinRequest: table(
        *("applications", "id", "decided account"),
        **whole("invitation made decided account"),
        key=Text,
        name=Text,
        status=Text,
        reason=Text,
    ),
    records.SignOut: table("sign_outs", "serial", key=Text),
}
