"""Standing orders and delegations: their signatures, their receipts, and the orders that delegates signed."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from community.audit.case import Case
from community.authorship import overreach
from community.credit import END_OF_TIME
from community.delegation import delegation_problem
from community.records import OrderSet, Receipt
from community.records.mandates import DelegatedSet, Delegation, StandingOrder, StandingUse
from ledger.ahead import day_of_key
from ledger.mandates import DELEGATION, REVOCATION, STANDING_ORDER
from ledger.registry import OPERATOR_ID
from ledger.wallet import signer_of

_NAMES = {STANDING_ORDER: "standing order", DELEGATION: "delegation", REVOCATION: "revocation of the delegation"}


def check_mandates(case: Case) -> None:
    """Each is under the root of the slot in which it was lodged, which the check of that slot sees to."""
    with case.reading("mandate"):
        for order in case.store.find(StandingOrder):
            with case.reading("mandate", order.lodged, order.account):
                _check_lodged(case, order, _NAMES[STANDING_ORDER])
        for x in case.store.find(Delegation):
            with case.reading("mandate", x.lodged, x.account):
                _check_lodged(case, x, _NAMES[DELEGATION])
                if problem := delegation_problem(x) or _ending_problem(case, x):
                    case.find("mandate", f"the delegation with nonce {x.nonce}: {problem}", x.lodged, x.account)
        _note_withheld(case)


def _note_withheld(case: Case) -> None:
    """The chain's history does not hold payment caps, so only the member can tell whether its credit was short."""
    slots: dict[int, list[int]] = defaultdict(list)
    for use in case.store.find(StandingUse, withheld=True):
        slots[use.account].append(use.slot)
    for account, (first, *more) in slots.items():
        message = (
            f"the standing order's bids were withheld for want of credit in {1 + len(more)} slot(s), from this one."
        )
        case.note("credit", message, first, account)


def check_mandate_receipt(case: Case, x: Receipt, kind: int, slot: int) -> None:
    """What the operator signed for is stored, and counts from the slot that it named."""
    case.checked["receipts"] += 1
    store, domain, own = case.store, case.history.domain, {"account": x.account, "nonce": x.nonce}
    if kind == REVOCATION:
        ended = store.last(Delegation, **own)
        kept = bool(
            ended and ended.cut_short and ended.until <= slot and ended.revocation_digest(domain) == x.order_set
        )
    else:
        found = store.last(StandingOrder, **own) if kind == STANDING_ORDER else store.last(Delegation, **own)
        kept = bool(found and found.lodged == slot and found.digest(domain) == x.order_set)
    if kept:
        return
    if not case.is_signed(x.digest(domain), x.signature, OPERATOR_ID, 0, END_OF_TIME):
        case.note("receipt", "a receipt is ignored, because the operator did not sign it.", slot, x.account)
    elif slot in case.history.slots:
        message = f"the receipted {_NAMES[kind]} with nonce {x.nonce} was dropped or put off."
        case.find("receipt", message, slot, x.account)
    else:
        case.note(
            "receipt", f"a receipted {_NAMES[kind]} is not stored, for a slot that is still to come.", slot, x.account
        )


def check_delegated(
    case: Case, key: int, digest: bytes, signature: bytes, sets: Sequence[OrderSet], account: int, nonce: int, gate: int
) -> bool:
    """Whether a delegate signed the orders. If it did so without authority at the `gate`, that is a finding."""
    slot = day_of_key(key) or key
    closed = min(gate, case.history.slots[key].time) if key in case.history.slots else gate  # It may have been early.
    held = case.store.find(Delegation, account=account, delegate=signer_of(digest, signature) or "")
    reasons = [
        "the delegation was not in force."
        if not (x.lodged <= slot and (gate < x.until or not x.cut_short) and not _lapsed_before(case, x, closed))
        else overreach(x, key, nonce, sets, case.book_at(slot).rules)
        for x in held
    ]
    if reasons and all(reasons):
        case.find("delegation", f"the operator took a delegate's orders, but {reasons[-1]}", slot, account)
    return bool(held)


def has_lapsed(case: Case, receipt: Receipt, by: int) -> bool:
    """Whether the receipt is for a delegate's orders, and the delegation was cut short from the slot `by` or sooner."""
    for signed in case.store.find(DelegatedSet, account=receipt.account, slot=receipt.slot, nonce=receipt.nonce):
        x = case.store.last(Delegation, account=receipt.account, nonce=signed.delegation)
        if x and x.cut_short and x.until <= by and signer_of(receipt.order_set, signed.signature) == x.delegate:
            return True
    return False


def _check_lodged(case: Case, x: StandingOrder | Delegation, name: str) -> None:
    if not _is_slot(case, x.lodged):
        case.find("mandate", f"the {name} with nonce {x.nonce} was not lodged in a slot.", x.lodged, x.account)
    digest = x.digest(case.history.domain)
    if signer_of(digest, x.signature) != x.signer or not case.is_signed(digest, x.signature, x.account, 0, END_OF_TIME):
        case.find("signature", f"the {name} with nonce {x.nonce} was not signed by the member.", x.lodged, x.account)


def _is_slot(case: Case, moment: int) -> bool:
    """Only then is there a root to hold what was lodged."""
    return moment in case.books[0].rules.calendar.slots(case.first_slot, END_OF_TIME)


def _ending_problem(case: Case, x: Delegation) -> str | None:
    if x.until == x.end:
        return None if x.revocation is None else "it was revoked, but runs to its end."
    if not (x.lodged <= x.until < x.end and _is_slot(case, x.until)):
        return "it ends outside its term."
    if x.revocation is not None:
        signed = case.is_signed(x.revocation_digest(case.history.domain), x.revocation, x.account, 0, END_OF_TIME)
        return None if signed else "its revocation was not signed by the member."
    # It was taken at most two slots before it was lodged, as the slot between may have been cleared early.
    taken = x.lodged - 2 * case.books[0].rules.calendar.slot_seconds if x.lodged > case.first_slot else 0
    ended = case.history.slots[x.until].time if x.until in case.history.slots else END_OF_TIME
    if case.history.key_at(x.account, ended) != x.signer or any(taken <= at <= ended for at in _suspensions(case, x)):
        return None
    return "it was cut short without a revocation, a suspension or a new key."


def _lapsed_before(case: Case, x: Delegation, gate: int) -> bool:
    keys = case.history.keys[x.account]
    replaced = any(old == x.signer and at < gate for (_, old), (at, _) in pairwise(keys))
    return replaced or any(x.lodged < at < gate for at in _suspensions(case, x))


def _suspensions(case: Case, x: Delegation) -> list[int]:
    return [at for at, active in case.history.statuses[x.account] if not active]
