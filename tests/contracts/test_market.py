import pytest

from ledger.errors import LedgerError
from tests.ledger.town import IDENTITY, ROOT, START


def test_a_slot_is_committed_once(town):
    market = town.ledger.market
    assert market.root(START) is None
    assert market.commit(START, ROOT) == town.ledger.blocks
    with pytest.raises(LedgerError, match="market: slot already committed"):
        market.commit(START, IDENTITY)
    assert market.root(START) == ROOT


@pytest.mark.parametrize(("root", "reason"), [(bytes(32), "root is zero"), (b"short", "32 bytes long")])
def test_a_root_must_be_a_hash(town, root, reason):
    with pytest.raises(LedgerError, match=reason):
        town.ledger.market.commit(START, root)
