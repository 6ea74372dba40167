"""Format 3: whatever the schema has beyond format 2."""

import sqlalchemy as sa
from alembic import op

from community.schema import metadata

revision = "3"
down_revision = "2"


def upgrade() -> None:
    found = sa.inspect(op.get_bind())
    for name, table in metadata.tables.items():
        if not found.has_table(name):
            table.create(op.get_bind())
            continue
        present = {column["name"] for column in found.get_columns(name)}
        for column in table.columns:
            if column.name not in present:
                default = "[]" if isinstance(column.type, sa.TypeDecorator) else "0"
                kind, empty = column.type, None if column.nullable else default
                op.add_column(name, sa.Column(column.name, kind, nullable=column.nullable, server_default=empty))
