"""Format 1. It is released, so it never changes."""

from community.migrations.tables import create_tables

revision = "1"
down_revision = None

TABLES = {
    "rule_books": "*from_time rules:text ?feeder:text",
    "parties": "*account name:text address:text role ?bus ?meter since salt:bytes",
    "order_sets": "*slot *account *nonce orders:text signature:bytes",
    "readings": "*slot *account import_wh export_wh signature:bytes estimated:flag",
    "slots": "*slot energy_price_micro grid_wh ?block ?fallback:text salt:bytes leaf:bytes binding:text prices:text",
    "results": "*slot *account nonce ?default_from bus_price_micro cleared_wh energy trades:text leaf:bytes",
    "events": "*id start end budget_micro max_price_micro called_at salt:bytes stage:text",
    "offers": "*event *account reduction_wh price_micro signature:bytes",
    "awards": "*event *account reduction_wh price_micro ?baseline_wh delivered_wh paid",
    "periods": "*start end ?payable_at salt:bytes root:bytes paid:flag",
    "lines": "*slot *account metered_wh energy deviation fee estimated:flag",
    "statements": "*period *account import_wh export_wh estimated_slots "
    "energy deviations fees refund incentives prepaid",
}


def upgrade() -> None:
    create_tables(TABLES)
