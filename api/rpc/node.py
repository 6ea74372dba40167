"""What the methods of one service share, and what one request may spend."""

import threading
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property

from eth.abc import BlockHeaderAPI, StateAPI

from api.rpc.errors import NOT_FOUND, UNAVAILABLE, RpcError
from api.service import Service
from community.community import Community
from ledger.blocks import Blocks
from ledger.log_index import LogIndex

MOST_WAITING = 2
GAS_PER_CALL = 25_000


@dataclass(frozen=True)
class Node:
    """Calls queue at `door`, so that however many there are, the cycle and the REST API wait behind only one."""

    service: Service
    logs: LogIndex = field(default_factory=LogIndex)
    door: threading.Lock = field(default_factory=threading.Lock)
    waiting: threading.Semaphore = field(default_factory=lambda: threading.Semaphore(MOST_WAITING))


@dataclass(frozen=True)
class Reading:
    """The chain, during one turn."""

    community: Community

    @cached_property
    def blocks(self) -> Blocks:
        return Blocks(self.community.ledger.chain.producer)

    def number(self, name: int | bytes | None) -> int | None:
        if isinstance(name, bytes):
            return self.blocks.number_of(name)
        return self.blocks.latest if name is None else name

    def header(self, name: int | bytes | None) -> BlockHeaderAPI:
        number = self.number(name)
        if number is None or (header := self.blocks.header(number)) is None:
            raise RpcError(NOT_FOUND, f"there is no such block. The latest is {self.blocks.latest}.")
        return header

    def state(self, name: int | bytes | None) -> StateAPI:
        return self.community.ledger.chain.producer.state_at(self.header(name))


@dataclass(frozen=True)
class Client:
    node: Node
    name: Hashable
    per_second: float

    @contextmanager
    def turn(self) -> Iterator[Reading]:
        door, service = self.node.door, self.node.service
        if not door.acquire(timeout=service.patience_seconds):
            raise RpcError(UNAVAILABLE, "the market is not answering. See /health, and try again.")
        try:
            with service.turn() as community:
                yield Reading(community)
        finally:
            door.release()

    def count_call(self) -> None:
        self.node.service.buckets.take(self.name, self.per_second)

    def charge(self, calls: float = 0, gas: int = 0) -> None:
        """Heavy work counts as several calls, once it is known how heavy it was."""
        self.node.service.buckets.charge(self.name, calls + gas / GAS_PER_CALL)
