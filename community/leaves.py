"""The leaves under each root on the chain. Every preimage is `abi.encode` of whole words, and starts with its kind.

A statement holds the root of its lines; a line repeats the energy amount of a result; a result holds the digest that
the member signed. So a contract can walk from one statement to one signed order with three Merkle proofs.
"""

import json
from collections.abc import Mapping, Sequence
from itertools import chain

from community.records import Line, PeriodStatement, Reading, SignedOffer, SlotResult, Trade
from ledger import merkle
from ledger.hashing import keccak, words
from ledger.messages import Domain

SLOT, RESULT, LINE, STATEMENT, OFFER = range(1, 6)


def own_salt(salt: bytes, account: int) -> bytes:
    """A member who is shown this learns nothing that would help to guess a neighbour's leaf."""
    return keccak(words(salt, account))


def slot_leaf(x: SlotResult) -> bytes:
    prices = keccak(words(*chain.from_iterable(x.prices)))
    remarks = keccak(json.dumps([x.fallback, *x.binding]).encode())
    figures = (x.fallback is not None, x.energy_price_micro, x.grid_wh)
    return keccak(words(SLOT, x.slot, own_salt(x.salt, 0), *figures, prices, remarks))


def result_leaf(
    slot: SlotResult, account: int, order_set: bytes, default_from: int | None, trades: Sequence[Trade], *totals: int
) -> bytes:
    """`order_set` is the EIP-712 digest; `totals` are the bus price, the cleared Wh and the energy amount."""
    traded = keccak(words(*chain.from_iterable(trades)))
    salt = own_salt(slot.salt, account)
    return keccak(words(RESULT, slot.slot, account, salt, order_set, default_from or 0, traded, *totals))


def period_root(
    domain: Domain,
    salt: bytes,
    statements: Sequence[PeriodStatement],
    lines: Sequence[Line],
    readings: Sequence[Reading],
) -> bytes:
    """The utility has no lines, so each reading of the grid connection is a line with no amounts."""
    digests = {(x.account, x.slot): x.digest(domain) for x in readings}
    figures: dict[tuple[int, int], tuple[int, ...]] = dict.fromkeys(digests, (0, 0, 0, 0, 0))
    figures |= {(x.account, x.slot): (x.metered_wh, x.estimated, x.energy, x.deviation, x.fee) for x in lines}
    salts = {x.account: own_salt(salt, x.account) for x in statements}
    leaves: dict[int, list[bytes]] = {account: [] for account in salts}
    for (account, slot), amounts in sorted(figures.items()):
        reading = digests.get((account, slot), 0)
        leaves[account].append(keccak(words(LINE, slot, account, salts[account], reading, *amounts)))
    return merkle.root([_statement_leaf(x, salts, merkle.root(leaves[x.account])) for x in statements])


def _statement_leaf(x: PeriodStatement, salts: Mapping[int, bytes], lines_root: bytes) -> bytes:
    metered = (x.import_wh, x.export_wh, x.estimated_slots)
    amounts = (x.energy, x.deviations, x.fees, x.refund, x.incentives, x.prepaid)
    return keccak(words(STATEMENT, x.period, x.account, salts[x.account], lines_root, *metered, *amounts))


def offers_root(domain: Domain, salt: bytes, offers: Sequence[SignedOffer]) -> bytes:
    return merkle.root([keccak(words(OFFER, own_salt(salt, x.account), x.digest(domain))) for x in offers])
