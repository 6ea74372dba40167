import pytest

from ledger.errors import LedgerError
from ledger.registry import Account, Role
from tests.ledger.town import BUYER, DAY, IDENTITY, OPERATOR, ROOT, SELLER, START, wallet


def test_the_deployer_is_account_one_and_the_rest_follow_in_order(town):
    assert town.add_members(2) == [7, 8]
    accounts = town.ledger.registry.accounts()
    assert accounts[1] == Account(1, wallet(1).address, Role.OPERATOR, True, bytes(32))
    assert accounts[8] == Account(8, wallet(8).address, Role.MEMBER, True, IDENTITY)


def test_there_is_one_operator_who_stays_active(town):
    with pytest.raises(LedgerError, match="role cannot be given"):
        town.ledger.registry.register([(wallet(9).address, Role.OPERATOR, IDENTITY)])
    with pytest.raises(LedgerError, match="always active"):
        town.ledger.registry.set_active(OPERATOR, False)


def test_a_retired_key_never_serves_again(town):
    town.ledger.registry.replace_key(BUYER, wallet(9).address, holder=wallet(BUYER))
    assert town.ledger.registry.accounts()[BUYER].key == wallet(9).address
    with pytest.raises(LedgerError, match="key already used"):
        town.ledger.registry.replace_key(BUYER, wallet(BUYER).address)


def test_a_member_cannot_replace_another_members_key(town):
    with pytest.raises(LedgerError, match="operator only"):
        town.ledger.registry.replace_key(BUYER, wallet(9).address, holder=wallet(SELLER))


def test_a_key_that_could_not_be_paid_is_refused(town):
    with pytest.raises(LedgerError, match="key is a contract"):
        town.ledger.registry.replace_key(BUYER, town.ledger.token.contract.address, holder=wallet(BUYER))


def test_replacing_a_lost_key_leaves_its_tokens_out_of_the_operators_reach(town):
    registry, new = town.ledger.registry, wallet(9)
    town.fund(BUYER, 100)
    registry.replace_key(BUYER, new.address)
    assert registry.cap(BUYER) == 0
    registry.set_caps([(BUYER, 100, new.sign(registry.cap_digest(BUYER, 100)))])
    town.settle({BUYER: -100, OPERATOR: 100})
    assert (town.balance(BUYER), town.balance(OPERATOR)) == (100, 0)


def test_the_market_follows_the_operators_new_key(town):
    town.ledger.registry.replace_key(OPERATOR, wallet(9).address)
    with pytest.raises(LedgerError, match="market: operator only"):
        town.ledger.market.commit(START, ROOT)
    town.ledger.market.contract.send("commit", START, ROOT, sender=wallet(9))
    assert town.ledger.market.root(START) == ROOT


def test_a_rule_book_is_never_retroactive(town):
    with pytest.raises(LedgerError, match="retroactive"):
        town.ledger.registry.set_rulebook(ROOT, town.ledger.next_time - 1)
    town.ledger.registry.set_rulebook(ROOT, START + DAY)
    with pytest.raises(LedgerError, match="later rule book"):
        town.ledger.registry.set_rulebook(ROOT, START + DAY - 1)


def test_a_cap_needs_the_accounts_own_signature_and_counts_once(town):
    registry = town.ledger.registry
    digest = registry.cap_digest(BUYER, 50)
    with pytest.raises(LedgerError, match="not signed by account"):
        registry.set_caps([(BUYER, 50, wallet(OPERATOR).sign(digest))])
    registry.set_caps([(BUYER, 50, wallet(BUYER).sign(digest))])
    town.sign_cap(BUYER, 10)
    with pytest.raises(LedgerError, match="not signed by account"):
        registry.set_caps([(BUYER, 50, wallet(BUYER).sign(digest))])
    assert registry.cap(BUYER) == 10
