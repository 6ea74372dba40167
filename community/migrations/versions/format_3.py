"""Format 3: a community that is served. Once released, it never changes."""

from alembic import op

from community.migrations.tables import create_tables

revision = "3"
down_revision = "2"

TOTALS = (
    "import_wh export_wh estimated_slots energy deviations fees refund incentives prepaid local_wh renewable_wh co2_g"
)
TABLES = {
    "invitations": "*id role made expires ?bus uses_left code_hash:bytes ?meter_key:text approved:flag note:text "
    "revoked:flag",
    "applications": "*id invitation made ?decided ?account key:text name:text status:text reason:text",
    "sign_outs": "*serial key:text",
    "disputes": "*id period account fault ?slot raised_at ?payable_at stage:text",
    "restatements": f"*dispute period account {TOTALS} items:text",
    "restated_lines": "*dispute *slot account metered_wh energy deviation fee estimated:flag",
    "complaints": "*id account ?period lodged_at ?answered_at text:text ?answer:text",
    "late_readings": "*slot *account *number import_wh export_wh received period signature:bytes estimated:flag "
    "?file:bytes",
    "corrections": f"*period *day *account {TOTALS} previous_total items:text",
    "meter_contacts": "*account ?heard ?slot ?refused ?refusal:text",
    "utility_requests": "*number modification start end target_wh max_price_micro kind received ?event name:text "
    "cancelled:flag buses:text ?refusal:text calling:flag",
    "deposits": "*id account amount at after_block ?block reference:text salt:bytes",
    "withdrawals": "*block *account amount at ?paid_at paid:flag ?reference:text",
    "burn_search": "*id block",
    "conditions": "*id start end declared_at ?price_micro kind:text reason:text ?branch:text",
    "slot_states": "*slot ?island_price_micro early:flag halted:flag outages:text cut_off:text",
    "cancellations": "*event at",
    "standing_orders": "*account *nonce start end surplus_floor_micro lodged until usual:flag orders:text rider:text "
    "signature:bytes signer:text",
    "delegations": "*account *nonce start end firm_wh buy_wh buy_limit_micro sell_wh sell_limit_micro "
    "premium_limit_micro lodged until delegate:text signature:bytes signer:text ?revocation:bytes",
    "standing_uses": "*slot *account nonce standing_order:bytes order_set:bytes usual:flag withheld:flag",
    "delegated_sets": "*account *slot *nonce *delegation digest:bytes signature:bytes",
    "contract_proposals": "*id proposer addressee expires terms:text signature:bytes",
    "homes": "*account at text:text",
    "answers": "*token at sealed:bytes",
    "actions": "*id at key:text client:text request:text summary:text detail:text",
}
INDEXES = {
    "deposits": "reference account block",
    "withdrawals": "reference account paid",
    "conditions": "end",
    "standing_orders": "lodged until",
    "delegations": "lodged until delegate",
}
# The chain, which SQLite keeps in a file of its own, and what workers share. The unlogged is void after a crash.
ONLY_IN_POSTGRESQL = (
    "TABLE chain_format (version integer PRIMARY KEY)",
    "TABLE chain_blocks (number bigint PRIMARY KEY, header bytea NOT NULL, tx bytea NOT NULL)",
    "TABLE chain_entries (key bytea PRIMARY KEY, value bytea NOT NULL, block bigint NOT NULL)",
    "TABLE news (id bigint PRIMARY KEY, kind text NOT NULL, account bigint, data text NOT NULL)",
    "TABLE notes (topic text, number bigint, value text NOT NULL, PRIMARY KEY (topic, number))",
    "UNLOGGED TABLE workers (pid integer PRIMARY KEY, name text NOT NULL, until timestamptz NOT NULL, secret bytea)",
    "UNLOGGED TABLE turn (only_row boolean PRIMARY KEY CHECK (only_row), held boolean NOT NULL, "
    "abandoned boolean NOT NULL, unsettled boolean NOT NULL, registry bigint NOT NULL, chain bigint NOT NULL)",
)


def upgrade() -> None:
    create_tables(TABLES)
    for table, columns in INDEXES.items():
        for column in columns.split():
            op.create_index(f"{table}_by_{column}", table, [column], unique=column == "reference")
    for table in ONLY_IN_POSTGRESQL if op.get_bind().dialect.name == "postgresql" else ():
        op.execute(f"CREATE {table}")
