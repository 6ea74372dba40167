import json
from dataclasses import replace

import pytest

from api.client.chain import Head
from api.client.transport import ServiceError
from community import billing
from community.records import Receipt
from grid.errors import CommonwattError, InputError
from tests.community.village import END, HOME, ROOF, WORKSHOP, at


def checks(verified):
    return {x.check for x in verified.failures}


def test_a_true_statement_is_verified_and_gives_no_ground_for_a_dispute(live_at):
    live = live_at(END)
    statements = live.client(HOME).statements
    verified = statements.verify()
    assert (verified.ok, verified.day) == (True, "2025-06-03")
    assert round(verified.net * 1e6) == live.village.statements(at(24))[HOME].net
    shown = verified.to_dict()
    assert sum(x["amount"] for x in shown["lines"]) - shown["prepaid"] == pytest.approx(shown["net"])
    assert [x["day"] for x in statements.all()] == ["2025-06-02", "2025-06-03"]
    with pytest.raises(CommonwattError, match="nothing to dispute"):
        statements.dispute(verified)
    assert statements.complain("My meter was swapped.", "2025-06-02")["status"] == "open"


def test_a_saved_proof_needs_only_a_node_and_fails_once_it_is_altered(live_at, tmp_path):
    live, path = live_at(END), tmp_path / "proof.json"
    live.client(HOME, records=tmp_path / "kept").statements.verify("2025-06-02", save=path)
    live.requests.clear()
    statements = live.client(HOME, records=tmp_path / "kept", rpc_url=f"{live.url}/rpc").statements
    assert statements.verify_file(path).ok
    assert {path for _, path in live.requests} == {"/rpc"}
    assert checks(live.client(ROOF).statements.verify_file(path)) == {"holder"}
    proof = json.loads(path.read_text())
    proof["statement"]["fees_micro"] -= 1
    path.write_text(json.dumps(proof))
    assert "statement" in checks(statements.verify_file(path))
    path.write_text("[" * 100_000)
    with pytest.raises(InputError, match="not a statement's proof"):
        statements.verify_file(path)


def test_the_true_proof_of_another_day_does_not_pass_for_the_one_asked_for(live_at):
    live = live_at(END)
    other = live.client(HOME).get(f"/accounts/{HOME}/statements/2025-06-02/proof")
    live.alter("/proof", lambda x: x.update(other))
    with pytest.raises(ServiceError, match="another day's"):
        live.client(HOME).statements.verify("2025-06-03")


def test_a_chain_that_was_cut_short_or_rewritten_is_noticed_until_it_is_accepted(live_at, tmp_path):
    first, second = (live_at(23) for _ in range(2))
    for live in (first, second):  # Each copy draws its own salts, so their chains part here.
        live.village.run(at(26))
    assert first.client(HOME, records=tmp_path / "kept").statements.verify().ok
    client = second.client(HOME, records=tmp_path / "kept")
    for _ in range(2):
        (failure,) = client.statements.verify().failures
        assert (failure.check, "now has" in failure.message) == ("chain", True)
    assert client.statements.verify(accept_chain=True).ok
    client.session.records.learn(head=Head(10**6, "0x" + "00" * 32))
    assert "now missing" in client.statements.verify().failures[0].message


def test_receipted_orders_that_were_not_cleared_fail_the_statement(live_at):
    client = live_at(END).client(HOME)
    client.session.records.keep(Receipt(at(30), HOME, 2, bytes(32), bytes(65)))
    assert [(x.check, x.slot) for x in client.statements.verify().failures] == [("receipt", at(30))]


def test_a_statement_that_does_not_add_up_is_disputed_and_its_payment_frozen(live_at, monkeypatch):
    live, honest = live_at(23), billing.draw_up

    def overcharging(*arguments):
        lines, statements = honest(*arguments)
        moved = {HOME: -70_000, WORKSHOP: 70_000}
        return lines, [replace(x, energy=x.energy + moved.get(x.account, 0)) for x in statements]

    monkeypatch.setattr(billing, "draw_up", overcharging)
    live.village.run(at(26))
    statements = live.client(HOME).statements
    verified = statements.verify()
    assert (checks(verified), verified.to_dict()["can_dispute"]) == ({"lines"}, True)
    assert statements.dispute(verified)["fault"] == "lines"
    again = statements.verify()
    assert again.verification.status == "frozen"
    with pytest.raises(CommonwattError, match="frozen already"):
        statements.dispute(again)
