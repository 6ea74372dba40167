"""What the chain file holds on an external network: each signed transaction, and the blocks that were relied on.

Every change is one row of the store, so it is flushed, backed up and guarded against a second writer as a block is.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from ledger.errors import LedgerError
from ledger.hashing import keccak
from ledger.link import Head
from ledger.store import Store

FORMAT = 1
_STATE = "state"


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, ser_json_bytes="hex", val_json_bytes="hex")


class Anchor(_Record):
    """Where the contracts are: their addresses follow from the deployer and its first nonce."""

    format: int = FORMAT
    chain_id: int
    deployer: str
    first_nonce: int
    version: int


@dataclass(frozen=True)
class Fees:
    """In wei for each gas. A `tip` of None is for a network without a fee market, where `most` is the price."""

    most: int
    tip: int | None


class Signed(_Record):
    """One nonce. `earlier` are the hashes of the same call at lower fees, any of which may still be the one mined."""

    sender: str
    nonce: int
    to: bytes
    data: bytes
    gas: int
    fees: Fees
    raw: bytes
    signed_at: float
    after_block: int
    earlier: tuple[bytes, ...] = ()

    @property
    def hash(self) -> bytes:
        return keccak(self.raw)


class _Mark(_Record):
    head: Head


class State(_Record):
    """`marks` counts the blocks relied on, and the one numbered `floor` holds the whole deployment.

    `fork` is the last block that a reorganisation left standing, until the records have followed it.
    `awaited` is true while a stored nonce may be unused as of the latest mark.
    """

    rows: int = 0
    marks: int = 0
    floor: int = 0
    fork: Head | None = None
    awaited: bool = False
    transactions: int = 0
    next_nonces: dict[str, int] = {}
    deployment: tuple[bytes, ...] = ()


R = TypeVar("R", bound=_Record)


def is_outbox(store: Store) -> bool:
    """The first row of an embedded chain is a header in RLP, which never starts as JSON does."""
    return _first_row(store).startswith(b"{")


class Outbox:
    def __init__(self, store: Store) -> None:
        self.store, first = store, _first_row(store)
        self.anchor = self._parsed(Anchor, first)
        if self.anchor.format > FORMAT:
            raise LedgerError(f"{store.name}: its format is newer than this release reads. Upgrade Commonwatt.")
        self.look_again()

    @classmethod
    def create(cls, store: Store, anchor: Anchor, start: Head) -> Self:
        store[_STATE.encode()] = State(rows=1, marks=1).model_dump_json().encode()
        store[b"mark 0"] = _Mark(head=start).model_dump_json().encode()
        store.commit(0, anchor.model_dump_json().encode(), b"")
        return cls(store)

    def look_again(self) -> None:
        self.state = self._read(State, _STATE)
        self.head = self.mark(self.state.marks - 1)

    def mark(self, index: int) -> Head:
        return self._read(_Mark, f"mark {index}").head

    def signed(self, sender: str, nonce: int) -> Signed | None:
        """None for a nonce that was used from elsewhere."""
        key = f"signed {sender} {nonce}"
        return self._read(Signed, key) if key.encode() in self.store else None

    def add_mark(self, head: Head, settled: bool = False) -> None:
        count, awaited = self.state.marks, self.state.awaited and not settled
        self._write("marked", {f"mark {count}": _Mark(head=head)}, marks=count + 1, awaited=awaited)
        self.head = head

    def rewind(self, index: int) -> None:
        head, fork = self.mark(index), self.state.fork
        fork = fork if fork and fork.number < head.number else head
        self._write("rewound", {}, marks=index + 1, fork=fork, awaited=True)
        self.head = head

    def forget_fork(self) -> None:
        self._write("followed", {}, fork=None)

    def add_signed(self, x: Signed) -> None:
        """Call it before the transaction leaves this process."""
        nonces = self.state.next_nonces | {x.sender: max(x.nonce + 1, self.state.next_nonces.get(x.sender, 0))}
        count = self.state.transactions + (not x.earlier)
        self._write("signed", {f"signed {x.sender} {x.nonce}": x}, next_nonces=nonces, transactions=count, awaited=True)

    def set_deployment(self, transactions: tuple[bytes, ...]) -> None:
        self._write("deployed", {}, deployment=transactions, floor=self.state.marks - 1)

    def _write(self, what: str, entries: Mapping[str, _Record], **changes: Any) -> None:
        state = self.state.model_copy(update={"rows": self.state.rows + 1, **changes})
        try:
            for key, record in {**entries, _STATE: state}.items():
                self.store[key.encode()] = record.model_dump_json().encode()
            self.store.commit(self.state.rows, json.dumps({what: list(entries)}).encode(), b"")
        finally:
            self.store.rollback()
        self.state = state

    def _read(self, kind: type[R], key: str) -> R:
        return self._parsed(kind, self.store.get(key.encode(), b""))

    def _parsed(self, kind: type[R], stored: bytes) -> R:
        try:
            return kind.model_validate_json(stored)
        except ValidationError:
            raise LedgerError(f"{self.store.name}: its record of the network is damaged. Restore a copy.") from None


def _first_row(store: Store) -> bytes:
    header = next((header for _, header, _ in store.blocks()), b"")
    return header if isinstance(header, bytes) else b""
