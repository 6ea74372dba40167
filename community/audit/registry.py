"""The rule books and the identities, against their hashes in the Registry."""

from community.audit.case import Case
from community.records import Party, RuleText
from community.rulebook import RuleBook
from ledger.registry import OPERATOR_ID


def check_registry(case: Case) -> None:
    case.parties = {party.account: party for party in case.store.find(Party)}
    for account, registered in case.history.accounts.items():
        party = case.parties.get(account)
        with case.reading("identity", account=account):
            if party is None:
                case.find("identity", "the account is registered, but its record is missing.", account=account)
            elif party.role != registered.role or (account != OPERATOR_ID and party.identity != registered.identity):
                case.find("identity", "the name, role, bus or meter is not the one registered.", account=account)
    for account in case.parties.keys() - case.history.accounts.keys():
        case.find("identity", "the account is not registered on the chain.", account=account)

    stored = {(text.from_time, RuleBook(text).hash): RuleBook(text) for text in case.store.find(RuleText)}
    if not stored or sorted(stored) != case.history.rulebooks:
        case.find("rule book", "the stored rules or feeder are not those on the chain, so nothing can be checked.")
        return
    books = [stored[announced] for announced in case.history.rulebooks]
    for book in books:
        book.terms(book.text.from_time)
    case.books = books
