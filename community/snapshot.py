"""The database and the chain as they were at one moment, even while a server writes to them."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from community.community import CHAIN_FILE, DATABASE_FILE, check_community
from community.database import open_database
from community.records import RuleText
from community.store import Store
from grid.errors import CommonwattError
from ledger.store import Store as ChainFile

ATTEMPTS = 200


@contextmanager
def one_moment(folder: Path) -> Iterator[tuple[Store, ChainFile]]:
    """Fixed, read-only views of a state that a crash could have left, which the cycle and the audit both accept."""
    check_community(folder)
    with (
        closing(ChainFile.open(folder / CHAIN_FILE, writable=False)) as chain,
        closing(Store(open_database(folder / DATABASE_FILE, writable=False))) as store,
    ):
        for _ in range(ATTEMPTS):
            before = chain.height()
            with store.transaction():
                store.distinct(RuleText, "from_time")  # SQLite fixes a transaction's view at its first read.
                chain.look_again()
                if chain.height() == before:
                    yield store, chain
                    return
    raise CommonwattError(f"{folder}: the chain grew each time that it was opened. Try again in a moment.")
