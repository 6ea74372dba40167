"""Members' receipts: every order set that the operator signed for was cleared, or replaced by a later one."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from community.audit.ahead import check_day_receipts
from community.audit.case import Case
from community.audit.mandates import check_mandate_receipt, has_lapsed
from community.receipts import read_receipts
from community.records import MemberResult, OrderSet, Receipt
from ledger.ahead import day_of_key
from ledger.mandates import mandate_of_key
from ledger.registry import OPERATOR_ID


def check_receipts(case: Case, paths: Sequence[Path]) -> None:
    for path in paths:
        by_slot: dict[int, list[Receipt]] = defaultdict(list)
        for receipt in read_receipts(path):
            by_slot[receipt.slot].append(receipt)
        for key in [key for key in by_slot if day_of_key(key) is not None]:
            check_day_receipts(case, by_slot.pop(key))
        for key, mandate in [(key, mandate) for key in by_slot if (mandate := mandate_of_key(key))]:
            for receipt in by_slot.pop(key):
                with case.reading("receipt", mandate[1], receipt.account):
                    check_mandate_receipt(case, receipt, *mandate)
        for slot in (x for x in by_slot if x in case.history.slots):
            with case.reading("receipt", slot):
                _check_slot(case, slot, by_slot[slot])
        if waiting := [x for x in by_slot if x not in case.history.slots]:
            case.note("receipt", f"{path.name} has receipts for slots that the chain does not reach.", min(waiting))


def _check_slot(case: Case, slot: int, receipts: Sequence[Receipt]) -> None:
    """Only a receipt that was not honoured needs its signature checked."""
    domain = case.history.domain
    used = {x.account: x.nonce for x in case.store.find(MemberResult, slot=slot)}
    cleared = {
        x.account: x.digest(domain) for x in case.store.find(OrderSet, slot=slot) if used.get(x.account) == x.nonce
    }
    for x in receipts:
        case.checked["receipts"] += 1
        if cleared.get(x.account) == x.order_set or used.get(x.account, 0) > x.nonce:
            continue
        if not case.is_signed(x.digest(domain), x.signature, OPERATOR_ID, 0, case.history.slots[slot].time):
            case.note("receipt", "a receipt is ignored, because the operator did not sign it.", slot, x.account)
        elif has_lapsed(case, x, slot):
            case.note("receipt", "a delegate's orders lapsed with its delegation.", slot, x.account)
        elif case.history.active_at(x.account, case.history.slots[slot].time):
            case.find("receipt", f"the receipted order set with nonce {x.nonce} was dropped.", slot, x.account)
        else:
            case.note("receipt", "the orders were not cleared, because the member was suspended.", slot, x.account)
