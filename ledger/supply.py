"""Finding in the chain's blocks where tokens were issued and burnt, and where a known transaction landed."""

from collections.abc import Iterator
from dataclasses import dataclass

from eth.db.atomic import AtomicDB
from eth.db.chain import ChainDB
from eth.vm.forks.london import LondonVM
from eth_bloom.bloom import BloomFilter

from ledger.abi import abi_of, as_address
from ledger.producer import decode_header, decode_transaction
from ledger.store import Store

_NOBODY = "0x" + "00" * 20


@dataclass(frozen=True)
class SupplyChange:
    """`amount` is negative for a burn. `tag` is what the operator appended to the call that issued the tokens."""

    block: int
    time: int
    holder: str
    amount: int
    tag: bytes | None = None


def supply_changes(store: Store, token: str, blocks: range) -> Iterator[SupplyChange]:
    contract, receipts = bytes.fromhex(token[2:]), ChainDB(AtomicDB(store))
    for number, raw_header, raw in store.blocks(blocks.start):
        if number not in blocks:
            return
        header = decode_header(raw_header)
        if contract not in (bloom := BloomFilter(header.bloom)) or bytes(32) not in bloom:
            continue
        for receipt in receipts.get_receipts(header, LondonVM.get_receipt_builder()):
            for event, values in (abi_of("Token").event(log) for log in receipt.logs if log.address == contract):
                sender, receiver, amount = values
                if event == "Transfer" and sender == _NOBODY:
                    yield SupplyChange(
                        number, header.timestamp, as_address(receiver), amount, tag_in(decode_transaction(raw).data)
                    )
                elif event == "Transfer" and receiver == _NOBODY:
                    yield SupplyChange(number, header.timestamp, as_address(sender), -amount)


def tag_in(data: bytes) -> bytes | None:
    """The arguments of `issue` are pairs of words, so a word beyond them is a tag."""
    arguments = data[4:]
    return arguments[-32:] if len(arguments) % 64 == 32 else None


def block_holding(store: Store, word: bytes, first: int) -> int | None:
    """The earliest block from `first` on whose transaction holds a word that nobody could have guessed."""
    return next((number for number, _, raw in store.blocks(first) if word in raw), None)
