"""The database and the chain as they were at one moment, even while a server writes to them."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from community.community import check_community
from community.records import RuleText
from community.storage import CHAIN_FILE, open_records
from community.store import Store
from grid.errors import CommonwattError
from ledger.store import Store as ChainFile

ATTEMPTS = 200


@contextmanager
def one_moment(folder: Path) -> Iterator[tuple[Store, ChainFile]]:
    """Fixed, read-only views of a state that a crash could have left, which the cycle and the audit both accept."""
    check_community(folder)
    with ExitStack() as opened:
        store = opened.enter_context(closing(open_records(folder, writable=False)))
        if (chain := store.kept_chain()) is None:
            chain = opened.enter_context(closing(ChainFile.open(folder / CHAIN_FILE, writable=False)))
        for _ in range(ATTEMPTS):
            before = chain.height()
            with store.transaction():
                store.distinct(RuleText, "from_time")  # SQLite fixes a transaction's view at its first read.
                chain.look_again()
                if chain.height() == before:
                    yield store, chain
                    return
    raise CommonwattError(f"{folder}: the chain grew each time that it was opened. Try again in a moment.")
