"""Objects that answer one question after another, in this process or on a cluster's workers.

A solver's last digits depend on what it was asked before, and ADMM magnifies them. So an object stays on one worker,
and if that worker dies, its successor is asked every earlier question again. The answers are those of one process.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, Protocol
from uuid import uuid4

from grid.cluster.connection import Cluster

Arguments = Sequence[tuple[Any, ...]]  # for each party
Question = tuple[str, Arguments]

MOST_GROUPS_KEPT = 16  # by a worker, should their callers die without a farewell

_groups: dict[str, tuple[int, "_Here"]] = {}  # on a worker: how many questions each has answered


class Parties(Protocol):
    def ask(self, method: str, arguments: Arguments) -> list[Any]:
        """Call that method of each party, with its own arguments."""


@contextmanager
def parties(make: Callable[..., object], arguments: Arguments, cluster: Cluster | None) -> Iterator[Parties]:
    """One party for each of `arguments`."""
    if cluster:
        cluster.limit(len(arguments))
    if not (cluster and cluster.is_used):
        yield _Here(make, arguments)
        return
    spread = _Spread(make, arguments, cluster)
    try:
        yield spread
    finally:
        with suppress(Exception):  # The cluster may be what failed.
            cluster.everywhere(_forget, [x.name for x in spread.groups])


class _Here:
    def __init__(self, make: Callable[..., object], arguments: Arguments) -> None:
        self._parties = [make(*own) for own in arguments]

    def ask(self, method: str, arguments: Arguments) -> list[Any]:
        return [getattr(party, method)(*own) for party, own in zip(self._parties, arguments, strict=True)]


@dataclass(eq=False)
class _Group:
    """The parties that share a worker."""

    members: slice
    worker: str
    name: str = field(default_factory=lambda: uuid4().hex)
    asked: list[Question] = field(default_factory=list)


class _Spread:
    def __init__(self, make: Callable[..., object], arguments: Arguments, cluster: Cluster) -> None:
        self._make, self._arguments, self._cluster = make, arguments, cluster
        workers = cluster.workers()[: len(arguments)]
        edges = [n * len(arguments) // len(workers) for n in range(len(workers) + 1)]
        self.groups = [_Group(slice(*edges[n : n + 2]), worker) for n, worker in enumerate(workers)]

    def ask(self, method: str, arguments: Arguments) -> list[Any]:
        for group in self.groups:
            group.asked.append((method, arguments[group.members]))
        futures = [self._afresh(x) if len(x.asked) == 1 else self._next(x) for x in self.groups]
        answers = []
        for group, future in zip(self.groups, futures, strict=True):
            group.worker, own = self._cluster.result(future) or self._cluster.result(self._afresh(group))
            answers += own
        return answers

    def _next(self, x: _Group) -> Any:
        return self._cluster.submit(_answer, x.name, len(x.asked) - 1, x.asked[-1], prefer=x.worker)

    def _afresh(self, x: _Group) -> Any:
        return self._cluster.submit(_replay, x.name, self._make, self._arguments[x.members], x.asked, prefer=x.worker)


def _answer(name: str, earlier: int, question: Question) -> tuple[str, list[Any]] | None:
    """This worker's address and the answers, or None unless it has the group as the `earlier` questions left it."""
    from distributed import get_worker

    answered, group = _groups.pop(name, (None, None))
    if group is None or answered != earlier:
        return None
    answers = group.ask(*question)
    _groups[name] = earlier + 1, group
    _forget(list(_groups)[:-MOST_GROUPS_KEPT])
    return get_worker().address, answers


def _replay(
    name: str, make: Callable[..., object], arguments: Arguments, asked: Sequence[Question]
) -> tuple[str, list[Any]] | None:
    group = _Here(make, arguments)
    for question in asked[:-1]:
        group.ask(*question)
    _groups[name] = len(asked) - 1, group
    return _answer(name, len(asked) - 1, asked[-1])


def _forget(names: Sequence[str]) -> None:
    for name in names:
        _groups.pop(name, None)
