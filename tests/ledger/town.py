"""A small community on a chain of its own, with actors named by role."""

from collections.abc import Mapping
from pathlib import Path

from ledger.contract import Contract
from ledger.hashing import keccak
from ledger.ledger import Ledger
from ledger.registry import Role
from ledger.wallet import Wallet

START = 1_800_000_000
DAY = 86_400
WINDOW = 3_600
ROOT = keccak(b"root")
IDENTITY = keccak(b"identity")
OPERATOR, UTILITY, BUYER, SELLER, NEIGHBOUR, METER = range(1, 7)
ROLES = {UTILITY: Role.UTILITY, BUYER: Role.MEMBER, SELLER: Role.MEMBER, NEIGHBOUR: Role.MEMBER, METER: Role.METER}


def wallet(number: int) -> Wallet:
    return Wallet(keccak(f"wallet {number}".encode()))


class Town:
    """Account n holds `wallet(n)`. Nobody has tokens or a cap yet."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / "chain.sqlite"
        self.now = START
        self.ledger = Ledger.create(self.path, wallet(OPERATOR), lambda: self.now, WINDOW)
        self.ledger.registry.register([(wallet(n).address, role, IDENTITY) for n, role in ROLES.items()])

    def reopen(self) -> None:
        self.ledger.close()
        self.ledger = Ledger.open(self.path, wallet(OPERATOR), lambda: self.now)

    def add_members(self, count: int) -> list[int]:
        first = self.ledger.registry.count() + 1
        entries = [(wallet(n).address, Role.MEMBER, IDENTITY) for n in range(first, first + count)]
        return self.ledger.registry.register(entries)

    def deposit(self, account: int, amount: int) -> None:
        self.ledger.token.issue([(wallet(account).address, amount)])

    def sign_cap(self, account: int, cap: int) -> None:
        registry = self.ledger.registry
        registry.set_caps([(account, cap, wallet(account).sign(registry.cap_digest(account, cap)))])

    def fund(self, account: int, amount: int) -> None:
        self.deposit(account, amount)
        self.sign_cap(account, amount)

    def balance(self, account: int) -> int:
        return self.ledger.token.balance_of(wallet(account).address)

    def held_by(self, contract: Contract) -> int:
        return self.ledger.token.balance_of(contract.address)

    def commit(self, nets: Mapping[int, int], seconds: int = DAY) -> int:
        """Let a period pass and commit it. Returns its start."""
        start = self.ledger.next_time
        self.now = start + seconds
        self.ledger.settlement.commit(start, self.now, ROOT, nets)
        return start

    def settle(self, nets: Mapping[int, int], seconds: int = DAY) -> int:
        start = self.commit(nets, seconds)
        self.now = self.ledger.next_time + WINDOW
        self.ledger.settlement.pay(start, nets)
        return start

    def call_event(self, budget: int, max_price: int) -> int:
        """An event that starts in an hour and lasts for one."""
        start = self.ledger.next_time + 3_600
        return self.ledger.demand_response.call(start, start + 3_600, budget, max_price)
