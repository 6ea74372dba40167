"""The tables of the newest format. Any change here needs a revision in `migrations/versions`."""

from community.schema import ahead, billing, events, trading
from community.schema.columns import metadata

__all__ = ["TABLES", "metadata"]

TABLES = trading.TABLES | ahead.TABLES | events.TABLES | billing.TABLES
