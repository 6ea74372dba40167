import json

import pytest

from community.amendment import amend
from tests.community.village import CONGESTED, RULES, WORKSHOP, Village, at, iso
from tests.grid.networks import feeder_of, street


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Three slots on a cable of about 7 kW. In the second, two members each bid for 8 kWh more."""
    root = tmp_path_factory.mktemp("regulated")
    feeder = feeder_of(street(buses=3, max_i_ka=0.01), root)
    village = Village.found(root / "village", feeder)
    village.silent = {(at(CONGESTED), 5)}
    amend(village.community, RULES.changed("test", conduct={"price_cap": 0.6}), feeder, at(2))
    return village.run(at(3)).close().folder


def test_rules_lists_each_book_and_writes_files_with_the_same_hashes(cli, folder):
    books = json.loads(cli("rules", folder, "--json", "--out", "books").out)["books"]
    assert [(x["start"], x["changes"]) for x in books] == [
        (iso(0), []),
        (iso(2), [{"key": "conduct.price_cap", "before": None, "after": 0.6}]),
    ]
    assert books[1]["hash"] in cli("rules", "books/rule-book-2.toml").out
    assert "conduct.price_cap" in cli("rules", folder).out
    again = cli("rules", folder, "--out", "books")
    assert (again.status, "exists already" in again.err) == (2, True)


def test_monitor_shows_the_shares_and_who_is_pivotal(cli, folder):
    report = json.loads(cli("monitor", folder, "--json").out)
    assert (report["slots"], report["congested_slots"]) == (3, 1)
    largest = [{"member": "roof", "account": 5, "share": 1.0}]
    assert report["sellers"] == {"energy_kwh": 3.0, "hhi": 10_000, "mean_slot_hhi": 10_000, "largest": largest}
    # The workshop takes what the cable's 6.93 kW leave: it buys 7.9 kWh in all, and the home 6.
    assert report["buyers"]["largest"][0]["account"] == WORKSHOP
    assert report["buyers"]["hhi"] == pytest.approx(10_000 * (7.9**2 + 6**2) / 13.9**2, rel=0.01)
    # 19 kWh of bids pass the cable by 12.07, and either bidder's rivals can give way by 8 + 1.
    assert {x["member"]: (x["slots"], x["worst_slot"], x["lowest_rsi"]) for x in report["pivotal"]} == {
        name: (1, iso(CONGESTED), pytest.approx(9 / 12.07, rel=0.02)) for name in ("home", "workshop")
    }
    assert "HHI 10,000" in cli("monitor", folder).out


@pytest.mark.parametrize("command", ["rules", "monitor"])
def test_a_folder_without_a_community_is_bad_input(cli, command):
    result = cli(command, "examples", "--json")
    assert (result.status, result.out, "no community.sqlite" in result.err) == (2, "", True)
