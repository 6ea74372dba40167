"""How long work tells its caller where it is."""

from collections.abc import Iterable, Sequence
from typing import Protocol, TypeVar

T = TypeVar("T")


class Progress(Protocol):
    def __call__(self, steps: Sequence[T], title: str, /) -> Iterable[T]:
        """Yield the steps one by one."""


def silently(steps: Sequence[T], title: str, /) -> Iterable[T]:
    return steps
