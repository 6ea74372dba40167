"""The rule books and the identities, against their hashes in the Registry."""

from itertools import pairwise

from community.audit.case import Case
from community.records import Party, RuleText
from community.rulebook import RuleBook, registered_identity
from community.succession import changes, objection
from grid.feeder import some
from ledger.registry import OPERATOR_ID, Role

_METERED = (Role.MEMBER, Role.UTILITY)


def check_registry(case: Case) -> None:
    parties = {party.account: party for party in case.store.find(Party)}
    case.parties = {account: party for account, party in parties.items() if account in case.history.accounts}
    _check_books(case)
    meters = {account for account, x in case.history.accounts.items() if x.role == Role.METER}
    for account, registered in case.history.accounts.items():
        party = case.parties.get(account)
        with case.reading("identity", account=account):
            if party is None:
                case.find("identity", "the account is registered, but its record is missing.", account=account)
            elif party.role != registered.role or (
                account != OPERATOR_ID and registered_identity(party, case.books) != registered.identity
            ):
                case.find("identity", "the name, role, bus or meter is not the one registered.", account=account)
            elif party.meter is not None and (party.meter not in meters or party.role not in _METERED):
                case.find("identity", "the account's meter is not one that the rules allow.", account=account)
    for account in parties.keys() - case.history.accounts.keys():
        case.note("pending", "the account is not yet registered on the chain.", account=account)
    if case.books:
        _check_island(case)
        _note_changes(case)


def _check_books(case: Case) -> None:
    stored = {(text.from_time, RuleBook(text).hash): RuleBook(text) for text in case.store.find(RuleText)}
    latest = max((start for start, _ in case.history.rulebooks), default=0)
    if not latest or sorted(x for x in stored if x[0] <= latest) != case.history.rulebooks:
        case.find("rule book", "the stored rules or feeder are not those on the chain, so nothing can be checked.")
        return
    books = [stored[announced] for announced in case.history.rulebooks]
    for book in books:
        book.terms(book.text.from_time)
    case.books = books
    for start in (start for start, _ in stored if start > latest):
        case.note("pending", "a rule book is stored but not on the chain, so it is not in force.", start)
    for old, new in pairwise(books):
        if reason := objection(old, new):
            case.find("rule book", f"the new rule book cannot follow the one before: {reason}", new.text.from_time)


def _check_island(case: Case) -> None:
    if all(book.rules.islanded for book in case.books):
        for account, registered in case.history.accounts.items():
            if registered.role == Role.UTILITY:
                case.find(
                    "identity", "the account is registered as a utility, but an island has none.", account=account
                )


def _note_changes(case: Case) -> None:
    """The contracts let the operator do each of these alone, so only a member can tell whether it was agreed."""
    for old, new in pairwise(case.books):
        changed = some([x.key for x in changes(old, new)]) or "nothing"
        case.note("rule book", f"a new rule book is in force from here. It changes {changed}.", new.text.from_time)
    names = {party.name for party in case.parties.values() if party.role == Role.MEMBER}
    if unknown := [name for name in case.books[-1].rules.conduct.members if name not in names]:
        case.note("rule book", f"conduct.members names {some(unknown)}, but no member is called so.")
    for account, keys in case.history.keys.items():
        for since, key in keys[1:]:
            case.note("identity", f"the account's key was replaced by {key}.", since, account)
        for since, active in case.history.statuses[account]:
            if not active:
                case.note("identity", "the account was suspended.", since, account)
