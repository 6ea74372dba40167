"""On an external network the node answers. Only what concerns the community is passed on, since calls may be billed."""

from typing import Any

from api.rpc.errors import INVALID_PARAMS, OVER_LIMIT, REFUSED, RpcError
from api.rpc.node import Client
from api.rpc.pacing import count_block
from api.rpc.values import LogQuery, Message
from api.wire import to_hex
from community.relay import admit
from ledger.external.chain import ExternalChain
from ledger.external.node import RefusalError
from ledger.external.reader import reverts
from ledger.hashing import keccak

ANSWERED_HERE = ("web3_clientVersion", "net_version", "net_listening", "eth_chainId", "eth_accounts")


def forward(client: Client, chain: ExternalChain, method: str, params: list[Any], values: list[Any]) -> object:
    """`values` are the `params` as checked. The node is asked outside the turn, so the market does not wait for it."""
    contracts = [bytes.fromhex(x[2:]) for x in chain.deployed()[0].values()]
    try:
        match values:
            case [Message(to=to), *_] if to not in contracts:
                raise RpcError(INVALID_PARAMS, "only the community's contracts can be called.")
            case [LogQuery() as query]:
                params = [_narrowed(client, chain, params[0], query, contracts)]
            case [bytes(raw)] if method == "eth_sendRawTransaction":
                if chain.reader.transaction(keccak(raw)):
                    return to_hex(keccak(raw))
                _admit(client, raw)
        with reverts():
            return chain.node.ask(method, *params)
    except RefusalError as error:
        raise RpcError(error.code if isinstance(error.code, int) else REFUSED, error.reason) from None


def _admit(client: Client, raw: bytes) -> None:
    service = client.node.service
    if service.read_only:
        raise RpcError(REFUSED, "this is a finished simulation, which is shown but not changed.")
    with service.turn() as community:
        count_block(service, admit(community, raw).account.id)


def _narrowed(
    client: Client, chain: ExternalChain, given: dict[str, Any], query: LogQuery, contracts: list[bytes]
) -> dict[str, Any]:
    if not set(query.address) <= set(contracts):
        raise RpcError(INVALID_PARAMS, "only the logs of the community's contracts are served.")
    most, latest = client.node.service.rpc.log_blocks, chain.reader.latest().head.number
    first, last = (x if isinstance(x, int) else latest for x in (query.from_block, query.to_block))
    if last - first >= most:
        raise RpcError(OVER_LIMIT, f"the range has more than {most} blocks. Ask for it in parts.")
    client.charge(max(last - first, 0) / 1000)
    return given | {"address": [to_hex(x) for x in query.address or contracts]}
