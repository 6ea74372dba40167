"""The client of the Settlement contract. A positive net receives; an account that is left out has a net of zero."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ledger.contract import BATCH, Contract, batches, hash32
from ledger.errors import LedgerError
from ledger.hashing import keccak, words
from ledger.registry import Registry


@dataclass(frozen=True)
class Period:
    start: int
    end: int
    root: bytes
    payable_at: int
    paid: bool


@dataclass(frozen=True)
class Settlement:
    contract: Contract
    registry: Registry

    def commit(self, start: int, end: int, root: bytes, nets: Mapping[int, int]) -> None:
        """Does nothing if exactly this is committed already. An interrupted commit starts again."""
        known = self.period(start)
        if known is None:
            for number, page in enumerate(_pages(nets, self.registry.count())):
                self.contract.send("commit", start, end, hash32(root), number, page)
        elif (known.end, known.root) != (end, root):
            raise LedgerError(f"settlement: period {start} is committed with another end or root")
        else:
            self._committed_pages(start, nets)

    def period(self, start: int) -> Period | None:
        end, root, payable_at, _, accounts, steps = self.contract.read("periods", start)
        return Period(start, end, root, payable_at, paid=steps == 2 * -(-accounts // BATCH)) if end else None

    def pay(self, start: int, nets: Mapping[int, int]) -> None:
        """Take whichever steps remain: collect each page, then pay each page out."""
        pages = self._committed_pages(start, nets)
        *_, done = self.contract.read("periods", start)
        for page in pages[done:]:
            self.contract.send("collect", start, page)
        for _ in range(max(done, len(pages)), 2 * len(pages)):
            self.contract.send("pay_out", start)

    def position(self, account: int) -> int:
        """The account's claim, or minus its debt."""
        return int(self.contract.read("position", account))

    def debt(self, account: int) -> int:
        return max(-self.position(account), 0)

    def claim(self, account: int) -> int:
        return max(self.position(account), 0)

    def _committed_pages(self, start: int, nets: Mapping[int, int]) -> list[Sequence[int]]:
        end, *_, accounts, _ = self.contract.read("periods", start)
        if not end:
            raise LedgerError(f"settlement: unknown period {start}")
        pages = _pages(nets, accounts)
        for number, page in enumerate(pages):
            if keccak(words(32, len(page), *page)) != self.contract.read("page_hash", start, number):
                raise LedgerError(f"settlement: nets differ from commitment for period {start}")
        return pages


def _pages(nets: Mapping[int, int], accounts: int) -> list[Sequence[int]]:
    for account in nets:
        if not 1 <= account <= accounts:
            raise LedgerError(f"settlement: unknown account {account}")
    return list(batches([nets.get(account, 0) for account in range(1, accounts + 1)]))
