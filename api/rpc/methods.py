"""The methods that are served. There are no others: none signs, holds a filter, or changes the node."""

from collections.abc import Callable
from functools import cache
from inspect import Parameter, signature
from typing import Any

from pydantic import TypeAdapter, ValidationError

from api.rpc import reading, running
from api.rpc.errors import INVALID_PARAMS, NO_METHOD, RpcError
from api.rpc.forwarding import ANSWERED_HERE, forward
from api.rpc.node import Client

METHODS: dict[str, Callable[..., object]] = {
    "web3_clientVersion": reading.client_version,
    "net_version": lambda client: str(int(reading.chain_id(client), 16)),
    "net_listening": lambda _: True,
    "eth_chainId": reading.chain_id,
    "eth_syncing": lambda _: False,
    "eth_accounts": lambda _: [],
    "eth_blockNumber": reading.block_number,
    "eth_gasPrice": lambda _: "0x0",
    "eth_maxPriorityFeePerGas": lambda _: "0x0",
    "eth_feeHistory": reading.fee_history,
    "eth_getBalance": reading.balance,
    "eth_getTransactionCount": reading.nonce,
    "eth_getCode": reading.code,
    "eth_getStorageAt": reading.storage,
    "eth_getBlockByNumber": reading.block_named,
    "eth_getBlockByHash": reading.block_named,
    "eth_getBlockTransactionCountByNumber": reading.transactions_in,
    "eth_getBlockTransactionCountByHash": reading.transactions_in,
    "eth_getBlockReceipts": reading.receipts_in,
    "eth_getTransactionByBlockNumberAndIndex": reading.transaction_in,
    "eth_getTransactionByBlockHashAndIndex": reading.transaction_in,
    "eth_getTransactionByHash": reading.transaction,
    "eth_getTransactionReceipt": reading.receipt,
    "eth_getLogs": reading.logs,
    "eth_call": running.call,
    "eth_estimateGas": running.estimate_gas,
    "eth_sendRawTransaction": running.send,
}


def run(client: Client, method: str, params: object) -> object:
    """The parameters are checked against the annotations of the method's function."""
    if method not in METHODS:
        raise RpcError(NO_METHOD, f"the method {method[:60]} does not exist/is not available")
    expected = _parameters(method)
    fewest = sum(x.default is Parameter.empty for x, _ in expected)
    if not isinstance(params, list) or not fewest <= len(params) <= len(expected):
        names = ", ".join(x.name for x, _ in expected)
        raise RpcError(INVALID_PARAMS, f"{method} takes the list [{names}], of which it needs {fewest}.")
    values = []
    for (parameter, kind), given in zip(expected, params, strict=False):
        try:
            values.append(kind.validate_python(given))
        except ValidationError as error:
            first = error.errors(include_input=False)[0]
            place = ".".join(map(str, (parameter.name, *first["loc"])))
            raise RpcError(INVALID_PARAMS, f"{place}: {first['msg'].removeprefix('Value error, ')}.") from None
    if (chain := client.node.service.external) and method not in ANSWERED_HERE:
        return forward(client, chain, method, params, values)
    return METHODS[method](client, *values)


@cache
def _parameters(method: str) -> list[tuple[Parameter, TypeAdapter[Any]]]:
    _, *rest = signature(METHODS[method]).parameters.values()
    return [(x, TypeAdapter(x.annotation)) for x in rest]
