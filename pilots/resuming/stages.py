"""How a long run tells what it must remember, and where it may be stopped."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, closing
from typing import Any, TypeVar

from grid.progress import Progress
from grid.spill import releasing
from pilots.market_run import MarketRun

T = TypeVar("T")


class Stages:
    """A run keeps whatever changes in `state`, and loops through `steps`. Run again, it skips what it has done.

    This one remembers in memory only.
    """

    def __init__(self) -> None:
        self.state: dict[str, Any] = {}

    def kept(self, name: str, make: Callable[[], T]) -> T:
        if name not in self.state:
            self.state[name] = make()
        value: T = self.state[name]
        return value

    def steps(self, steps: Sequence[T], title: str, progress: Progress) -> Iterator[T]:
        """Those that are left. The state must be whole each time that the loop asks for the next."""
        done = self.kept("steps done", dict[str, int])
        if left := steps[done.setdefault(title, 0) :]:
            for step in releasing(progress(left, title)):
                yield step
                done[title] += 1
                self.step_done()

    def trading(self, start: Callable[[], MarketRun]) -> AbstractContextManager[MarketRun]:
        """The market's run, new or as it was left. By the end of the block, the state must hold its results."""
        return closing(start())

    def step_done(self) -> None:
        """The run could be taken up from here."""

    def stage_done(self) -> None:
        """The same, where long work without steps lies behind or ahead."""
