"""What a chain file proves, found by executing every block again."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from ledger.chain import Chain
from ledger.deployment import find_contracts
from ledger.errors import LedgerError
from ledger.hashing import keccak
from ledger.journal import Commitment, EventRecord, Journal, PeriodRecord
from ledger.ledger import Ledger
from ledger.messages import Domain
from ledger.producer import Producer, decode_header
from ledger.registry import Account
from ledger.store import Store

T = TypeVar("T")


@dataclass(frozen=True)
class History:
    domain: Domain
    contract_addresses: dict[str, str]
    head_hash: bytes
    blocks: int
    transactions: int
    accounts: dict[int, Account]
    keys: dict[int, list[tuple[int, str]]]
    """Each account's keys, with the time from which they count."""
    statuses: dict[int, list[tuple[int, bool]]]
    rulebooks: list[tuple[int, bytes]]
    slots: Mapping[int, Commitment]
    periods: dict[int, PeriodRecord]
    events: dict[int, EventRecord]
    debts: dict[int, int]
    """Only of the accounts that have one; likewise `claims`."""
    claims: dict[int, int]
    balances: dict[str, int]
    """Of every account's key, and of every address that a transfer has touched."""
    total_supply: int
    outside_flows: dict[str, int]
    """The net of the issues, burns and transfers that neither Settlement nor DemandResponse made."""
    rounds: dict[int, Commitment] = field(default_factory=dict)
    """The roots of day-ahead rounds, by the start of their day."""
    transfers: dict[str, list[tuple[int, int]]] = field(default_factory=dict)
    """The time and the size of each change of an address's balance."""
    takes_challenges: bool = False

    def key_at(self, account: int, time: int) -> str | None:
        return _as_of(self.keys.get(account, []), time)

    def active_at(self, account: int, time: int) -> bool:
        return bool(_as_of(self.statuses.get(account, []), time))


def replay(chain: Path | Store) -> History:
    """Rebuild the chain from its transactions alone, and require the file to match it. The file is only read."""
    opened = nullcontext(chain) if isinstance(chain, Store) else closing(Store.open(chain, writable=False))
    with opened as stored, closing(Store.scratch()) as scratch:
        journal = Journal(find_contracts(stored))
        producer = _execute(stored, scratch, journal)
        if (number := scratch.first_difference(stored)) is not None:
            raise LedgerError(
                f"{stored.name}: block {number} is not valid. Its stored state, receipt or index was altered."
            )
        return summarise(Ledger(Chain(producer, clock=lambda: 0), None), journal)


def _execute(stored: Store, scratch: Store, journal: Journal) -> Producer:
    for expected, (number, raw_header, transaction) in enumerate(stored.blocks()):
        with _blaming(stored, expected):
            if number != expected:
                raise LedgerError("It is missing.")
            header = decode_header(raw_header)
            if number == 0:
                producer = Producer.from_genesis(scratch, int.from_bytes(header.extra_data[:8]), header.timestamp)
            else:
                journal.read(producer.mine(transaction, header.timestamp))
            if keccak(raw_header) != producer.head.hash or (number == 0 and transaction):
                raise LedgerError("Executing it gives another block than the stored one.")
    return producer


@contextmanager
def _blaming(stored: Store, number: int) -> Iterator[None]:
    try:
        yield
    except LedgerError as error:
        raise LedgerError(f"{stored.name}: block {number} is not valid. {error}") from error


def summarise(ledger: Ledger, journal: Journal) -> History:
    accounts = ledger.registry.accounts()
    positions = {account: ledger.settlement.position(account) for account in accounts}
    holders = journal.transfers.keys() | {account.key for account in accounts.values()}
    return History(
        domain=ledger.domain,
        contract_addresses=ledger.contract_addresses,
        head_hash=ledger.head_hash,
        blocks=ledger.blocks,
        transactions=ledger.transactions,
        accounts=accounts,
        keys=journal.keys,
        statuses=journal.statuses,
        rulebooks=journal.rulebooks,
        slots=journal.slots,
        periods=journal.periods,
        events=journal.events,
        debts={account: -position for account, position in positions.items() if position < 0},
        claims={account: position for account, position in positions.items() if position > 0},
        balances={address: ledger.token.balance_of(address) for address in sorted(holders)},
        total_supply=ledger.token.total_supply(),
        outside_flows=dict(journal.outside_flows),
        rounds=journal.rounds,
        transfers=dict(journal.transfers),
        takes_challenges=ledger.settlement.takes_challenges,
    )


def _as_of(changes: Sequence[tuple[int, T]], time: int) -> T | None:
    return next((value for since, value in reversed(changes) if since <= time), None)
