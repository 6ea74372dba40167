from ledger.commitments import Commitment, Commitments


def test_the_roots_read_back_as_a_sorted_dict_would_give_them():
    slots = [*range(2500 * 900, 0, -900), 2**255, 0]
    kept, expected = Commitments(), {x: Commitment(x.to_bytes(32), n, x + 1) for n, x in enumerate(slots)}
    for slot, commitment in expected.items():
        kept[slot] = commitment
    assert (list(kept), len(kept), dict(kept)) == (sorted(slots), len(slots), expected)
    assert not any(x in kept for x in (1, -900, 2**256, "900", None))
