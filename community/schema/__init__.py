"""The tables of the newest format. Any change here needs a revision in `migrations/versions`."""

from community.schema import access, ahead, billing, disputes, events, metering, operations, orders, service, trading
from community.schema.columns import metadata

__all__ = ["TABLES", "metadata"]

_SUBJECTS = (trading, ahead, events, billing, access, orders, operations, metering, disputes, service)
TABLES = {kind: table for subject in _SUBJECTS for kind, table in subject.TABLES.items()}
