"""An open community: its database, its chain and its clock."""

import secrets
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

from community.credit import Credit
from community.database import create_database
from community.records import Party
from community.rulebook import RuleBook, announced_books, book_at
from community.storage import CHAIN_FILE as CHAIN_FILE
from community.storage import DATABASE_FILE as DATABASE_FILE
from community.storage import in_postgres, open_records
from community.store import Store
from grid.errors import InputError
from grid.feeder import Feeder
from grid.slots import Calendar
from ledger.chain import Clock
from ledger.external.settings import Network, write_network
from ledger.ledger import Ledger
from ledger.registry import OPERATOR_ID, Account, Role
from ledger.wallet import Wallet
from market.rules import Rules

SETUP_SECONDS = 60


def holds_community(folder: Path) -> bool:
    return (folder / DATABASE_FILE).exists() or (folder / CHAIN_FILE).exists() or in_postgres(folder)


def check_community(folder: Path) -> None:
    for name in () if in_postgres(folder) else (DATABASE_FILE, CHAIN_FILE):
        if not (folder / name).is_file():
            raise InputError(f"{folder}: there is no {name} here. Name a community's folder, such as simulate writes.")


@contextmanager
def viewing(folder: Path) -> Iterator[tuple[Store, list[RuleBook]]]:
    """One fixed view of a community's records and rule books, which needs no key and changes no file."""
    check_community(folder)
    with closing(open_records(folder, writable=False)) as store, store.transaction():
        with Ledger.open(folder / CHAIN_FILE, None, lambda: 0, store.kept_chain()) as ledger:
            books = announced_books(store, ledger)
        yield store, books


class Community:
    """The state that `enrolment`, `intake`, `events` and `cycle` act on. For one thread at a time."""

    def __init__(self, store: Store, ledger: Ledger, operator: Wallet | None, clock: Clock) -> None:
        self.store, self.ledger, self._operator, self.clock = store, ledger, operator, clock
        self.parties: Mapping[int, Party] = {}
        self.accounts: Mapping[int, Account] = {}
        self.by_key: Mapping[str, Account] = {}
        self.refreshes = 0
        self.reload()

    @classmethod
    def create(
        cls,
        folder: Path,
        rules: Rules,
        feeder: Feeder | None,
        first_day: date,
        operator: Wallet,
        clock: Clock,
        network: Network | None = None,
    ) -> Self:
        """Trading starts at the local midnight that opens `first_day`."""
        return cls.found(folder, RuleBook.of(rules, feeder, rules.calendar.at(first_day)), operator, clock, network)

    @classmethod
    def found(
        cls, folder: Path, book: RuleBook, operator: Wallet, clock: Clock, network: Network | None = None
    ) -> Self:
        """Trading starts with the book, at any slot of a day. The files appear only once they are whole."""
        if holds_community(folder):
            raise InputError(f"{folder}: it already holds a community. Choose another folder.")
        rules = book.rules
        if book.text.from_time < clock() + SETUP_SECONDS:
            start = rules.calendar.iso(book.text.from_time)
            raise InputError(f"trading cannot start at {start}, which has begun or is about to. Choose a later start.")
        folder.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=folder) as draft:
            with Ledger.create(
                Path(draft, CHAIN_FILE), operator, clock, rules.challenge_hours * 3600, network
            ) as ledger:
                ledger.registry.set_rulebook(book.hash, book.text.from_time)
            with closing(Store(create_database(Path(draft, DATABASE_FILE)))) as store:
                store.add([book.text])
                name, salt = "operator", secrets.token_bytes(32)
                store.add([Party(OPERATOR_ID, Role.OPERATOR, name, operator.address, None, None, 0, salt)])
            if network:
                write_network(folder, network)
            for name in (CHAIN_FILE, DATABASE_FILE):
                Path(draft, name).rename(folder / name)
        return cls.open(folder, operator, clock)

    @classmethod
    def open(cls, folder: Path, operator: Wallet | None, clock: Clock) -> Self:
        """Without the operator's key it is only read."""
        check_community(folder)
        with ExitStack() as on_failure:
            store = on_failure.enter_context(closing(open_records(folder, writable=operator is not None)))
            ledger = on_failure.enter_context(Ledger.open(folder / CHAIN_FILE, operator, clock, store.kept_chain()))
            community = cls(store, ledger, operator, clock)
            on_failure.pop_all()
        return community

    def reload(self) -> None:
        """Forget all that is held in memory, which a failed step may have left ahead of the files or behind them."""
        self.books: list[RuleBook] = announced_books(self.store, self.ledger)
        self.calendar: Calendar = self.books[0].rules.calendar
        self.first_slot: int = self.books[0].text.from_time
        self.credit: Credit = Credit(self.store, self.ledger, self.first_slot)
        self.refresh()

    def look_again(self, registry: bool) -> None:
        """Take in what another process has written: blocks, and with `registry` also accounts and rule books."""
        self.ledger.chain.look_again()
        self.credit.forget_funds()
        if registry:
            known = {book.text: book for book in self.books}  # A book keeps its parsed feeder.
            self.books = [known.get(book.text, book) for book in announced_books(self.store, self.ledger)]
            self.refresh()

    def refuse_writes(self, reason: str | None) -> None:
        """Make every write to either file fail for this reason, until it is None again."""
        self.store.refusal = self.ledger.chain.store.refusal = reason

    def refresh(self) -> None:
        """Read the parties and the registry again."""
        self.refreshes += 1
        self.parties = {party.account: party for party in self.store.find(Party)}
        self.accounts = self.ledger.registry.accounts()
        self.by_key = {account.key: account for account in self.accounts.values()}

    @property
    def operator(self) -> Wallet:
        if self._operator is None:
            raise InputError("the community is open for reading only, without its operator's key.")
        return self._operator

    def book_at(self, moment: int) -> RuleBook:
        return book_at(self.books, moment)

    @property
    def book(self) -> RuleBook:
        """The one in force at the clock's time. For anything that concerns a slot, use `book_at`."""
        return self.book_at(self.clock())

    @property
    def rules(self) -> Rules:
        return self.book.rules

    def members(self, slot: int) -> list[Party]:
        """Those who take part in a slot."""
        return [
            party
            for account, party in self.parties.items()
            if party.role == Role.MEMBER and party.since <= slot and self.is_active(account)
        ]

    def is_active(self, account: int) -> bool:
        return account in self.accounts and self.accounts[account].active

    def slot_after(self, moment: int) -> int:
        """The first slot that starts later than `moment`."""
        step = self.calendar.slot_seconds
        return self.first_slot + max((moment - self.first_slot) // step + 1, 0) * step

    def close(self) -> None:
        with closing(self.store):
            self.ledger.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
