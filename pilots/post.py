"""How simulated members hand their messages to the community."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from typing import TypeVar

from community.community import Community
from community.records import Receipt, RefusedError

M = TypeVar("M")


@dataclass(frozen=True)
class Post:
    """In a simulation a refusal is a fault. A `lenient` post drops what is refused, as under a live operator."""

    community: Community
    lenient: bool = False

    def attempt(self) -> AbstractContextManager[None]:
        return suppress(RefusedError) if self.lenient else nullcontext()

    def send(
        self, submit: Callable[[Community, Sequence[M]], list[Receipt] | None], messages: Sequence[M]
    ) -> list[Receipt]:
        """`submit` takes a batch whole or not at all, so one that it refuses is sent again piece by piece."""
        with self.attempt():
            return submit(self.community, messages) or []
        return [receipt for x in messages if len(messages) > 1 for receipt in self.send(submit, [x])]
