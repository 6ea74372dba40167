"""An external network behind the interface of the embedded chain. It shows only confirmed blocks."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from typing import NoReturn, Self

from contracts.artefacts import LATEST
from ledger.abi import abi_of, as_address
from ledger.chain import Clock
from ledger.deployment import contract_addresses, creation_data
from ledger.errors import LedgerError
from ledger.external.follower import Follower
from ledger.external.node import Node, NodeError, RefusalError
from ledger.external.outbox import Anchor, Outbox
from ledger.external.reader import Logged, Reader
from ledger.external.sender import Sender, UnsettledError
from ledger.external.settings import Network
from ledger.external.timing import RealTime, SimulatedTime
from ledger.hashing import keccak, words
from ledger.link import Head
from ledger.producer import Mined, RevertedError
from ledger.store import ChainFileError, Store
from ledger.supply import SupplyChange, tag_in
from ledger.wallet import Wallet

_TRANSFER = keccak(b"Transfer(address,address,uint256)")
_MOST_REMEMBERED = 200_000


class ExternalChain:
    """What was read is remembered until the contracts change, so it can still be read while the node is down.

    With `at`, state is read at that block for good.
    """

    def __init__(
        self, store: Store, network: Network, clock: Clock, operator: Wallet | None = None, at: Head | None = None
    ) -> None:
        self.store, self.settings, self._clock, self._pinned = store, network.settings, clock, at
        self.outbox = outbox = Outbox(store)
        self.chain_id, self.node = outbox.anchor.chain_id, Node(network, outbox.anchor.chain_id)
        self.reader = Reader(self.node, self.settings.log_blocks)
        self._contracts = contract_addresses(bytes.fromhex(outbox.anchor.deployer[2:]), outbox.anchor.first_nonce)
        self.follower = Follower(self.reader, outbox, self._contracts, self.settings.confirmations)
        timing = _timing(network, self.reader)
        self._sender = Sender(self.reader, outbox, self.follower, timing, self.settings, lambda: self.next_time)
        self._sender.wallets |= {operator.address: operator} if operator else {}
        self._outputs: dict[tuple[bytes, bytes], bytes] = {}
        self._outputs_of, self._interrupted = self.head, False
        with ExitStack() as on_failure:
            on_failure.callback(self.node.close)
            self.follower.follow()
            on_failure.pop_all()

    @classmethod
    def deploy(cls, store: Store, network: Network, operator: Wallet, clock: Clock, challenge_seconds: int) -> Self:
        """Into an empty store. The key may have been used before."""
        with closing(Node(network, network.chain_id)) as node:
            reader, key = Reader(node, network.settings.log_blocks), operator.address
            _timing(network, reader).begin(key, clock())
            start = reader.confirmed(network.settings.confirmations).head
            if (nonce := reader.nonce(key, start.number)) != reader.nonce(key, "pending"):
                raise NodeError(f"the key {key} has a transaction under way. Wait until that is confirmed.")
            Outbox.create(store, Anchor(chain_id=node.chain_id, deployer=key, first_nonce=nonce, version=LATEST), start)
        chain = cls(store, network, clock, operator)
        with ExitStack() as on_failure:
            on_failure.callback(chain.node.close)
            creations = creation_data(bytes.fromhex(key[2:]), challenge_seconds, first_nonce=nonce)
            sent = tuple(chain.send(operator, b"", data).transaction_hash for data in creations)
            if chain.outbox.state.next_nonces[key] != nonce + len(sent):
                raise LedgerError(f"The key {key} was used elsewhere during the deployment. Start again.")
            chain.outbox.set_deployment(sent)
            on_failure.pop_all()
        return chain

    @property
    def producer(self) -> NoReturn:
        raise LedgerError(
            f"this community is on the external network {self.chain_id}, whose blocks are not kept here. Look for "
            f"its contracts in that network's explorer: {', '.join(f'{x} {y}' for x, y in self._contracts.items())}."
        )

    @property
    def head(self) -> Head:
        """A reader marks no blocks, so for it this is simply the latest that is confirmed."""
        return self._pinned or (self.outbox.head if self.store.writable else self.follower.seen)

    @property
    def transactions(self) -> int:
        """Those sent from here."""
        return self.outbox.state.transactions

    @property
    def next_time(self) -> int:
        # Some networks give several blocks the same second.
        return max(self._clock(), self.head.time + self.settings.simulated_clock)

    @property
    def needs_recovery(self) -> bool:
        return self._interrupted or self.outbox.state.awaited or self.outbox.state.fork is not None

    def settle(self) -> Head | None:
        """Learn the outcome of all that was signed. After a reorganisation, it gives the last block left standing.

        Bring the records in line with that, and then call `outbox.forget_fork`. Until then nothing can be sent.
        """
        self.follower.follow()
        if self.needs_recovery:
            self._sender.settle(self.node.patience_seconds)
            self._interrupted = False
        return self.outbox.state.fork

    def deployed(self) -> tuple[dict[str, str], int]:
        return self._contracts, self.outbox.anchor.version

    def call(self, to: bytes, data: bytes) -> bytes:
        return self._read([(to, data)])[0]

    def mapping(self, to: bytes, selector: bytes, keys: Sequence[int]) -> list[int]:
        return [int.from_bytes(x, signed=True) for x in self._read([(to, selector + words(key)) for key in keys])]

    def send(self, sender: Wallet, to: bytes, data: bytes) -> Mined:
        if not self.store.writable:
            raise LedgerError(f"{self.store.name}: the chain is open for reading only.")
        if self.store.refusal:
            raise ChainFileError(self.store.refusal)
        self.follower.follow()
        if self.needs_recovery:
            raise UnsettledError("nothing is sent until the records have caught up with the network.")
        self._outputs.clear()  # Anybody may take a step of a payment, and not every step leaves a log.
        signed = self._sender.prepare(sender, to, data)
        self._interrupted = True
        try:
            receipt = self._sender.deliver(signed)
        except RevertedError:
            self._interrupted = False
            raise
        head, name = self.head, receipt.block_hash
        time = head.time if name == head.hash else self.reader.times([name])[name]
        self._interrupted = False
        return Mined(receipt.block, time, receipt.transaction, b"", ())

    def supply_changes(self, token: str, blocks: range) -> Iterator[SupplyChange]:
        for stretch in self.reader.logs([token], self._since_deployment(blocks), [_TRANSFER]):
            changes = [x for x in stretch if 0 in x.log.topics[1:]]
            times = self.reader.times(x.block_hash for x in changes)
            issues = {name: self.reader.mined(name) for name in {x.transaction for x in changes if not x.log.topics[1]}}
            for x in changes:
                _, (sender, receiver, amount) = abi_of("Token").event(x.log)
                if x.log.topics[1]:
                    yield SupplyChange(x.block, times[x.block_hash], as_address(sender), -amount)
                else:
                    tag = tag_in(issues[x.transaction].data)
                    yield SupplyChange(x.block, times[x.block_hash], as_address(receiver), amount, tag)

    def block_holding(self, contract: str, word: bytes, first: int) -> int | None:
        """Anybody can copy the word from a transaction that waits, so the sender is checked too."""
        checked = set()
        for x in self._logs(contract, range(first, self.head.number + 1)):
            if x.transaction not in checked:
                checked.add(x.transaction)
                sent = self.reader.mined(x.transaction)
                if word in sent.data and sent.sender in self.outbox.state.next_nonces:
                    return x.block
        return None

    def time_of(self, contract: str, topics: Sequence[bytes]) -> int:
        """It is searched for backwards, in growing steps."""
        stop, step, floor = self.head.number + 1, 16, self.outbox.mark(0).number
        while stop > floor:
            for x in self._logs(contract, range(max(stop - step, floor), stop), topics):
                return self.reader.times([x.block_hash])[x.block_hash]
            stop, step = stop - step, 2 * step
        raise NodeError("the network's node lacks a log of the community's. Use one that keeps them all.")

    def look_again(self) -> None:
        self.outbox.look_again()
        self.follower.seen = self.outbox.head
        self.follower.stirred.update(self._contracts)

    def close(self) -> None:
        with closing(self.store):
            self.node.close()

    def _logs(self, contract: str, blocks: range, topics: Sequence[bytes] = ()) -> Iterator[Logged]:
        return (x for stretch in self.reader.logs([contract], self._since_deployment(blocks), topics) for x in stretch)

    def _since_deployment(self, blocks: range) -> range:
        """The network may have had millions of blocks before."""
        return range(max(blocks.start, self.outbox.mark(0).number), blocks.stop)

    def _read(self, calls: Sequence[tuple[bytes, bytes]]) -> list[bytes]:
        try:
            return self._remembered(calls)
        except RefusalError:
            if self._pinned:
                raise
        self.follower.follow()  # Most nodes keep only the state of recent blocks.
        return self._remembered(calls)

    def _remembered(self, calls: Sequence[tuple[bytes, bytes]]) -> list[bytes]:
        if self._outputs_of != self.head or len(self._outputs) > _MOST_REMEMBERED:
            self._outputs, self._outputs_of = {}, self.head
        if missing := [x for x in calls if x not in self._outputs]:
            outputs = self.reader.outputs(missing, (self._pinned or self.follower.seen).number)
            if not all(outputs):
                raise NodeError("the network's node has no contract at the community's address. Check its URL.")
            self._outputs.update(zip(missing, outputs, strict=True))
        return [self._outputs[x] for x in calls]


def _timing(network: Network, reader: Reader) -> RealTime:
    return (SimulatedTime if network.settings.simulated_clock else RealTime)(reader)
