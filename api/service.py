"""One served community, which requests and the cycle take turns on."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from api.feed import Feed
from api.limits import Buckets, Limits
from community.community import Community


class Service:
    """`secret` signs its tokens. A `read_only` one shows a finished simulation, and has no operator's key."""

    def __init__(
        self, folder: Path, community: Community, secret: bytes, limits: Limits | None = None, read_only: bool = False
    ) -> None:
        self.folder, self.secret, self.limits, self.read_only = folder, secret, limits or Limits(), read_only
        self.clock, self.feed, self.buckets = community.clock, Feed(), Buckets()
        self._community, self._turn = community, threading.RLock()
        self.before_tick: list[Callable[[Community], None]] = []
        self.after_tick: list[Callable[[Community], None]] = []

    @contextmanager
    def turn(self) -> Iterator[Community]:
        """Nobody else reads or changes the community meanwhile, so keep it short."""
        with self._turn:
            yield self._community

    def close(self) -> None:
        with self._turn:
            self._community.close()
