"""The methods that read blocks, transactions, state and logs."""

from importlib.metadata import version
from itertools import groupby
from operator import itemgetter

from eth_typing import Address as EthAddress
from pydantic import StrictBool

from api.rpc.errors import INVALID_PARAMS, OVER_LIMIT, RpcError
from api.rpc.node import Client
from api.rpc.objects import Json, block_object, log_object, receipt_object, transaction_object
from api.rpc.values import Address, BlockName, Hash, LogQuery, Percentiles, Quantity
from api.wire import to_hex
from ledger.blocks import Block
from ledger.log_index import LogFilter

MOST_FEE_BLOCKS = 128


def client_version(_: Client) -> str:
    return f"Commonwatt/v{version('commonwatt')}"


def chain_id(client: Client) -> str:
    with client.turn() as chain:
        return hex(chain.community.ledger.domain.chain_id)


def block_number(client: Client) -> str:
    with client.turn() as chain:
        return hex(chain.blocks.latest)


def fee_history(client: Client, count: Quantity, newest: BlockName, percentiles: Percentiles | None = None) -> Json:
    with client.turn() as chain:
        stop = chain.header(newest).block_number + 1
        numbers = range(max(stop - min(count, MOST_FEE_BLOCKS), 0), stop)
        ratios = [x.gas_used / x.gas_limit for x in map(chain.header, numbers)]
    client.charge(len(numbers) / 10)
    rewards = {"reward": [["0x0"] * len(percentiles)] * len(numbers)} if percentiles else {}
    # The base fees include that of the block after the newest.
    fees = ["0x0"] * (len(numbers) + 1)
    return {"oldestBlock": hex(numbers.start), "baseFeePerGas": fees, "gasUsedRatio": ratios} | rewards


def balance(client: Client, address: Address, block: BlockName = None) -> str:
    with client.turn() as chain:
        return hex(chain.state(block).get_balance(EthAddress(address)))


def nonce(client: Client, address: Address, block: BlockName = None) -> str:
    with client.turn() as chain:
        return hex(chain.state(block).get_nonce(EthAddress(address)))


def code(client: Client, address: Address, block: BlockName = None) -> str:
    with client.turn() as chain:
        return to_hex(chain.state(block).get_code(EthAddress(address)))


def storage(client: Client, address: Address, position: Quantity, block: BlockName = None) -> str:
    with client.turn() as chain:
        return to_hex(chain.state(block).get_storage(EthAddress(address), position).to_bytes(32))


def block_named(client: Client, block: BlockName, full: StrictBool = False) -> Json | None:
    return block_object(found, full) if (found := _named(client, block)) else None


def transactions_in(client: Client, block: BlockName) -> str | None:
    return hex(found.transaction is not None) if (found := _named(client, block)) else None


def transaction_in(client: Client, block: BlockName, index: Quantity) -> Json | None:
    return transaction_object(found) if (found := _named(client, block)) and index == 0 else None


def receipts_in(client: Client, block: BlockName) -> list[Json] | None:
    return [x for x in [receipt_object(found)] if x] if (found := _named(client, block)) else None


def transaction(client: Client, transaction_hash: Hash) -> Json | None:
    return transaction_object(found) if (found := _holding(client, transaction_hash)) else None


def receipt(client: Client, transaction_hash: Hash) -> Json | None:
    return receipt_object(found) if (found := _holding(client, transaction_hash)) else None


def logs(client: Client, query: LogQuery) -> list[Json]:
    """A long query takes many short turns."""
    index, most = client.node.logs, client.node.service.rpc.log_results
    wanted = LogFilter(_span(client, query), query.address, query.topics or ())
    while True:
        with client.turn() as chain:
            if not index.read_more(chain.blocks, wanted.blocks):
                places = index.find(wanted, most + 1)
                break
    client.charge(len(wanted.blocks) / 1000)
    if len(places) > most:
        raise RpcError(OVER_LIMIT, f"more than {most} logs match. Ask for the blocks before {places[most][0]} first.")
    by_block, found = [(number, list(x)) for number, x in groupby(places, itemgetter(0))], list[Json]()
    for number, positions in by_block:
        if block := _named(client, number):
            found += [log_object(block, position) for _, position in positions]
    client.charge(len(by_block) / 5)
    return found


def _span(client: Client, query: LogQuery) -> range:
    most = client.node.service.rpc.log_blocks
    if query.block_hash and (query.from_block is not None or query.to_block is not None):
        raise RpcError(INVALID_PARAMS, "give either blockHash, or fromBlock and toBlock.")
    with client.turn() as chain:
        ends = (query.block_hash or x for x in (query.from_block, query.to_block))
        first, last = (x if isinstance(x, int) else chain.header(x).block_number for x in ends)
        latest = chain.blocks.latest
    if first > last and query.to_block is not None:
        raise RpcError(INVALID_PARAMS, "fromBlock lies after toBlock.")
    if last - first >= most:
        raise RpcError(OVER_LIMIT, f"the range has more than {most} blocks. Ask for it in parts.")
    return range(min(first, latest + 1), min(last, latest) + 1)


def _named(client: Client, name: int | bytes | None) -> Block | None:
    with client.turn() as chain:
        return _charged(client, None if (number := chain.number(name)) is None else chain.blocks.at(number))


def _holding(client: Client, transaction_hash: bytes) -> Block | None:
    with client.turn() as chain:
        return _charged(client, chain.blocks.holding(transaction_hash))


def _charged(client: Client, block: Block | None) -> Block | None:
    client.charge(len(block.logs) / 20 if block else 0)
    return block
