"""Turns each signed transaction into one London block, on py-evm."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import rlp  # type: ignore[import-untyped]
from eth.abc import BlockHeaderAPI, ComputationAPI, LogAPI, SignedTransactionAPI, StateAPI, VirtualMachineAPI
from eth.chains.base import MiningChain
from eth.consensus.context import ConsensusContext
from eth.consensus.noproof import NoProofConsensus
from eth.constants import BLANK_ROOT_HASH, GENESIS_PARENT_HASH, ZERO_ADDRESS
from eth.db.atomic import AtomicDB
from eth.db.chain import ChainDB
from eth.db.trie import make_trie_root_and_nodes
from eth.exceptions import HeaderNotFound, PyEVMError
from eth.vm.chain_context import ChainContext
from eth.vm.forks.london import LondonVM
from eth.vm.forks.london.blocks import LondonBlock, LondonBlockHeader
from eth.vm.message import Message
from eth.vm.spoof import SpoofTransaction
from eth_abi.abi import decode
from eth_keys.exceptions import BadSignature
from eth_typing import Address
from eth_utils.exceptions import ValidationError
from rlp.exceptions import RLPException  # type: ignore[import-untyped]

from ledger.errors import LedgerError
from ledger.store import Store

TRANSACTION_GAS = 30_000_000
# No block passes half the limit, so EIP-1559 keeps the base fee at zero.
_BLOCK_GAS = 2 * TRANSACTION_GAS
_ERROR_SELECTOR = bytes.fromhex("08c379a0")


class _VM(LondonVM):
    consensus_class = NoProofConsensus


class RevertedError(LedgerError):
    """A contract refused. `data` is what it returned, from which clients read the reason."""

    def __init__(self, reason: str, data: bytes = b"", gas: int = 0) -> None:
        super().__init__(reason)
        self.data, self.gas = data, gas


@dataclass(frozen=True)
class Trial:
    """`gas` is what a transaction used before any refund."""

    output: bytes
    gas: int


@dataclass(frozen=True)
class Mined:
    number: int
    time: int
    transaction_hash: bytes
    output: bytes
    logs: Sequence[LogAPI]


class Producer:
    """Keeps only the head in memory. There is no block reward, and no account holds ether."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._db = AtomicDB(store)
        self._blocks = ChainDB(self._db)
        try:
            self.head = self._blocks.get_canonical_head()
        except (PyEVMError, HeaderNotFound, RLPException, ValidationError) as error:
            raise LedgerError(f"{store.name}: the chain's head is damaged. Restore the file from a copy.") from error
        self.chain_id = int.from_bytes(self.head.extra_data)

    @classmethod
    def from_genesis(cls, store: Store, chain_id: int, time: int) -> Self:
        header = _header(chain_id, 0, GENESIS_PARENT_HASH, time, state_root=BLANK_ROOT_HASH)
        ChainDB(AtomicDB(store)).persist_header(header)
        store.commit(0, rlp.encode(header), b"")
        return cls(store)

    def mine(self, raw: bytes, time: int) -> Mined:
        """Add a block at `time`, or a second after its parent. A transaction that fails leaves no trace."""
        if not self.store.writable:
            raise LedgerError(f"{self.store.name}: the chain is open for reading only.")
        try:
            return self._mine(raw, max(time, self.head.timestamp + 1))
        except (ValidationError, PyEVMError, BadSignature) as error:
            raise LedgerError(f"The chain refused the transaction: {error}") from error
        finally:
            self.store.rollback()

    def call(self, to: bytes, data: bytes) -> bytes:
        """Run a view function on the latest state."""
        state = self._vm(self.head).state
        contract = Address(to)
        message = Message(TRANSACTION_GAS, contract, ZERO_ADDRESS, 0, data, state.get_code(contract), is_static=True)
        context = state.get_transaction_context_class()(gas_price=0, origin=ZERO_ADDRESS)
        return _output(state.computation_class.apply_message(state, message, context))

    def attempt(self, sender: bytes, to: bytes, data: bytes, gas: int, on: BlockHeaderAPI, time: int) -> Trial:
        """Run an unsigned transaction as if in a block at `time` that follows `on`, and keep nothing of it."""
        vm = self._vm(_header(self.chain_id, on.block_number + 1, on.hash, time, state_root=on.state_root))
        nonce = vm.state.get_nonce(Address(sender))
        unsigned = vm.create_unsigned_transaction(nonce=nonce, gas_price=0, gas=gas, to=Address(to), value=0, data=data)
        try:
            computation = vm.state.apply_transaction(SpoofTransaction(unsigned, from_=sender))  # type: ignore[arg-type]
        except (ValidationError, PyEVMError) as error:
            raise LedgerError(f"The chain refused the transaction: {error}") from error
        return Trial(_output(computation), gas - computation.get_gas_remaining())

    def state_at(self, header: BlockHeaderAPI) -> StateAPI:
        """For reading. Every block's state is kept."""
        return self._vm(header).state

    def nonce(self, address: bytes) -> int:
        return self._vm(self.head).state.get_nonce(Address(address))

    def code(self, address: bytes) -> bytes:
        return self._vm(self.head).state.get_code(Address(address))

    def as_py_evm_chain(self) -> MiningChain:
        """The same blocks behind py-evm's own interface, for reading."""
        configured = MiningChain.configure(vm_configuration=((0, _VM),), chain_id=self.chain_id)
        chain: MiningChain = configured(self._db)
        return chain

    def _mine(self, raw: bytes, time: int) -> Mined:
        transaction = decode_transaction(raw)
        if transaction.chain_id != self.chain_id:
            raise LedgerError(f"The transaction is signed for chain {transaction.chain_id}, not {self.chain_id}.")
        if transaction.gas > TRANSACTION_GAS:
            raise LedgerError(f"A transaction may use at most {TRANSACTION_GAS} gas.")
        place = (self.chain_id, self.head.block_number + 1, self.head.hash, time)
        pending = _header(*place, state_root=self.head.state_root)
        vm = self._vm(pending)
        computation = vm.state.apply_transaction(transaction)
        output = _output(computation)
        receipt = vm.make_receipt(pending, transaction, computation, vm.state)
        vm.state.persist()

        transaction_root, transaction_nodes = make_trie_root_and_nodes([transaction])
        receipt_root, receipt_nodes = make_trie_root_and_nodes([receipt])
        for key, node in (transaction_nodes | receipt_nodes).items():
            self.store[key] = node
        header = _header(
            *place,
            state_root=vm.state.state_root,
            transaction_root=transaction_root,
            receipt_root=receipt_root,
            bloom=receipt.bloom,
            gas_used=receipt.gas_used,
        )
        self._blocks.persist_block(LondonBlock(header, [transaction], []))
        self.store.commit(header.block_number, rlp.encode(header), raw)
        self.head = header
        return Mined(header.block_number, time, transaction.hash, output, receipt.logs)

    def _vm(self, header: BlockHeaderAPI) -> VirtualMachineAPI:
        return _VM(header, self._blocks, ChainContext(self.chain_id), ConsensusContext(self._db))


