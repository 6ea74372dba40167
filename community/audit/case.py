"""An audit in progress: the evidence, and what has been found so far."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, fields
from typing import Any

from community.audit.verdict import Finding, Verdict
from community.records import Party
from community.rulebook import RuleBook, book_at
from community.store import Store
from grid.errors import CommonwattError
from ledger.history import History
from ledger.wallet import signer_of

# What altered records raise, when a number is text or a list has another shape.
_UNREADABLE = (CommonwattError, ValueError, TypeError, LookupError, ArithmeticError, AttributeError, RecursionError)


@dataclass
class Case:
    """`books` holds only rule books that the chain vouches for."""

    store: Store
    history: History
    books: list[RuleBook] = field(default_factory=list)
    parties: dict[int, Party] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    notes: list[Finding] = field(default_factory=list)
    defaults: dict[int, tuple[int, int]] = field(default_factory=dict)
    """The first slot in which each account had a default order, and in how many it had one."""
    checked: Counter[str] = field(default_factory=Counter)

    def book_at(self, moment: int) -> RuleBook:
        return book_at(self.books, moment)

    @property
    def first_slot(self) -> int:
        return self.books[0].text.from_time

    def find(self, check: str, message: str, slot: int | None = None, account: int | None = None) -> None:
        self.findings.append(self._finding(check, message, slot, account))

    def note(self, check: str, message: str, slot: int | None = None, account: int | None = None) -> None:
        self.notes.append(self._finding(check, message, slot, account))

    def is_signed(self, digest: bytes, signature: bytes, account: int | None, since: int, until: int) -> bool:
        """Whether the signer held the account's key at some time in this span."""
        self.checked["signatures"] += 1
        signer, account = signer_of(digest, signature), account or 0
        later = (key for at, key in self.history.keys.get(account, []) if since <= at <= until)
        return signer is not None and (signer == self.history.key_at(account, since) or signer in later)

    def compare(self, check: str, stored: Any, expected: Any, slot: int, account: int) -> None:
        """Find each field in which a stored record differs from the one worked out again."""
        if stored is None or expected is None:
            self.find(check, f"the {check} is {'missing' if stored is None else 'without grounds'}.", slot, account)
        elif stored != expected:
            pairs = [(x.name, getattr(stored, x.name), getattr(expected, x.name)) for x in fields(expected)]
            wrong = [f"{name} is {found} but should be {right}" for name, found, right in pairs if found != right]
            self.find(check, f"in the {check}, {'; '.join(wrong)}.", slot, account)

    @contextmanager
    def reading(self, check: str, slot: int | None = None, account: int | None = None) -> Iterator[None]:
        """Records that cannot be worked with are a finding, and the audit goes on with the next ones."""
        try:
            yield
        except _UNREADABLE as error:
            self.find(check, f"the records cannot be used ({type(error).__name__}: {str(error)[:200]}).", slot, account)

    def verdict(self) -> Verdict:
        counts = (self.checked[kind] for kind in ("slots", "periods", "events", "signatures", "receipts"))
        slots, periods, events, signatures, receipts = counts
        head = self.history.blocks, f"0x{self.history.head_hash.hex()}"
        return Verdict(self.findings, self.notes, slots, periods, events, signatures, receipts, *head)

    def _finding(self, check: str, message: str, slot: int | None, account: int | None) -> Finding:
        when = None if slot is None else str(slot)
        if slot is not None:
            with suppress(*_UNREADABLE, OSError):
                when = self.book_at(slot).rules.calendar.iso(slot)
        name = str(self.parties[account].name) if account in self.parties else None
        return Finding(check, message, when, name or (f"account {account}" if account else None), account)
