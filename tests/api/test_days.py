"""The village's home draws 2 kWh an hour, and its roof gives 1 kWh. The utility charges 0.30 and pays 0.10."""

import pytest

from market.rules import Rules
from tests.api.served import Served
from tests.api.trader import Trader
from tests.community.ahead.town import found, trade_at_noon
from tests.community.proofs.test_faults import FIRST, founded_late
from tests.community.village import END, HOME, OPERATOR, ROOF, RULES, UTILITY, WORKSHOP, Village, at, iso

FIGURES = ("import_kwh", "export_kwh", "total", "tariff_total", "saving")
HOURS = 24 - FIRST


def rules_with(**changes):
    return Rules.model_validate(RULES.model_dump() | changes)


def figures(answer):
    return [answer[name] for name in FIGURES]


def day(served, account, **query):
    return served.get(account, f"/accounts/{account}/day", **query)


def test_a_day_comes_to_what_is_worked_by_hand_both_before_and_after_its_statement(tmp_path):
    charges = [{"name": "Membership", "per_day": 0.5}, {"name": "Network", "per_kwh": 0.06}]
    served = Served(village := founded_late(Village, tmp_path / "village", rules=rules_with(charges=charges)))
    assert figures(day(served, HOME)) == [None] * 5
    village.deviations[at(FIRST), HOME] = 500
    village.run(at(FIRST + 2))
    # The community imports, so everyone trades at 0.30 and pays a fee of 0.01.
    assert figures(day(served, HOME)) == pytest.approx([4.5, 0, -4.5 * 0.37 - 0.5, -4.5 * 0.36 - 0.5, -0.045])
    assert figures(day(served, ROOF)) == pytest.approx([0, 2, 2 * 0.29 - 0.5, 2 * 0.10 - 0.5, 0.38])

    village.run(at(24))
    used = 2 * HOURS + 0.5
    by_hand = {
        HOME: [used, 0, -used * 0.37 - 0.5, -used * 0.36 - 0.5, -used * 0.01],
        ROOF: [0, HOURS, HOURS * 0.29 - 0.5, HOURS * 0.10 - 0.5, HOURS * 0.19],
    }
    estimates = {x: day(served, x, day="2025-06-02") for x in by_hand}
    village.finish(at(24))
    for account, expected in by_hand.items():
        final = day(served, account, day="2025-06-02")
        statement = served.get(account, f"/accounts/{account}/statements/2025-06-02")
        assert (estimates[account]["statement"], final["statement"]) == (None, "paid")
        assert figures(estimates[account]) == figures(final) == figures(statement) == pytest.approx(expected)
        assert village.gains()[account] == round(1e6 * expected[2])


@pytest.mark.parametrize("mechanism", ["p2p", "pool", "day_ahead"])
def test_the_estimate_lacks_only_the_refund_under_other_rules(tmp_path, mechanism):
    if mechanism == "day_ahead":
        village = trade_at_noon(found(tmp_path / "village"))
    else:
        village = founded_late(Village, tmp_path / "village", rules=rules_with(mechanism=mechanism))
    if mechanism != "pool":  # A pool's price moves with every meter, which one member's records cannot show.
        village.deviations |= {(at(20), HOME): 700, (at(21), ROOF): 300}
    served = Served(village.run(at(24)))
    estimates = {x: day(served, x, day="2025-06-02")["total"] for x in (HOME, WORKSHOP, ROOF)}
    statements = village.run(at(26)).statements(village.community.first_slot)
    # A pool clears imports at 0.266667, but bills whole Wh: 667 and 333 of the roof's at 0.20, and the rest at 0.30.
    rounding = {HOME: HOURS * (533_334 - 533_300), WORKSHOP: HOURS * (266_667 - 266_700)} if mechanism == "pool" else {}
    billed = {x: statements[x].total - statements[x].refund - rounding.get(x, 0) for x in estimates}
    assert estimates == pytest.approx({x: micro / 1e6 for x, micro in billed.items()})


def test_a_missing_reading_is_not_zero_and_an_estimated_one_is_told(served):
    served.village.unread, served.village.estimated = {(at(2), HOME)}, {(at(3), HOME)}
    served.village.run(at(4))
    today = day(served, HOME)
    assert [x["net_kwh"] is None for x in today["slots"]] == [False, False, True, False] + [True] * 20
    assert (today["missing_slots"], today["estimated_slots"], today["slots"][3]["estimated"]) == (1, 1, True)
    assert [x["price"] is None for x in today["slots"][3:5]] == [False, True]


def test_a_finished_simulation_shows_its_last_day_with_its_events_pay(served_at):
    served = served_at(END).finished()
    for account in (HOME, UTILITY):
        last, statement = day(served, account), served.get(account, f"/accounts/{account}/statements/2025-06-03")
        assert (last["day"], last["slots"][0]["slot"], last["total"]) == ("2025-06-03", iso(24), statement["total"])
        assert account == UTILITY or figures(last) == figures(statement)  # The utility's statement has no energy.
    path = f"/accounts/{HOME}/day"
    assert "run from 2025-06-02 to 2025-06-03" in served.refused(HOME, "GET", f"{path}?day=2025-06-04", status=404)
    served.refused(HOME, "GET", f"{path}?day=soon", status=422)
    served.refused(OPERATOR, "GET", "/accounts/99/day", status=404)


def test_a_members_terms_give_the_tariff_for_each_slot_of_the_next_day(served_at):
    terms = Trader(served_at(23)).get("/terms")
    assert [x["minute"] for x in terms["tariff"]] == [60 * (hour % 24) for hour in range(23, 47)]
    assert {(x["import_price"], x["export_price"]) for x in terms["tariff"]} == {(0.30, 0.10)}
    assert (terms["mechanism"], terms["firm_micro"], terms["credit_micro"]) == ("nodal", 3_000_000, None)
