import pytest
from eth_account import Account

from community.audit import audit
from community.joining import invite
from community.records import Party
from community.records.access import Invitation, JoinRequest
from ledger.errors import LedgerError
from ledger.registry import Registry
from tests.api.served import Served
from tests.community.village import HOME, NEWCOMER, OPERATOR, WORKSHOP, at, key

NEW, METER = key(NEWCOMER), key(NEWCOMER, "meter").address


def form(served, code, name="newcomer", wallet=NEW):
    """Signed as a browser wallet would, from what the server publishes."""
    typed = served.get(None, "/community")["messages"]["Application"]
    message = {"key": wallet.address, "name": name, "code": code}
    signed = Account.sign_typed_data(wallet.private_key, typed["domain"], typed["types"], message)
    return message | {"signature": signed.signature.to_0x_hex()}


def code(served, **terms):
    return served.ok(OPERATOR, "POST", "/invitations", terms)["code"]


def applied(served, name="newcomer", wallet=NEW, **terms):
    return served.ok(None, "POST", "/applications", form(served, code(served, **terms), name, wallet))


def approve(served, **terms):
    return served.ok(OPERATOR, "POST", "/applications/1/approve", terms)


def test_an_applicant_waits_is_approved_and_is_a_member(served):
    request = applied(served, "Zoë <b>", note="secret")
    me = served.get(NEW, "/me")
    assert (me["role"], me["status"], me["application"]) == ("applicant", "pending", request)
    served.refused(NEW, "GET", "/slots", status=403)
    assert [x["note"] for x in served.get(OPERATOR, "/applications", status="pending")["items"]] == ["secret"]
    assert "needs a bus" in served.refused(OPERATOR, "POST", "/applications/1/approve", {})
    assert approve(served, bus=2, meter_key=METER) == approve(served, bus=2)
    assert "another bus" in served.refused(OPERATOR, "POST", "/applications/1/approve", {"bus": 1})
    assert "was approved" in served.refused(OPERATOR, "POST", "/applications/1/reject", {})
    account = served.get(NEW, f"/accounts/{NEWCOMER}")
    assert [account[x] for x in ("name", "role", "bus", "meter_key")] == ["Zoë <b>", "member", 2, METER]
    assert served.get(OPERATOR, "/applications", status="pending")["items"] == []
    assert served.get(OPERATOR, "/actions", order="newest")["items"][0]["request"].endswith("/applications/1/approve")


def test_only_overseers_hear_of_an_application(served):
    start = served.service.feed.latest
    applied(served)
    for _ in range(2):
        served.tick()
    heard = [[x["kind"] for x in served.get(who, "/news", cursor=start)["items"]] for who in (OPERATOR, HOME)]
    assert [kinds.count("application") for kinds in heard] == [1, 0]


def test_a_code_serves_once_and_is_stored_nowhere(served):
    secret = served.ok(OPERATOR, "POST", "/invitations", {}, headers={"Idempotency-Key": "a"})["code"]
    first = form(served, secret)
    assert served.ok(None, "POST", "/applications", first) == served.ok(None, "POST", "/applications", first)
    assert "is used" in served.refused(None, "POST", "/applications", form(served, secret, "other", key(50)))
    assert "has been used" in served.refused(OPERATOR, "DELETE", "/invitations/1")
    assert len(served.village.find(JoinRequest)) == 1
    assert not any(secret[2:].encode() in x.read_bytes() for x in served.village.folder.glob("community.sqlite*"))


def test_a_revoked_expired_or_wrong_code_is_refused(served):
    revoked, brief = code(served), code(served, days=1)
    served.ok(OPERATOR, "DELETE", "/invitations/1")
    served.village.now = at(24)
    for text, why in ((revoked, "revoked"), (brief, "expired"), ("2" + revoked[1:], "not the code"), ("", "not the")):
        assert why in served.refused(None, "POST", "/applications", form(served, text))
    assert [x["status"] for x in served.get(OPERATOR, "/invitations")["items"]] == ["revoked", "expired"]


def test_a_refused_application_does_not_spend_its_code(served):
    secret = code(served)
    served.community.ledger.registry.replace_key(WORKSHOP, key(60).address)
    served.community.refresh()
    for body, why in (
        (form(served, secret) | {"name": "another"}, "signature"),
        (form(served, secret) | {"key": key(50).address}, "signature"),
        (form(served, secret, " HOME "), "is taken"),
        (form(served, secret, "two\nlines"), "not usable"),
        (form(served, secret, wallet=key(HOME)), "in use"),
        (form(served, secret, wallet=key(WORKSHOP)), "in use"),
    ):
        assert why in served.refused(None, "POST", "/applications", body)
    assert served.ok(None, "POST", "/applications", form(served, secret))["status"] == "pending"
    assert "already applied" in served.refused(None, "POST", "/applications", form(served, code(served)))


