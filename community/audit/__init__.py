"""Checks a community's records against its chain, and trusts nothing but the chain."""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from community.audit.balances import check_balances
from community.audit.case import Case
from community.audit.events import check_events
from community.audit.periods import check_periods
from community.audit.receipts import check_receipts
from community.audit.registry import check_registry
from community.audit.slots import check_slots
from community.audit.verdict import Finding, Verdict
from community.community import CHAIN_FILE, DATABASE_FILE, check_community
from community.database import open_database
from community.receipts import RECEIPTS_FOLDER
from community.store import Store
from grid.progress import Progress, silently
from ledger.errors import LedgerError
from ledger.history import replay

__all__ = ["Finding", "Verdict", "audit"]


def audit(folder: Path, receipts: Sequence[Path] = (), progress: Progress = silently) -> Verdict:
    """`receipts` are members' files, beside those in the folder's own `receipts`."""
    check_community(folder)
    with closing(Store(open_database(folder / DATABASE_FILE, writable=False))) as store, store.transaction():
        try:
            for _ in progress(range(1), "Replaying the chain"):
                history = replay(folder / CHAIN_FILE)
        except LedgerError as error:
            return Verdict(findings=[Finding("chain", str(error))])
        case = Case(store, history)
        with case.reading("registry"):
            check_registry(case)
        if case.books:
            check_slots(case, progress)
            check_receipts(case, [*sorted((folder / RECEIPTS_FOLDER).glob("*.csv")), *receipts])
            check_events(case)
            check_periods(case, progress)
        check_balances(case)
    return case.verdict()
