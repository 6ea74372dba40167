import pytest

import commonwatt
from community.community import viewing
from community.records import OrderSet
from tests.pilots.lane import write_lane

CONDUCT = """[rules.conduct]
price_floor = 0.01
price_cap = 0.36
export_kw = 4.1
self_supply_kw = 0
credit_limit = 0
members = { "Home 4" = { sides = "buy" } }

[rules.tariff]"""


def test_simulated_members_keep_within_the_scenarios_rules_of_conduct(tmp_path):
    commonwatt.simulate(write_lane(tmp_path, ("[rules.tariff]", CONDUCT)), days=1, out=tmp_path / "out", compare=False)
    with viewing(tmp_path / "out") as (store, _):
        offers = [[order for order in x.orders if not order.is_buy] for x in store.find(OrderSet)]
    assert max(sum(x.energy_wh for x in each) for each in offers) == 4100
    assert min(x.price_micro for each in offers for x in each) == 10_000
    sellers = {x.member for x in commonwatt.monitor(tmp_path / "out").sellers.largest}
    assert sellers and "Home 4" not in sellers


def test_an_allowance_for_a_name_that_no_member_has_is_refused(tmp_path):
    scenario = write_lane(tmp_path, ("[rules.tariff]", CONDUCT.replace("Home 4", "Hmoe 4")))
    with pytest.raises(commonwatt.InputError, match="no member is called 'Hmoe 4'"):
        commonwatt.simulate(scenario, days=1, out=tmp_path / "out", compare=False)
    assert not (tmp_path / "out").exists()
