import pytest

from ledger import merkle
from ledger.hashing import keccak


@pytest.mark.parametrize("count", [1, 2, 3, 7, 8, 13])
def test_a_proof_holds_for_its_own_leaf_and_no_other(count):
    leaves = [keccak(bytes([n])) for n in range(count)]
    root = merkle.root(leaves)
    for index, leaf in enumerate(leaves):
        proof = merkle.proof(leaves, index)
        assert [other for other in [*leaves, keccak(b"foreign")] if merkle.verify(root, other, proof)] == [leaf]


def test_repeating_the_last_leaf_changes_the_root():
    leaves = [keccak(bytes([n])) for n in range(3)]
    assert merkle.root(leaves) != merkle.root([*leaves, leaves[-1]])


def test_an_empty_tree_has_a_root_that_can_be_committed_but_no_proofs():
    assert any(merkle.root([]))
    with pytest.raises(IndexError):
        merkle.proof([], 0)
