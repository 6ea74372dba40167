import pytest

from api.client.transport import ServiceError
from api.client.wallet import Wallet
from grid.errors import InputError
from tests.community.village import HOME, ROOF, key


def test_a_transfer_a_withdrawal_and_a_cap_show_on_the_chain(live):
    money, ledger = live.client(HOME).money, live.served.community.ledger
    supply = ledger.token.total_supply()
    for step in (lambda: money.transfer(key(ROOF).address, 12.5), lambda: money.withdraw(0.000001)):
        live.village.now += 5
        assert step().block
    live.village.now += 5
    balance = money.set_cap(20)
    assert (balance.account, balance.balance, balance.cap, balance.debt) == (HOME, 87.499999, 20, 0)
    assert (live.village.gains()[ROOF], ledger.token.total_supply()) == (12_500_000, supply - 1)


def test_a_transfer_whose_answer_is_lost_is_made_once(live):
    live.village.now += 5
    live.lose_one_answer(lambda request: b"eth_sendRawTransaction" in request.get_data())
    assert live.client(HOME).money.transfer(key(ROOF).address, 1).block
    assert live.village.gains()[ROOF] == 1_000_000


def test_a_transfer_that_would_lose_the_money_is_refused(live):
    live.village.now += 5
    money, address = live.client(HOME).money, key(ROOF).address
    with pytest.raises(InputError, match="fails its checksum"):
        money.transfer(address[:-1] + ("0" if address[-1] != "0" else "1"), 1)
    with pytest.raises(InputError, match="not the key of any account"):
        money.transfer(Wallet.create().address, 1)
    with pytest.raises(InputError, match="the amount is -1"):
        money.transfer(address, -1)
    with pytest.raises(ServiceError, match="balance too low"):
        money.transfer(address, 100.01)
    assert set(live.village.gains().values()) == {0}


def test_a_node_of_another_chain_is_refused(live):
    live.alter("/rpc", lambda x: x.update(result="0x1"))
    with pytest.raises(ServiceError, match="serves chain 1,"):
        live.client(HOME, rpc_url=f"{live.url}/rpc").money.balance()


def test_the_servers_own_node_is_shown_a_token_if_it_wants_one_and_no_other_node_is(live):
    service = live.served.service
    service.rpc = service.rpc.changed("test", readers="accounts")
    assert live.client(HOME).money.balance().balance == 100
    with pytest.raises(ServiceError) as refused:
        live.client(HOME, rpc_url=f"{live.url}/rpc").money.balance()
    assert refused.value.status == 401
