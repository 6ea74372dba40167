"""Checks a community's records against its chain, and trusts nothing but the chain."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from community.audit.ahead import check_ahead
from community.audit.balances import check_balances
from community.audit.case import Case
from community.audit.conduct import check_conduct
from community.audit.corrections import check_corrections
from community.audit.events import check_events
from community.audit.funding import check_funding
from community.audit.mandates import check_mandates
from community.audit.periods import check_periods
from community.audit.receipts import check_receipts
from community.audit.registry import check_registry
from community.audit.slots import check_slots
from community.audit.verdict import Finding, Verdict
from community.community import check_community
from community.receipts import RECEIPTS_FOLDER
from community.snapshot import one_moment
from grid.collector import collecting_rarely
from grid.errors import InputError
from grid.progress import Progress, silently
from ledger.errors import LedgerError
from ledger.external.history import confirmed_head, survey
from ledger.external.node import NodeError
from ledger.external.outbox import is_outbox
from ledger.external.settings import NETWORK_FILE, is_external, read_network
from ledger.history import History, replay
from ledger.store import Store as ChainFile
from ledger.supply import SupplyChange, supply_changes

__all__ = ["Finding", "Verdict", "audit"]


@collecting_rarely()
def audit(
    folder: Path, receipts: Sequence[Path] = (), progress: Progress = silently, rpc_url: str | None = None
) -> Verdict:
    """`receipts` are members' files, beside those in the folder's own `receipts`. `rpc_url` is the auditor's node."""
    check_community(folder)
    for path in receipts:
        if not path.is_file():
            raise InputError(f"{path}: there is no such file of receipts. Check the path.")
    network = read_network(folder, rpc_url) if is_external(folder) else None
    if rpc_url and not network:
        raise InputError(f"{folder}: it has no {NETWORK_FILE}, so its chain is the embedded one. Leave out the URL.")
    before = confirmed_head(network) if network else None
    with ExitStack() as opened:
        try:
            store, chain = opened.enter_context(one_moment(folder))
            for _ in progress(range(1), "Reading the network" if network else "Replaying the chain"):
                history, supply = survey(chain, network, before) if network and before else _replayed(chain, folder)
        except NodeError:
            raise  # It says nothing about the community.
        except LedgerError as error:
            return Verdict(findings=[Finding("chain", str(error))])
        return _judge(Case(store, history), supply, folder, receipts, progress)


def _replayed(chain: ChainFile, folder: Path) -> tuple[History, list[SupplyChange]]:
    if is_outbox(chain):
        raise InputError(f"{folder / NETWORK_FILE}: the community's network needs this file. Restore it.")
    history = replay(chain)
    return history, list(supply_changes(chain, history.contract_addresses["Token"], range(1, history.blocks + 1)))


def _judge(
    case: Case, supply: Sequence[SupplyChange], folder: Path, receipts: Sequence[Path], progress: Progress
) -> Verdict:
    with case.reading("registry"):
        check_registry(case)
    if case.books:
        check_mandates(case)
        check_slots(case, progress)
        check_conduct(case)
        check_receipts(case, [*sorted((folder / RECEIPTS_FOLDER).glob("*.csv")), *receipts])
        check_ahead(case, progress)
        check_events(case)
        check_periods(case, progress)
        check_corrections(case)
    check_balances(case)
    check_funding(case, supply)
    return case.verdict()