def test_an_invitation_that_could_never_be_approved_is_refused_at_once(served):
    token = served.community.ledger.contract_addresses["Token"]
    for terms, why in (
        ({"bus": 77}, "77"),
        ({"approved": True}, "needs a bus"),
        ({"role": "utility"}, "already has a utility"),
        ({"role": "regulator", "meter_key": METER}, "no meter"),
        ({"role": "regulator", "bus": 1}, "only a member"),
        ({"meter_key": key(HOME, "meter").address}, "in use"),
        ({"meter_key": token}, "in use"),
    ):
        assert why in served.refused(OPERATOR, "POST", "/invitations", terms)
    assert served.village.find(Invitation) == []


def test_a_mistyped_address_is_caught_by_its_checksum(served):
    mistyped = METER[:-1] + ("1" if METER[-1] == "0" else "0")
    assert "checksum" in served.refused(OPERATOR, "POST", "/invitations", {"meter_key": mistyped}, 422)
    assert served.ok(OPERATOR, "POST", "/invitations", {"meter_key": METER.lower()})["meter_key"] == METER


def test_a_rejected_applicant_learns_why_and_can_be_invited_again(served):
    applied(served)
    served.ok(OPERATOR, "POST", "/applications/1/reject", {"reason": "Not on this feeder."})
    me = served.get(NEW, "/me")
    assert (me["status"], me["application"]["reason"]) == ("rejected", "Not on this feeder.")
    assert "was rejected" in served.refused(OPERATOR, "POST", "/applications/1/approve", {"bus": 1})
    assert applied(served, role="regulator", approved=True)["account"] == NEWCOMER
    assert served.get(NEW, "/me")["role"] == "regulator"


def test_a_promised_approval_that_has_become_impossible_waits_for_the_operator(served):
    first, second = (code(served, approved=True, bus=1, meter_key=METER) for _ in range(2))
    assert served.ok(None, "POST", "/applications", form(served, first))["status"] == "approved"
    assert served.ok(None, "POST", "/applications", form(served, second, "next", key(50)))["status"] == "pending"


def test_an_open_invitation_serves_as_often_as_it_says(served):
    _, secret = invite(served.community, uses=2)
    answers = [served.send(None, "POST", "/applications", form(served, secret, f"n{x}", key(x))) for x in (50, 51, 52)]
    assert [x.status_code for x in answers] == [200, 200, 409]


def test_a_member_whose_meter_cannot_sign_is_billed_and_can_get_a_meter_key_later(served):
    applied(served, approved=True, bus=1)
    account, village = served.get(NEW, f"/accounts/{NEWCOMER}"), served.village
    assert account["meter_key"] is None
    village.unread = {(at(hour), NEWCOMER) for hour in range(24)}
    village.silent = village.unread
    village.finish(at(24))
    assert village.statements()[NEWCOMER].estimated_slots == 23
    served.ok(OPERATOR, "PUT", f"/accounts/{account['meter']}/key", {"address": METER})
    assert served.get(NEW, f"/accounts/{NEWCOMER}")["meter_key"] == METER
    assert not audit(village.folder).findings


class Crash(BaseException):
    pass


@pytest.mark.parametrize("registered", [False, True])
def test_an_approval_survives_a_crash_on_either_side_of_the_chain(served, monkeypatch, registered):
    applied(served, bus=1)
    register = Registry.register

    def crash(*arguments):
        if registered:
            register(*arguments)
        raise Crash

    with monkeypatch.context() as patch, pytest.raises(Crash):
        patch.setattr(Registry, "register", crash)
        approve(served)
    again = Served(served.village.close().open())
    assert again.get(NEW, "/me")["account"] == approve(again)["account"] == NEWCOMER
    assert again.community.ledger.registry.count() == len(again.village.find(Party)) == NEWCOMER + 1


def test_an_approval_that_the_chain_refuses_leaves_the_application_pending(served, monkeypatch):
    def refuse(*_):
        raise LedgerError("no.")

    applied(served, bus=1)
    with monkeypatch.context() as patch:
        patch.setattr(Registry, "register", refuse)
        served.refused(OPERATOR, "POST", "/applications/1/approve", {})
    assert (served.get(NEW, "/me")["status"], len(served.village.find(Party))) == ("pending", NEWCOMER - 1)
    assert approve(served)["account"] == NEWCOMER
