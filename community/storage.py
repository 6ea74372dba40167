"""Where a community's folder keeps its records and its chain: in two SQLite files, or in PostgreSQL."""

from pathlib import Path

from community.database import open_database
from community.store import Store

DATABASE_FILE = "community.sqlite"
CHAIN_FILE = "chain.sqlite"
ADDRESS_FILE = "database.toml"
PASSWORD_FILE = Path("secrets", "database-password")


def in_postgres(folder: Path) -> bool:
    return (folder / ADDRESS_FILE).exists()


def open_records(folder: Path, writable: bool) -> Store:
    """In PostgreSQL, the store's `kept_chain` has the chain as well."""
    if not in_postgres(folder):
        return Store(open_database(folder / DATABASE_FILE, writable))
    from community.postgres import address, records

    return records.open_records(address.Address.read(folder), writable)
