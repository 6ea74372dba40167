"""Checks a community's records against its chain, and trusts nothing but the chain."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from community.audit.ahead import check_ahead
from community.audit.balances import check_balances
from community.audit.case import Case
from community.audit.conduct import check_conduct
from community.audit.events import check_events
from community.audit.periods import check_periods
from community.audit.receipts import check_receipts
from community.audit.registry import check_registry
from community.audit.slots import check_slots
from community.audit.verdict import Finding, Verdict
from community.community import CHAIN_FILE, DATABASE_FILE, check_community
from community.database import open_database
from community.receipts import RECEIPTS_FOLDER
from community.records import RuleText
from community.store import Store
from grid.collector import collecting_rarely
from grid.errors import CommonwattError, InputError
from grid.progress import Progress, silently
from ledger.errors import LedgerError
from ledger.history import replay
from ledger.store import Store as ChainFile

__all__ = ["Finding", "Verdict", "audit"]

ATTEMPTS = 3


@collecting_rarely()
def audit(folder: Path, receipts: Sequence[Path] = (), progress: Progress = silently) -> Verdict:
    """`receipts` are members' files, beside those in the folder's own `receipts`."""
    check_community(folder)
    for path in receipts:
        if not path.is_file():
            raise InputError(f"{path}: there is no such file of receipts. Check the path.")
    for _ in range(ATTEMPTS):
        with ExitStack() as opened:
            try:
                # The chain is opened before the database's view is fixed, and replayed after. If it has not grown
                # in between, as a live operator's may, the two show the same moment.
                before = opened.enter_context(closing(ChainFile.open(folder / CHAIN_FILE, writable=False)))
                store = opened.enter_context(closing(Store(open_database(folder / DATABASE_FILE, writable=False))))
                opened.enter_context(store.transaction())
                store.distinct(RuleText, "from_time")  # SQLite fixes a transaction's view at its first read.
                for _ in progress(range(1), "Replaying the chain"):
                    history = replay(folder / CHAIN_FILE)
                unchanged = any(before.blocks(history.blocks))
                before.close()
            except LedgerError as error:
                return Verdict(findings=[Finding("chain", str(error))])
            if unchanged:
                return _judge(Case(store, history), folder, receipts, progress)
    raise CommonwattError(f"{folder}: the chain grew each time that it was opened. Audit it again in a moment.")


def _judge(case: Case, folder: Path, receipts: Sequence[Path], progress: Progress) -> Verdict:
    with case.reading("registry"):
        check_registry(case)
    if case.books:
        check_slots(case, progress)
        check_conduct(case)
        check_receipts(case, [*sorted((folder / RECEIPTS_FOLDER).glob("*.csv")), *receipts])
        check_ahead(case, progress)
        check_events(case)
        check_periods(case, progress)
    check_balances(case)
    return case.verdict()
