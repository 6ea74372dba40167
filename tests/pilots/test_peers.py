from contextlib import closing

import pytest

import commonwatt
from community.community import DATABASE_FILE
from community.database import open_database
from community.records.trading import PeerDeal
from community.store import Store
from grid.errors import InputError
from ledger.messages import NO_LIMIT
from pilots.peers.run import draw_wishes
from pilots.peers.section import PeersSection
from pilots.scenario import find_scenario, read_scenario
from tests.pilots.lane import LANE, write_lane

NAMES = ["Home 1", "Home 2", "Home 3", "Home 4", "Bakery"]
PEERS = """
[rules.p2p]
grid_fee = 0.01
distance_fee = 0.1

[[members]]
name = "Shop"
buses = [1]
load = { profiles = ["G4-A"], annual_kwh = 30000 }

[[peers.contracts]]
seller = "Farm 1"
buyer = "Shop 1"
power_kw = 0.5
price = 0.11
start = 11:00:00
end = 13:00:00

[[members]]
name = "Farm"
buses = [1]
load = { profiles = ["H0-A"], annual_kwh = 1000 }
pv = { profiles = ["PV1"], peak_kw = 20 }

[[peers.preferences]]
members = ["Home"]
local_premium = [0.01, 0.02]

[[members]]"""


def test_a_congested_lane_deals_within_its_limits_and_passes_the_audit(tmp_path):
    edits = ("[[members]]", PEERS), ("days = 2", "days = 1"), (LANE[LANE.index("[[events]]") :], "")
    scenario = write_lane(tmp_path, *edits)
    result = commonwatt.simulate(scenario, mechanism="p2p", out=tmp_path / "out", compare=False, forecast="perfect")
    assert result.audit.findings == []
    assert result.summary["violations"]["cleared"] == result.summary["fallback_slots"] == 0
    with closing(Store(open_database(result.folder / DATABASE_FILE, writable=False))) as store:
        assert [(x.energy_wh, x.price_micro) for x in store.find(PeerDeal, contract=1)] == [(500, 110_000)] * 2
        assert store.find(PeerDeal, contract=0)


def test_preferences_go_to_groups_and_names_and_later_ones_override():
    tables = [
        {"local_premium": 0.01},
        {"members": ["Home"], "share": 0.5, "buy_limit": [0.1, 0.2]},
        {"members": ["Bakery"], "local_premium": 0.02, "neighbours": ["Home 2", "Bakery"], "neighbour_premium": 0.03},
    ]
    wishes = draw_wishes(PeersSection(preferences=tables), NAMES, range(10, 15))
    assert [x.local_premium for x in wishes] == [10_000] * 4 + [20_000]
    assert [100_000 <= x.buy_limit <= 200_000 for x in wishes if x.buy_limit != NO_LIMIT] == [True, True]
    assert wishes[4].neighbours == ((11, 30_000),)


@pytest.mark.parametrize(
    ("peers", "message"),
    [
        ({"preferences": [{"members": ["Bakry"]}]}, r"preferences\[1\].members: .* Did you mean 'Bakery'"),
        ({"preferences": [{"local_premium": 4}]}, "local_premium: give at most 3"),
        ({"contracts": [{"seller": "Home", "buyer": "Bakery", "power_kw": 1, "price": 0.1}]}, "several members"),
    ],
)
def test_what_does_not_fit_the_members_is_refused(peers, message):
    with pytest.raises(InputError, match=message):
        PeersSection(**peers).check(NAMES, 3.0)


def test_quartierstrom_has_the_pilots_size_and_tariff():
    scenario = read_scenario(find_scenario("quartierstrom"))
    terms = scenario.rules.terms(scenario.slots.start)
    assert sum(group.size for group in scenario.members) == 37
    assert (terms.import_micro, terms.export_micro, terms.p2p.grid_fee) == (207_500, 40_000, 0.06)
    assert (scenario.rules.mechanism, terms.p2p.pricing) == ("p2p", "mean")
