"""The rule book as it is stored and hashed: the exact text of the rules and of the feeder."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from community.records import Party, RuleText
from community.store import Store
from grid.document import check_document
from grid.errors import InputError
from grid.feeder import Feeder
from grid.limits import Network
from grid.nesting import parse_json
from grid.slots import DAY_SECONDS
from ledger.hashing import keccak, words
from ledger.ledger import Ledger
from market.clearing import Terms
from market.rules import Rules

RULES_FORMAT = 2


@dataclass(frozen=True)
class RuleBook:
    text: RuleText

    @classmethod
    def of(cls, rules: Rules, feeder: Feeder | None, from_time: int, buses: Mapping[int, int] | None = None) -> Self:
        """Defaults are written out, so that a later release's defaults cannot change an old bill."""
        if feeder and rules.agreement:
            raise InputError("agreed trades are not checked against a feeder. Leave out the feeder, or the agreement.")
        _check_price_bounds(rules, from_time)
        placed = {"buses": dict(sorted(buses.items()))} if buses else {}
        text = json.dumps({"format": RULES_FORMAT, "rules": rules.model_dump(mode="json"), **placed}, indent=1)
        return cls(RuleText(from_time, text, feeder.to_json() if feeder else None))

    @property
    def hash(self) -> bytes:
        parts = (keccak(text.encode()) for text in (self.text.rules, self.text.feeder or ""))
        return keccak(words(self.text.from_time, *parts))

    @cached_property
    def format(self) -> int:
        return int(parse_json(self.text.rules)["format"])

    @cached_property
    def rules(self) -> Rules:
        document = parse_json(self.text.rules)
        if document["format"] > RULES_FORMAT:
            raise InputError(f"the rule book has format {document['format']}, which is newer. Upgrade Commonwatt.")
        return check_document(Rules, document["rules"], "the rule book")

    @cached_property
    def buses(self) -> dict[int, int]:
        """By account: where the book that brings in a feeder places the members who were enrolled without a bus."""
        return {int(account): bus for account, bus in parse_json(self.text.rules).get("buses", {}).items()}

    @cached_property
    def network(self) -> Network | None:
        feeder = self.text.feeder
        return Network(Feeder.from_json(feeder), self.rules.v_min, self.rules.v_max) if feeder else None

    def terms(self, slot: int) -> Terms:
        return self.rules.terms(slot, self.network)


def _check_price_bounds(rules: Rules, start: int) -> None:
    """Bounds that shut out the utility for a whole day would curtail every export, or every flexible load."""
    floor, cap = rules.conduct.price_floor, rules.conduct.price_cap
    if floor is not None and floor >= rules.value_of_lost_load:
        raise InputError("conduct.price_floor must be below value_of_lost_load, or firm load could not bid.")
    if rules.islanded or (floor is None and cap is None):
        return
    imports, exports = rules.prices(rules.calendar.slots(start, start + DAY_SECONDS))
    if floor is not None and floor > exports.max():
        raise InputError(f"conduct.price_floor is above the export price, {exports.max():g}: nobody could export.")
    if cap is not None and cap < imports.min():
        raise InputError(f"conduct.price_cap is below the import price, {imports.min():g}: no bid could be imported.")


def announced_books(store: Store, ledger: Ledger) -> list[RuleBook]:
    """The stored books in the order in which they come into force, without any that has yet to reach the chain."""
    if not (texts := store.find(RuleText, from_time=range(ledger.registry.rulebook_from() + 1))):
        raise InputError("the community's database holds no rule book. Restore it from a backup.")
    return [RuleBook(text) for text in texts]


def registered_identity(party: Party, books: Iterable[RuleBook]) -> bytes:
    """The hash that the Registry should hold. A bus that one of `books` gave the party came after it."""
    placed = next((book.buses[party.account] for book in books if party.account in book.buses), None)
    return (replace(party, bus=None) if party.bus == placed else party).identity


def book_at(books: Sequence[RuleBook], moment: int) -> RuleBook:
    """The one in force among `books`, which are in the order in which they come into force."""
    return next((book for book in reversed(books) if book.text.from_time <= moment), books[0])
