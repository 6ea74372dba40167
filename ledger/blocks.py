"""Stored blocks, each found through py-evm's own indexes."""

from collections.abc import Sequence
from dataclasses import dataclass

from eth.abc import BlockHeaderAPI, LogAPI, SignedTransactionAPI
from eth.db.atomic import AtomicDB
from eth.db.chain import ChainDB
from eth.exceptions import HeaderNotFound, TransactionNotFound
from eth.vm.forks.london.receipts import LondonReceiptBuilder
from eth.vm.forks.london.transactions import LondonTransactionBuilder
from eth_typing import BlockNumber, Hash32

from ledger.producer import Producer


@dataclass(frozen=True)
class Block:
    """Only the genesis block has no transaction."""

    header: BlockHeaderAPI
    transaction: SignedTransactionAPI | None
    logs: Sequence[LogAPI]

    @property
    def number(self) -> int:
        return self.header.block_number


class Blocks:
    def __init__(self, producer: Producer) -> None:
        self._producer, self._db = producer, ChainDB(AtomicDB(producer.store))

    @property
    def latest(self) -> int:
        return self._producer.head.block_number

    def header(self, number: int) -> BlockHeaderAPI | None:
        if not 0 <= number <= self.latest:
            return None
        return self._db.get_canonical_block_header_by_number(BlockNumber(number))

    def at(self, number: int) -> Block | None:
        if (header := self.header(number)) is None:
            return None
        if number == 0:
            return Block(header, None, ())
        (transaction,) = self._db.get_block_transactions(header, LondonTransactionBuilder)
        return Block(header, transaction, self.logs(header))

    def logs(self, header: BlockHeaderAPI) -> Sequence[LogAPI]:
        if not header.bloom:
            return ()
        (receipt,) = self._db.get_receipts(header, LondonReceiptBuilder)
        return receipt.logs

    def number_of(self, block_hash: bytes) -> int | None:
        # The state's nodes lie under their hashes too, so the score, which only a block has, is asked for first.
        try:
            self._db.get_score(Hash32(block_hash))
            return self._db.get_block_header_by_hash(Hash32(block_hash)).block_number
        except HeaderNotFound:
            return None

    def holding(self, transaction_hash: bytes) -> Block | None:
        try:
            number, _ = self._db.get_transaction_index(Hash32(transaction_hash))
        except TransactionNotFound:
            return None
        return self.at(number)
