"""The leaves under each root on the chain. Every preimage is `abi.encode` of whole words, and starts with its kind.

A statement holds the root of its lines; a line repeats the energy amount of a result; a result holds the digest that
the member signed. So a contract can walk from one statement to one signed order with three Merkle proofs.
"""

import json
from collections.abc import Sequence
from itertools import chain

from community.records import SlotResult, Trade
from community.records.operations import SlotState
from community.records.trading import PeerDeal
from community.running import Running
from ledger.hashing import keccak, words
from ledger.messages import Domain

SLOT, RESULT, LINE, STATEMENT, OFFER = range(1, 6)
DEAL, CONTRACT, NOTICE = range(8, 11)
STATE, DEPOSIT = range(23, 25)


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


def deal_leaf(salt: bytes, x: PeerDeal) -> bytes:
    """Each deal has a salt of its own, which both its sides can be shown."""
    figures = x.seller, x.buyer, x.energy_wh, x.price_micro, x.fee_micro, x.renewable, x.contract
    return keccak(words(DEAL, x.slot, keccak(words(salt, DEAL, x.number)), *figures))


def lodging_leaf(domain: Domain, header: SlotResult, x: Running) -> bytes:
    """Of the notice if there is one, and else of the contract."""
    kind, digest = (NOTICE, x.notice.digest(domain, x.contract)) if x.notice else (CONTRACT, x.contract.digest(domain))
    return keccak(words(kind, header.slot, keccak(words(header.salt, kind, x.contract.id)), x.contract.id, digest))


def state_leaf(salt: bytes, x: SlotState) -> bytes:
    lists = keccak(json.dumps(list(x.outages)).encode()), keccak(words(*x.cut_off))
    flags = x.early, x.halted, x.islanded
    return keccak(words(STATE, x.slot, keccak(words(salt, STATE, 0)), *flags, x.island_price_micro or 0, *lists))
