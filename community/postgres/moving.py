"""Filling an empty PostgreSQL database from a community's two SQLite files."""

from contextlib import closing
from pathlib import Path

from community.database import upgrade
from community.postgres.address import Address
from community.postgres.copying import copy_records, differing_table
from community.postgres.records import connection_on, format_in
from community.snapshot import one_moment
from community.store import StorageError, Store
from grid.errors import InputError
from grid.postgres import Session, failing_as, reason_of
from ledger.postgres_store import PostgresStore

_FACTS = """SELECT current_schema(), current_setting('server_encoding'),
    has_schema_privilege(current_schema(), 'CREATE'),
    (SELECT min(tablename) FROM pg_tables WHERE schemaname = current_schema())"""


def check_empty(address: Address) -> None:
    with closing(address.connect(writable=True)) as session, failing_as(StorageError, address.url):
        _check_empty(address, session)


def fill(address: Address, folder: Path) -> int:
    """The number of the last block. It is one transaction, which is committed only if all reads back the same."""
    with (
        one_moment(folder) as (source, chain),
        closing(address.connect(writable=True)) as session,
        failing_as(StorageError, address.url),
    ):
        _check_empty(address, session)
        with closing(Store(connection_on(session, writable=True), reason_of)) as target, target.transaction():
            upgrade(target.connection, address.url, reason_of)
            copy_records(source.connection, target.connection)
            copy = PostgresStore(session, writable=True)
            copy.load(chain.blocks(), chain.entries())
            same_chain = chain.first_difference(copy) is None and copy.height() == chain.height()
            if wrong := differing_table(source.connection, target.connection) if same_chain else "chain_entries":
                raise StorageError(f"{address.url}: the table {wrong} did not read back the same. Audit {folder}.")
            session.run("ANALYZE chain_blocks, chain_entries")
        return chain.height()


def _check_empty(address: Address, session: Session) -> None:
    ((schema, encoding, may_create, table),) = session.run(_FACTS)
    if schema is None or not may_create:
        raise InputError(f"{address.url}: the user has no schema to create tables in. Make it the database's owner.")
    if encoding != "UTF8":
        raise InputError(f"{address.url}: its encoding is {encoding}. Create the database with ENCODING 'UTF8'.")
    if table:
        what = "a community" if format_in(session) else f"the table {table}"
        raise InputError(f"{address.url}: it already holds {what}. Name an empty database or schema.")