def decode_transaction(raw: bytes) -> SignedTransactionAPI:
    try:
        return _VM.get_transaction_builder().decode(raw)
    except (RLPException, PyEVMError, ValidationError, TypeError, IndexError) as error:
        raise LedgerError("This is not a signed transaction.") from error


def decode_header(raw: bytes) -> BlockHeaderAPI:
    try:
        header: BlockHeaderAPI = rlp.decode(raw, sedes=LondonBlockHeader)
    except RLPException as error:
        raise LedgerError("The header is malformed.") from error
    return header


def _header(chain_id: int, number: int, parent: bytes, time: int, **results: Any) -> BlockHeaderAPI:
    """Every header carries the chain id as its extra data, so the block hashes cover it."""
    fields: dict[str, Any] = {"block_number": number, "parent_hash": parent, "timestamp": time, **results}
    return LondonBlockHeader(
        difficulty=1, gas_limit=_BLOCK_GAS, base_fee_per_gas=0, extra_data=chain_id.to_bytes(8), **fields
    )


def _output(computation: ComputationAPI) -> bytes:
    if computation.is_success:
        return computation.output
    if computation.output.startswith(_ERROR_SELECTOR):
        reason = decode(["string"], computation.output[4:])[0]
    else:
        reason = f"The contract failed without giving a reason ({type(computation.error).__name__})."
    raise RevertedError(reason, computation.output, computation.get_gas_used())
