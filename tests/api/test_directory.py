import pytest

from tests.api.served import Served
from tests.community.village import HOME, OPERATOR, ROOF, RULES, UTILITY, WORKSHOP, Village, iso


def accounts(served, **query):
    return [x["account"] for x in served.get(OPERATOR, "/accounts", **query)["items"]]


def test_accounts_are_found_by_name_role_and_status(served):
    served.ok(OPERATOR, "PUT", f"/accounts/{ROOF}/suspension", {"reason": "debt"})
    assert accounts(served, role="member") == [HOME, WORKSHOP, ROOF]
    assert accounts(served, role="member", search="OO") == accounts(served, status="suspended") == [ROOF]
    assert accounts(served, search="%") == []
    served.refused(OPERATOR, "GET", "/accounts/99", status=404)


@pytest.mark.parametrize("order", ["oldest", "newest"])
def test_pages_hold_every_account_once(served, order):
    found, more = [], {}
    while more != {"cursor": None}:
        page = served.get(OPERATOR, "/accounts", limit=3, order=order, **more)
        found, more = found + [x["account"] for x in page["items"]], {"cursor": page["next"]}
    assert found == sorted(range(1, 10), reverse=order == "newest")


def test_members_learn_their_neighbours_names_only_where_they_deal_by_name(served, tmp_path):
    assert served.get(HOME, "/neighbours")["items"] == []
    village = Village.found(tmp_path / "p2p", rules=RULES.model_copy(update={"mechanism": "p2p"}))
    with village.community:
        peers = Served(village)
        names = [{"account": WORKSHOP, "name": "workshop"}, {"account": ROOF, "name": "roof"}]
        assert peers.get(HOME, "/neighbours")["items"] == names
        peers.refused(UTILITY, "GET", "/neighbours", status=403)


def test_the_next_gate_is_that_of_the_first_slot_still_open(served):
    served.tick()
    assert served.get(None, "/community")["next_gate"] == iso(1)
