"""The chain's blocks, with their calls and events by name."""

from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel, Field

from api.access import EVERYONE
from api.errors import not_found
from api.paging import Page, Paging
from api.routing import Call, Routes
from api.wire import Given, Hash, Whole, from_hex, to_hex
from community.relay import account_of
from contracts.artefacts import NAMES
from grid.errors import InputError
from ledger.blocks import Block, Blocks
from ledger.contract import BATCH
from ledger.decoding import call_of, contract_at, event_of
from ledger.wallet import checksummed

routes = Routes("Ledger")


class OfBlock(Given):
    number: Whole


class OfTransaction(Given):
    hash: Hash


class BlockSummary(BaseModel):
    number: int
    hash: str
    time: str
    gas_used: int
    transaction: str | None = Field(description="The hash of its one transaction. The first block, 0, has none.")
    sender: str | None
    account: int | None = Field(description="The account that the sender's key belongs to, or once did.")
    name: str | None = Field(description="That account's, for the operator and regulators only.")
    contract: str | None = Field(examples=["Token"])
    function: str | None = Field(description="`deploy` in blocks 1 to 5.", examples=["transfer"])
    event_count: int


class ChainEvent(BaseModel):
    contract: str
    name: str = Field(examples=["Transfer"])
    arguments: dict[str, Any]


class BlockDetail(BlockSummary):
    parent_hash: str
    state_root: str
    nonce: int | None
    arguments: dict[str, Any] = Field(
        description="In the contracts' units: millionths, Wh and Unix seconds. Bytes are in hexadecimal, and a number "
        "beyond 2^53 is a decimal string.",
        examples=[{"receiver": "0x" + "11" * 20, "amount": 2500000}],
    )
    events: list[ChainEvent]
    names: dict[str, str] = Field(
        description="Of the accounts and current keys that it mentions, for the operator and regulators only."
    )


@routes.add("GET", "/blocks", EVERYONE)
def list_blocks(call: Call, query: Paging) -> Page[BlockSummary]:
    """The chain's blocks, each with its one transaction."""
    blocks = Blocks(call.community.ledger.chain.producer)
    if query.cursor and "_" in query.cursor:
        raise InputError("cursor is not one of this list's. Use the `next` of its last page.")
    numbers, after = range(blocks.latest + 1), int(query.cursor) if query.cursor else None
    if query.order == "newest":
        numbers = numbers[: None if after is None else max(after, 0)][::-1]
    elif after is not None:
        numbers = numbers[max(after + 1, 0) :]
    shown = numbers[: query.limit]
    items = [_summary(call, block) for block in map(blocks.at, shown) if block]
    return Page(items=items, next=str(shown[-1]) if len(numbers) > len(shown) else None)


@routes.add("GET", "/blocks/<number>", EVERYONE)
def show_block(call: Call, path: OfBlock) -> BlockDetail:
    """One block, with its call and its events decoded."""
    return _detail(call, Blocks(call.community.ledger.chain.producer).at(path.number), f"block {path.number}")


@routes.add("GET", "/transactions/<hash>", EVERYONE)
def show_transaction(call: Call, path: OfTransaction) -> BlockDetail:
    """The block that holds a transaction."""
    block = Blocks(call.community.ledger.chain.producer).holding(from_hex(path.hash))
    return _detail(call, block, f"transaction {path.hash}")


def _summary(call: Call, block: Block) -> BlockSummary:
    community, sent = call.community, block.transaction
    sender = account = contract = function = None
    if sent:
        sender, decoded = checksummed(sent.sender), call_of(community.ledger, sent)
        account = x.id if (x := account_of(community, sender)) else None
        contract, function = contract_at(community.ledger, sent.to), decoded.name if decoded else None
        if block.number <= len(NAMES):
            contract, function = NAMES[block.number - 1], "deploy"
    return BlockSummary(
        number=block.number,
        hash=to_hex(block.header.hash),
        time=call.iso(block.header.timestamp),
        gas_used=block.header.gas_used,
        transaction=to_hex(sent.hash) if sent else None,
        sender=sender,
        account=account,
        name=_name(call, account),
        contract=contract,
        function=function,
        event_count=len(block.logs),
    )


def _detail(call: Call, block: Block | None, what: str) -> BlockDetail:
    if block is None:
        raise not_found(what)
    ledger, sent = call.community.ledger, block.transaction
    decoded = call_of(ledger, sent) if sent else None
    arguments = _plain(decoded.arguments) if decoded else {}
    events = [
        ChainEvent(contract=x.contract, name=x.name, arguments=_plain(x.arguments))
        for log in block.logs
        if (x := event_of(ledger, log))
    ]
    mentioned = _mentioned(call, [arguments, *(x.arguments for x in events)])
    return BlockDetail(
        **dict(_summary(call, block)),
        parent_hash=to_hex(block.header.parent_hash),
        state_root=to_hex(block.header.state_root),
        nonce=sent.nonce if sent else None,
        arguments=arguments,
        events=events,
        names={str(word): name for word, account in mentioned if (name := _name(call, account))},
    )


def _name(call: Call, account: int | None) -> str | None:
    """The chain holds no names, and members are not told each other's."""
    party = call.community.parties.get(account) if account and call.caller.oversees else None
    return party.name if party else None


def _mentioned(call: Call, value: Any, name: str = "") -> Iterator[tuple[int | str, int]]:
    """Each number or key that stands for an account, with that account."""
    match value:
        case {"page": int(page), "nets": list(nets)}:
            yield from ((x, x) for x, net in enumerate(nets, page * BATCH + 1) if net)
        case dict():
            yield from (found for key, x in value.items() for found in _mentioned(call, x, key))
        case list():
            yield from (found for x in value for found in _mentioned(call, x))
        case int() if name == "account":
            yield value, value
        case str() if holder := call.community.by_key.get(value):
            yield value, holder.id


def _plain(value: Any) -> Any:
    """JavaScript would round a larger number."""
    match value:
        case dict():
            return {name: _plain(x) for name, x in value.items()}
        case list():
            return [_plain(x) for x in value]
        case bytes():
            return to_hex(value)
        case int() if abs(value) > 2**53:
            return str(value)
    return value
