"""The embedded chain as a web3 node: signed raw transactions go in, and each becomes a block."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import rlp  # type: ignore[import-untyped]
from eth_tester import EthereumTester, PyEVMBackend
from web3 import EthereumTesterProvider, Web3
from web3.providers.eth_tester.defaults import API_ENDPOINTS

from ledger.deployment import find_contracts, find_version
from ledger.hashing import keccak
from ledger.link import Head
from ledger.mappings import read_mapping
from ledger.producer import TRANSACTION_GAS, Mined, Producer
from ledger.supply import SupplyChange, block_holding, supply_changes
from ledger.wallet import Wallet

Clock = Callable[[], int]


class Chain:
    def __init__(self, producer: Producer, clock: Clock) -> None:
        self.producer, self.store, self.chain_id = producer, producer.store, producer.chain_id
        self._clock = clock
        self._nonces: dict[str, int] = {}
        self._last: Mined
        # eth-tester's own versions report a fixed chain id, and mine for any id at the time of the wall clock.
        own = {"chainId": lambda *_: producer.chain_id, "sendRawTransaction": self._accept}
        endpoints: dict[str, Any] = {**API_ENDPOINTS, "eth": {**API_ENDPOINTS["eth"], **own}}
        self.web3 = Web3(EthereumTesterProvider(EthereumTester(_Backend(producer)), endpoints), middleware=[])

    @property
    def head(self) -> Head:
        header = self.producer.head
        return Head(header.block_number, header.hash, header.timestamp)

    @property
    def transactions(self) -> int:
        """Each block after genesis holds exactly one."""
        return self.producer.head.block_number

    @property
    def next_time(self) -> int:
        """The timestamp that a block would get now."""
        return max(self._clock(), self.producer.head.timestamp + 1)

    @property
    def spare_second(self) -> int | None:
        """The second before the clock's, if no block has reached it. A block there delays none that follows."""
        second = self._clock() - 1
        return second if second > self.producer.head.timestamp else None

    def deployed(self) -> tuple[dict[str, str], int]:
        return find_contracts(self.store), find_version(self.store)

    def call(self, to: bytes, data: bytes) -> bytes:
        return self.producer.call(to, data)

    def mapping(self, to: bytes, selector: bytes, keys: Sequence[int]) -> list[int]:
        return read_mapping(self.producer, to, selector, keys)

    def supply_changes(self, token: str, blocks: range) -> Iterator[SupplyChange]:
        return supply_changes(self.store, token, blocks)

    def block_holding(self, contract: str, word: bytes, first: int) -> int | None:
        return block_holding(self.store, word, first)

    def time_of(self, contract: str, topics: Sequence[bytes]) -> int:
        return self.producer.head.timestamp

    def look_again(self) -> None:
        self._nonces.clear()
        self.producer.head = Producer(self.store).head

    def close(self) -> None:
        self.store.close()

    def include(self, raw: bytes, time: int) -> Mined:
        """Mine a transaction that somebody else signed."""
        self._nonces.clear()
        return self.producer.mine(raw, time)

    def send(self, sender: Wallet, to: bytes, data: bytes) -> Mined:
        """Sign and mine a transaction. An empty `to` deploys `data`."""
        # The nonce is put back only after success, so it is read afresh after any interruption.
        nonce = self._nonces.pop(sender.address, None) or self.producer.nonce(bytes.fromhex(sender.address[2:]))
        self.web3.eth.send_raw_transaction(sign_transaction(sender, self.producer.chain_id, nonce, to, data))
        self._nonces[sender.address] = nonce + 1
        return self._last

    def _accept(self, _tester: object, params: list[str]) -> str:
        self._last = self.include(bytes.fromhex(params[0].removeprefix("0x")), self._clock())
        return "0x" + self._last.transaction_hash.hex()


def sign_transaction(sender: Wallet, chain_id: int, nonce: int, to: bytes, data: bytes) -> bytes:
    """An EIP-155 transaction with no value and a gas price of zero."""
    fields = [nonce, 0, TRANSACTION_GAS, to, 0, data]
    signature = sender.sign(keccak(rlp.encode([*fields, chain_id, 0, 0])))
    v = signature[64] - 27 + 35 + 2 * chain_id
    raw: bytes = rlp.encode([*fields, v, int.from_bytes(signature[:32]), int.from_bytes(signature[32:64])])
    return raw


class _Backend(PyEVMBackend):  # type: ignore[misc]
    """Lets eth-tester read the stored chain. It holds no keys."""

    def __init__(self, producer: Producer) -> None:
        self.account_keys = ()
        self._producer = producer

    @property
    def chain(self) -> object:
        return self._producer.as_py_evm_chain()
