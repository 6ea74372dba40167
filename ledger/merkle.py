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
    if not 0 <= index < len(leaves):
        raise IndexError(f"There is no leaf {index} among {len(leaves)}.")
    siblings = []
    while len(leaves) > 1:
        if index ^ 1 < len(leaves):
            siblings.append(leaves[index ^ 1])
        leaves, index = _parents(leaves), index // 2
    return siblings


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
