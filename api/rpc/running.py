"""The methods that run a contract: for trial, or for good."""

from contextlib import suppress
from time import monotonic, sleep

from eth.constants import ZERO_ADDRESS

from api.rpc.errors import INVALID_PARAMS, REFUSED, RpcError
from api.rpc.node import Client
from api.rpc.pacing import count_block
from api.rpc.values import BlockName, Data, Message
from api.wire import to_hex
from community.relay import MOST_GAS, BusyError, admit, relay, spare_second
from ledger.hashing import keccak
from ledger.producer import RevertedError, Trial

_STIPEND = 2300
_POLL_SECONDS = 0.1


def call(client: Client, message: Message, block: BlockName = None) -> str:
    return to_hex(_attempt(client, message, block, _most_gas(message)).output)


def estimate_gas(client: Client, message: Message, block: BlockName = None) -> str:
    """A limit under which it was seen to succeed. That is more than it uses, because a call holds back 1/64."""
    most = _most_gas(message)
    gas = _attempt(client, message, block, most).gas * 21 // 20 + _STIPEND
    while gas < most:
        with suppress(RevertedError):
            _attempt(client, message, block, gas)
            return hex(gas)
        gas *= 2
    return hex(most)


def send(client: Client, raw: Data) -> str:
    """Only a few wait for a spare second, since each holds one of the server's threads."""
    node = client.node
    if node.service.read_only:
        raise RpcError(REFUSED, "this is a finished simulation, which is shown but not changed.")
    try:
        return _send(client, raw)
    except BusyError:
        if not node.waiting.acquire(blocking=False):
            raise
    try:
        deadline = monotonic() + node.service.rpc.wait_seconds
        while monotonic() < deadline:
            sleep(_POLL_SECONDS)
            with suppress(BusyError):
                return _send(client, raw)
        return _send(client, raw)
    finally:
        node.waiting.release()


def _send(client: Client, raw: bytes) -> str:
    with client.turn() as chain:
        if chain.blocks.holding(keccak(raw)) is None:
            admitted = admit(chain.community, raw)
            spare_second(chain.community)
            count_block(client.node.service, admitted.account.id)
            relay(chain.community, admitted)
    return to_hex(keccak(raw))


def _most_gas(message: Message) -> int:
    return min(message.gas or MOST_GAS, MOST_GAS)


def _attempt(client: Client, message: Message, block: int | bytes | None, gas: int) -> Trial:
    if message.to is None:
        raise RpcError(INVALID_PARAMS, "give the contract's address as 'to'. This chain deploys no other code.")
    if message.value:
        raise RpcError(INVALID_PARAMS, "this chain has no ether. Set the value to 0.")
    sender, data = message.sender or ZERO_ADDRESS, message.input or message.data or b""
    with client.turn() as chain:
        ledger, header = chain.community.ledger, chain.header(block)
        # Only the contracts run. A precompile's gas says too little of the time that it takes in Python.
        if int.from_bytes(message.to) < 2**16:
            raise RpcError(INVALID_PARAMS, "only the community's contracts can be called.")
        moment = ledger.next_time if block is None else header.timestamp
        try:
            trial = ledger.chain.producer.attempt(sender, message.to, data, gas, header, moment)
        except RevertedError as error:
            client.charge(gas=error.gas)
            raise
    client.charge(gas=trial.gas)
    return trial
