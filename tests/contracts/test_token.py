import pytest

from ledger.errors import LedgerError
from tests.ledger.town import BUYER, OPERATOR, SELLER, wallet


def test_a_withdrawal_burns_only_the_callers_tokens(town):
    town.deposit(BUYER, 100)
    town.ledger.token.withdraw(wallet(BUYER), 30)
    with pytest.raises(LedgerError, match="balance too low"):
        town.ledger.token.withdraw(wallet(OPERATOR), 30)
    assert town.balance(BUYER) == town.ledger.token.total_supply() == 70


def test_a_spender_is_held_to_the_allowance(town):
    token, buyer, seller = town.ledger.token.contract, wallet(BUYER), wallet(SELLER)
    town.deposit(BUYER, 100)
    token.send("approve", seller.address, 40, sender=buyer)
    token.send("transferFrom", buyer.address, seller.address, 30, sender=seller)
    with pytest.raises(LedgerError, match="allowance too low"):
        token.send("transferFrom", buyer.address, seller.address, 11, sender=seller)
    assert town.balance(SELLER) == 30


@pytest.mark.parametrize("function", ["collect", "escrow"])
def test_the_operator_cannot_use_the_contracts_powers(town, function):
    town.fund(BUYER, 100)
    with pytest.raises(LedgerError, match=r"token: .* only"):
        town.ledger.token.contract.send(function, wallet(BUYER).address, 1)


def test_tokens_cannot_be_stranded_in_settlement(town):
    town.deposit(BUYER, 100)
    with pytest.raises(LedgerError, match="receiver cannot spend"):
        town.ledger.token.transfer(wallet(BUYER), town.ledger.settlement.contract.address, 1)


def test_a_negative_amount_is_refused_by_name(town):
    with pytest.raises(LedgerError, match=r"Token\.issue"):
        town.deposit(BUYER, -1)
