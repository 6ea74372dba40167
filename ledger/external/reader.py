"""A node's blocks, logs, transactions and state, as values."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from eth.rlp.logs import Log
from eth_abi.abi import decode
from eth_abi.exceptions import DecodingError

from ledger.external.node import Node, NodeError, RefusalError, malformed
from ledger.link import Head
from ledger.producer import RevertedError
from ledger.wallet import checksummed

_ERROR_SELECTOR = bytes.fromhex("08c379a0")
_WIDEN_AFTER = 20


@dataclass(frozen=True)
class Block:
    """`base_fee` is None on a network without a fee market."""

    head: Head
    parent: bytes
    gas_limit: int
    base_fee: int | None


@dataclass(frozen=True)
class Logged:
    block: int
    position: int
    block_hash: bytes
    transaction: bytes
    log: Log


@dataclass(frozen=True)
class Transaction:
    """`to` is empty for a deployment, and `block` is None while it waits."""

    sender: str
    nonce: int
    to: bytes
    data: bytes
    block: int | None


@dataclass(frozen=True)
class Receipt:
    transaction: bytes
    block: int
    block_hash: bytes
    succeeded: bool


class Reader:
    def __init__(self, node: Node, log_blocks: int) -> None:
        self.node = node
        self._span = self._widest = log_blocks
        self._successes = 0

    def block(self, number: int) -> Block | None:
        return _block(self.node.ask("eth_getBlockByNumber", hex(number), False))

    def latest(self) -> Block:
        if (block := _block(self.node.ask("eth_getBlockByNumber", "latest", False))) is None:
            raise malformed()
        return block

    def confirmed(self, confirmations: int) -> Block:
        """The latest block that has them, counting itself."""
        latest = self.latest()
        block = latest if confirmations == 1 else self.block(max(latest.head.number + 1 - confirmations, 0))
        if block is None:
            raise NodeError("the network's node lacks a block before its latest. Try again in a moment.")
        return block

    def pending_time(self) -> int:
        """The timestamp of the block that is being built, or 0 if the node does not show it."""
        with suppress(RefusalError), _parsing():
            block = self.node.ask("eth_getBlockByNumber", "pending", False)
            return int(block["timestamp"], 16) if block else 0
        return 0

    def times(self, block_hashes: Iterable[bytes]) -> dict[bytes, int]:
        wanted = list(set(block_hashes))
        blocks = [_block(x) for x in self.node.ask_many([("eth_getBlockByHash", [text(x), False]) for x in wanted])]
        if None in blocks:
            raise NodeError("the network's node no longer has a block that it had just shown. Try again.")
        return {name: x.head.time for name, x in zip(wanted, blocks, strict=True) if x}

    def number(self, method: str, *params: object) -> int:
        with _parsing():
            return int(self.node.ask(method, *params), 16)

    def nonce(self, address: str, block: int | str) -> int:
        return self.number("eth_getTransactionCount", address, hex(block) if isinstance(block, int) else block)

    def outputs(self, calls: Sequence[tuple[bytes, bytes]], block: int) -> list[bytes]:
        """What each (contract, data) returns in the state after `block`."""
        asked = [("eth_call", [{"to": text(to), "data": text(data)}, hex(block)]) for to, data in calls]
        with reverts(), _parsing():
            answers = self.node.ask_many(asked) if len(asked) != 1 else [self.node.ask("eth_call", *asked[0][1])]
            return [_bytes(x) for x in answers]

    def transaction(self, name: bytes) -> Transaction | None:
        with _parsing():
            if (x := self.node.ask("eth_getTransactionByHash", text(name))) is None:
                return None
            block, to = int(x["blockNumber"], 16) if x.get("blockNumber") else None, _bytes(x.get("to") or "0x")
            return Transaction(checksummed(_bytes(x["from"])), int(x["nonce"], 16), to, _bytes(x["input"]), block)

    def mined(self, name: bytes) -> Transaction:
        if (found := self.transaction(name)) is None or found.block is None:
            raise NodeError(f"the network's node lacks transaction {text(name)}. Use one that indexes them all.")
        return found

    def receipt(self, name: bytes) -> Receipt | None:
        with _parsing():
            if (x := self.node.ask("eth_getTransactionReceipt", text(name))) is None or not x.get("blockNumber"):
                return None
            return Receipt(name, int(x["blockNumber"], 16), _bytes(x["blockHash"]), int(x["status"], 16) == 1)

    def logs(self, contracts: Sequence[str], blocks: range, topics: Sequence[bytes] = ()) -> Iterator[list[Logged]]:
        """In order, a stretch of blocks at a time.

        Nodes limit the blocks, the results or the size of an answer, and no two word it alike. So any refusal halves
        the stretch, and a run of successes doubles it again.
        """
        first, wanted = blocks.start, {"address": list(contracts), "topics": [text(x) for x in topics]}
        while first < blocks.stop:
            stop = min(first + self._span, blocks.stop)
            try:
                found = self.node.ask("eth_getLogs", wanted | {"fromBlock": hex(first), "toBlock": hex(stop - 1)})
            except RefusalError:
                if stop - first == 1:
                    raise
                self._span, self._successes = (stop - first) // 2, 0
                continue
            with _parsing():
                logs = [_logged(x) for x in found if not x.get("removed")]
            self._successes += 1
            if self._successes % _WIDEN_AFTER == 0:
                self._span = min(2 * self._span, self._widest)
            yield sorted(logs, key=lambda x: (x.block, x.position))
            first = stop


@contextmanager
def reverts() -> Iterator[None]:
    """Turn a node's report of a revert into the error that the embedded chain raises."""
    try:
        yield
    except RefusalError as error:
        if error.code != 3 and "revert" not in error.reason.lower():
            raise
        reason, data = error.reason, b""
        with suppress(ValueError, AttributeError, DecodingError, OverflowError):
            if (data := _bytes(error.data)).startswith(_ERROR_SELECTOR):
                reason = decode(["string"], data[4:])[0]
        raise RevertedError(reason, data) from None


def text(data: bytes) -> str:
    return f"0x{data.hex()}"


def _bytes(value: Any) -> bytes:
    return bytes.fromhex(value.removeprefix("0x"))


def _block(x: Any) -> Block | None:
    if x is None:
        return None
    with _parsing():
        head, fee = Head(int(x["number"], 16), _bytes(x["hash"]), int(x["timestamp"], 16)), x.get("baseFeePerGas")
        return Block(head, _bytes(x["parentHash"]), int(x["gasLimit"], 16), None if fee is None else int(fee, 16))


def _logged(x: Any) -> Logged:
    log = Log(_bytes(x["address"]), tuple(int(topic, 16) for topic in x["topics"]), _bytes(x["data"]))
    place = int(x["blockNumber"], 16), int(x["logIndex"], 16)
    return Logged(*place, _bytes(x["blockHash"]), _bytes(x["transactionHash"]), log)


@contextmanager
def _parsing() -> Iterator[None]:
    try:
        yield
    except (KeyError, TypeError, ValueError, AttributeError):
        raise malformed() from None
