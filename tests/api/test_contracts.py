import pytest

from community.audit import audit
from community.proposals import MOST_OPEN, OPEN_DAYS
from tests.api.served import Served
from tests.api.trader import Trader
from tests.community.test_deals import founded, fresh  # noqa: F401
from tests.community.village import HOME, ROOF, WORKSHOP, at

TERMS = {"seller": ROOF, "buyer": WORKSHOP, "energy_wh": 400, "price_micro": 120_000, "start": at(0), "end": at(480)}
TERMS |= {"from_minute": 0, "until_minute": 0, "notice_hours": 1, "nonce": 1}


@pytest.fixture
def sides(fresh):  # noqa: F811
    served = Served(fresh)
    return [Trader(served, x) for x in (ROOF, WORKSHOP, HOME)]


def sign(trader, status=None, **changes):
    terms = TERMS | changes
    return trader.send("POST", "/contracts", terms | {"signature": trader.sign("StandingContract", **terms)}, status)


def test_a_contract_binds_once_it_is_countersigned_and_until_its_notice_runs_out(sides):
    roof, workshop, home = sides
    village, proposal = roof.served.village, sign(roof)
    assert sign(roof) == proposal
    assert (workshop.get("/proposals")["items"], home.get("/proposals")["items"]) == ([proposal], [])
    village.step()
    contract = sign(workshop)
    assert (contract["status"], sign(roof), roof.get("/proposals")["items"]) == ("running", contract, [])
    village.step()
    notice = {"signature": workshop.sign("Notice", account=WORKSHOP, standing_contract=contract["digest"])}
    assert workshop.send("POST", f"/contracts/{contract['id']}/notice", notice)["ends"] == at(3)
    village.run(at(4))
    deals = [[(x["energy_kwh"], x["price"]) for x in y["deals"] if x["contract"]] for y in roof.get("/trades")["items"]]
    assert deals == [[], [(0.4, 0.12)], [(0.4, 0.12)], []]
    assert [x["status"] for x in workshop.get("/contracts")["items"]] == ["ended"]
    assert audit(village.close().open().folder).ok


def test_a_proposal_that_was_withdrawn_changed_or_left_too_long_concludes_nothing(sides):
    roof, workshop, home = sides
    number = sign(roof)["id"]
    home.send("DELETE", f"/proposals/{number}", status=404)
    assert "neither" in sign(home, 409)
    assert sign(workshop, price_micro=1)["status"] == "proposed"
    roof.send("DELETE", f"/proposals/{number}")
    assert sign(workshop)["status"] == "proposed"
    roof.served.village.now = at(24 * OPEN_DAYS)
    assert sign(roof)["status"] == "proposed"
    assert roof.get("/contracts")["items"] == []


def test_open_proposals_are_bounded_and_paged_with_those_received(sides):
    roof, workshop, _ = sides
    made = [sign(workshop, nonce=99)] + [sign(roof, nonce=n + 1) for n in range(MOST_OPEN)]
    assert "Withdraw one" in sign(roof, 409, nonce=50)
    first = roof.get("/proposals", limit=10)
    assert first["items"] + roof.get("/proposals", cursor=first["next"])["items"] == made
