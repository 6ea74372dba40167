"""Merkle trees of sorted pairs, so that a proof needs no directions. A node without a sibling moves up unchanged.

A leaf is the hash of a preimage that is never 64 bytes long; otherwise it could pass for an inner node.
"""

from collections.abc import Iterable, Sequence
from functools import reduce

from ledger.hashing import keccak

EMPTY_ROOT = keccak(b"")
"""The root of no leaves. It is not zero, which the contracts read as "not committed"."""


def root(leaves: Sequence[bytes]) -> bytes:
    while len(leaves) > 1:
        leaves = _parents(leaves)
    return leaves[0] if leaves else EMPTY_ROOT


def proof(leaves: Sequence[bytes], index: int) -> list[bytes]:
    """The siblings on the way from `leaves[index]` to the root."""
    return Tree(leaves).proof(index)


class Tree:
    """For several proofs from the same leaves. Each level is one string of bytes, which keeps it small."""

    def __init__(self, leaves: Sequence[bytes]) -> None:
        self._levels = [b"".join(leaves)]
        while len(leaves) > 1:
            leaves = _parents(leaves)
            self._levels.append(b"".join(leaves))

    def proof(self, index: int) -> list[bytes]:
        if not 0 <= index < (count := len(self._levels[0]) // 32):
            raise IndexError(f"There is no leaf {index} among {count}.")
        places = (32 * (index >> height ^ 1) for height in range(len(self._levels)))
        return [level[at : at + 32] for level, at in zip(self._levels, places, strict=True) if at < len(level)]

    def path(self, leaf: bytes) -> list[bytes]:
        """The proof of a leaf, or none if the tree does not hold it."""
        at = self._levels[0].find(leaf)
        return [] if at < 0 else self.proof(at // 32)


def verify(root: bytes, leaf: bytes, proof: Iterable[bytes]) -> bool:
    path = [leaf, *proof]
    return all(len(node) == 32 for node in path) and reduce(_parent, path) == root


def _parent(a: bytes, b: bytes) -> bytes:
    return keccak(a + b if a < b else b + a)


def _parents(level: Sequence[bytes]) -> list[bytes]:
    parents = list(map(_parent, level[::2], level[1::2]))
    if len(level) % 2:
        parents.append(level[-1])
    return parents
