import socket
import subprocess
import sys
import threading

import pytest

from api.client.client import Client
from api.client.transport import ServiceError
from api.client.wallet import Wallet
from community.records.access import Invitation
from grid.errors import InputError
from tests.community.village import HOME, OPERATOR, ROOF, key

SIGN_IN = "POST", "/api/v1/sessions"


def test_it_signs_in_once_and_again_when_the_token_is_no_longer_taken(live):
    client = live.client(HOME)
    assert (client.me()["name"], client.account, live.requests.count(SIGN_IN)) == ("home", HOME, 1)
    live.served.service.secret = b"another secret, as after the server was set up again"
    assert (client.me()["name"], live.requests.count(SIGN_IN)) == ("home", 2)


def test_it_signs_in_again_before_its_token_expires(live):
    live.alter("/sessions", lambda x: x.update(expires_in=0))
    client = live.client(HOME)
    client.me(), client.me()
    assert live.requests.count(SIGN_IN) == 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("http://127.0.0.1", "http://localhost", "another site"),
        ("http://127.0.0.1", "127.0.0.1", "another site"),
        ("Chain ID: ", "Chain ID: 1", "something other"),
        (key(HOME).address, key(ROOF).address, "something other"),
        ("\nExpiration", "\nResources:\n- urn:recap:all\nExpiration", "something other"),
    ],
    ids=["host", "scheme", "chain", "address", "more"],
)
def test_a_challenge_for_anything_but_this_sign_in_is_not_signed(live, old, new, message):
    live.alter("/challenge", lambda x: x.update(message=x["message"].replace(old, new, 1)))
    with pytest.raises(ServiceError, match=message):
        live.client(HOME).me()
    assert SIGN_IN not in live.requests


def test_a_server_whose_contracts_have_changed_gets_no_signature(live, tmp_path):
    live.client(HOME, records=tmp_path / "kept").community()
    live.alter("/community", lambda x: x["contracts"].update(Market=key(ROOF).address))
    with pytest.raises(ServiceError, match="not the community that you used before"):
        live.client(HOME, records=tmp_path / "kept").orders.place([("buy", 1, 0.2)])
    assert SIGN_IN not in live.requests


def test_a_write_whose_answer_is_lost_takes_effect_once(live):
    live.lose_one_answer(lambda request: request.path.endswith("/invitations"))
    assert live.client(OPERATOR).send("POST", "/invitations", {})["id"] == 1
    assert (live.requests.count(("POST", "/api/v1/invitations")), len(live.village.find(Invitation))) == (2, 1)


def test_a_list_is_followed_through_all_its_pages(live):
    accounts = [x["account"] for x in live.client(OPERATOR).pages("/accounts", limit=2)]
    assert accounts == sorted(live.served.community.accounts)


def test_pages_that_never_end_are_given_up(live):
    live.alter("/accounts", lambda x: x.update(next="1"))
    with pytest.raises(ServiceError, match="circle"):
        list(live.client(OPERATOR).pages("/accounts", limit=2))


def test_an_error_has_the_servers_status_code_and_words(live):
    with pytest.raises(ServiceError, match="not yours") as refused:
        live.client(HOME).get(f"/accounts/{ROOF}/balance")
    assert (refused.value.status, refused.value.code) == (403, "forbidden")
    with pytest.raises(InputError, match="limit"):
        live.client(HOME).get("/slots", limit=0)


def test_the_stream_goes_on_after_a_break_and_gives_each_piece_once(live, monkeypatch):
    monkeypatch.setattr("api.client.session.QUIET_SECONDS", 0.2)
    feed = live.served.service.feed
    stream = live.client(HOME).stream(after=str(feed.latest))
    feed.publish("note", {"n": 1}, HOME)
    feed.publish("note", {"n": 0}, ROOF)
    assert next(stream).data == {"account": HOME, "n": 1}

    def publish_once_it_has_come_back():
        while live.requests.count(("GET", "/api/v1/stream")) < 2:
            threading.Event().wait(0.02)
        feed.publish("note", {"n": 2})

    threading.Thread(target=publish_once_it_has_come_back, daemon=True).start()
    assert next(stream).data == {"account": None, "n": 2}
    stream.close()
    feed.close()


def test_an_applicant_has_no_account_until_it_is_approved(live):
    operator, client = live.client(OPERATOR), live.client(Wallet.create())
    application = client.join(operator.send("POST", "/invitations", {})["code"], "Nº 5")
    assert (application["status"], client.me()["status"]) == ("pending", "pending")
    with pytest.raises(ServiceError, match="no account yet"):
        client.orders.cancel()
    operator.send("POST", f"/applications/{application['id']}/approve", {"bus": 2})
    assert live.served.community.parties[client.account].name == "Nº 5"


@pytest.mark.parametrize(
    ("url", "message"),
    [
        ("http://energy.invalid", "plain http"),
        ("http://127.0.0.1.energy.invalid", "plain http"),
        ("energy.invalid", "a URL such as"),
        ("https://me:secret@energy.invalid", "a URL such as"),
        ("https://energy.invalid:port", "a URL such as"),
    ],
)
def test_an_unsafe_address_is_refused_before_any_request(url, message):
    with pytest.raises(InputError, match=message):
        Client(url, key(HOME))


def test_plain_http_can_be_allowed_and_a_default_port_is_no_part_of_the_site():
    transport = Client("http://Energy.invalid:80/", key(HOME), allow_http=True).session.transport
    assert (transport.url, transport.authority) == ("http://energy.invalid", "energy.invalid")


def test_a_server_that_is_not_there_is_named():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(ServiceError, match=f"{url} cannot be reached") as failed:
            Client(url, key(HOME), attempts=1).community()
    assert failed.value.is_passing


def test_an_answer_that_is_too_large_or_malformed_is_an_error_and_no_fault(live, monkeypatch):
    live.alter("/community", lambda x: x.update(chain_id="one"))
    with pytest.raises(ServiceError, match="not as expected, at 'chain_id'"):
        live.client(HOME).community()
    monkeypatch.setattr("api.client.transport.LARGEST_ANSWER_MB", 0.001)
    with pytest.raises(ServiceError, match="larger than"):
        live.client(HOME).community()


def test_the_client_and_the_agent_load_nothing_of_the_server():
    code = "import sys, api.agent.running; print(sorted({'flask', 'waitress', 'sqlalchemy'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
