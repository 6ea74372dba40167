"""A row of the performance page, and how work is timed beside its peer."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from statistics import median
from time import perf_counter


@dataclass(frozen=True)
class Row:
    """The figures are text with their units. A row without a `target` only reports."""

    work: str
    ours: str
    peer: str
    result: str
    target: str = ""
    met: bool = True


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def faster(work: str, ours: float, peer_name: str, peer: float, times: float = 0) -> Row:
    """From both times in seconds, where ours should be `times` faster. With 0 there is no target."""
    result = f"{peer / ours:.3g} times faster" if ours < peer else f"{ours / peer:.3g} times as long"
    target = {0: "", 1: "no slower"}.get(times, f"{times:g} times faster")
    return Row(work, duration(ours), f"{peer_name}: {duration(peer)}", result, target, peer >= times * ours)


def medians(*works: Callable[[], object], rounds: int = 5) -> list[float]:
    """Each one's median seconds, after a first call that is not counted. They take turns, to see the same machine."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(rounds + 1):
        for work, taken in zip(works, times, strict=True):
            began = perf_counter()
            work()
            taken.append(perf_counter() - began)
    return [median(taken[1:]) for taken in times]


def table(rows: Iterable[Row]) -> str:
    lines = ["| work | Commonwatt | beside | result | target |", "|---" * 5 + "|"]
    for x in rows:
        target = x.target + ("" if x.met else " (**missed**)")
        lines.append(f"| {x.work} | {x.ours} | {x.peer} | {x.result} | {target} |")
    return "\n".join(lines)
