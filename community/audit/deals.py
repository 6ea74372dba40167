"""Bilateral deals against the matching, and standing contracts against their signatures."""

from collections import Counter
from collections.abc import Sequence

from community.audit.case import Case
from community.conduct import breach_of
from community.intake import MOST_DAYS_AHEAD
from community.records import SignedOrder
from community.records.trading import Notice, PeerDeal, StandingContract
from community.results import deal_records
from community.standing import contract_problem
from grid.slots import DAY_SECONDS
from market.clearing import Clearing

# Where another machine's solver rounds a cut otherwise, the odd Wh moves between deals.
MOST_MOVED_WH = 20


def check_deals(case: Case, slot: int, deals: Sequence[PeerDeal], filled_wh: Sequence[int], again: Clearing) -> None:
    moved_wh = sum(abs(a - b) for a, b in zip(filled_wh, again.filled_wh, strict=True)) if again.binding else 0
    stored, right = _by_terms(deals), _by_terms(deal_records(slot, again))
    for terms in sorted(stored.keys() | right.keys()):
        if abs(stored[terms] - right[terms]) > min(2 * moved_wh, MOST_MOVED_WH):
            seller, buyer, price, fee, *_ = terms
            message = (
                f"the member bought {stored[terms]} Wh from account {seller} at {price} millionths and a fee of {fee}, "
                f"but matching again gives {right[terms]} Wh."
            )
            case.find("deal", message, slot, buyer)


def _by_terms(deals: Sequence[PeerDeal]) -> Counter[tuple[int, ...]]:
    totals = Counter[tuple[int, ...]]()
    for x in deals:
        totals[x.seller, x.buyer, x.price_micro, x.fee_micro, x.renewable, x.contract] += x.energy_wh
    return totals


def check_contracts(case: Case) -> None:
    """Each is under the root of the slot in which it was lodged, which the check of that slot has seen to."""
    contracts, seen = {x.id: x for x in case.store.find(StandingContract)}, set[bytes]()
    for x in contracts.values():
        with case.reading("contract", x.lodged, x.buyer):
            digest = x.digest(case.history.domain)
            if problem := "it is stored twice." if digest in seen else _problem(case, x):
                case.find("contract", f"contract {x.id}: {problem}", x.lodged, x.buyer)
            seen.add(digest)
            _check_signed(case, digest, x.seller_signature, x.seller, x.lodged, f"contract {x.id}")
            _check_signed(case, digest, x.buyer_signature, x.buyer, x.lodged, f"contract {x.id}")
    for notice in case.store.find(Notice):
        with case.reading("contract", notice.lodged, notice.account):
            x, what = contracts[notice.contract], f"the notice that ends contract {notice.contract}"
            if notice.account not in (x.seller, x.buyer) or not _lodged_in_time(case, notice.lodged, x):
                case.find("contract", f"{what} is not a party's, or not from its time.", notice.lodged, notice.account)
            digest = notice.digest(case.history.domain, x)
            _check_signed(case, digest, notice.signature, notice.account, notice.lodged, what)


def _problem(case: Case, x: StandingContract) -> str | None:
    if not _lodged_in_time(case, x.lodged, x):
        return "it was not lodged in a slot before its end."
    rules = case.book_at(max(x.lodged, x.start)).rules
    for account in (x.seller, x.buyer):
        if reason := breach_of(
            rules, case.parties[account], [SignedOrder(account == x.buyer, x.energy_wh, x.price_micro)]
        ):
            # The rule book may have been amended since the contract was taken.
            case.note("contract", f"contract {x.id}: {reason}", x.lodged, account)
    return contract_problem(x)


def _lodged_in_time(case: Case, slot: int, contract: StandingContract) -> bool:
    """Only then is there a root to hold it."""
    step = case.book_at(slot).rules.calendar.slot_seconds
    return max(case.first_slot, contract.lodged) <= slot < contract.end and not (slot - case.first_slot) % step


def _check_signed(case: Case, digest: bytes, signature: bytes, account: int, slot: int, what: str) -> None:
    until = case.history.slots[slot].time if slot in case.history.slots else slot
    if not case.is_signed(digest, signature, account, slot - MOST_DAYS_AHEAD * DAY_SECONDS, until):
        case.find("signature", f"{what} was not signed by the member.", slot, account)
