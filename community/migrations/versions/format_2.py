"""Format 2. Once released, it never changes."""

import sqlalchemy as sa
from alembic import op

from community.migrations.tables import create_tables

revision = "2"
down_revision = "1"

TABLES = {
    "day_orders": "*day *account *nonce hours:text signature:bytes",
    "rounds": "*day committed:flag salt:bytes hours:text",
    "day_results": "*day *account nonce trades:text positions:text leaf:bytes",
    "event_scopes": "*event kind buses:text suspended:text",
    "enrolments": "*account *start kind end power_w reservation_micro price_micro penalty_micro "
    "notice_minutes daily_minutes signature:bytes",
    "opt_outs": "*event *account signature:bytes",
    "deals": "*slot *number seller buyer energy_wh price_micro fee_micro contract renewable:flag",
    "standing_contracts": "*id seller buyer energy_wh price_micro start end from_minute until_minute notice_hours "
    "nonce lodged seller_signature:bytes buyer_signature:bytes",
    "contract_notices": "*contract account lodged signature:bytes",
}


def upgrade() -> None:
    create_tables(TABLES)
    op.add_column("order_sets", sa.Column("rider", sa.Text()))
    op.add_column("statements", sa.Column("items", sa.Text(), nullable=False, server_default="[]"))
    for name in ("local_wh", "renewable_wh", "co2_g"):
        op.add_column("statements", sa.Column(name, sa.BigInteger(), nullable=False, server_default="0"))
