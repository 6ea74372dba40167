import json
import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import date

import pytest
from eth_abi import encode

import commonwatt
from community.amendment import amend
from community.audit import audit
from community.community import DATABASE_FILE, Community, viewing
from community.enrolment import enrol
from community.period_leaves import statement_leaf
from community.records import Party, Reading
from community.statements import draw_up
from grid.document import check_document
from grid.errors import InputError
from ledger.hashing import keccak
from ledger.messages import Rider
from market.items import Item
from market.rules import Rules
from tests.community.village import HOME, HOUR, OPERATOR, ROOF, UTILITY, WORKSHOP, Village, application, key

OCTOBER_31, NOVEMBER_1 = date(2026, 10, 31), date(2026, 11, 1)
RULES = check_document(
    Rules,
    {
        "timezone": "America/New_York",
        "slot_minutes": 60,
        "mechanism": "uniform",
        "challenge_hours": 2,
        "fee_per_kwh": 0.01,
        "tariff": {"import_price": 0.30, "export_price": 0.10},
        "guarantee": True,
        "co2": {"grid_g_per_kwh": 400, "local_g_per_kwh": 100, "periods": [{"days": ["sun"], "grid_g_per_kwh": 200}]},
        "charges": [
            {"name": "VAT", "percent": 10},
            {"name": "Membership", "per_day": 0.5, "to": "operator"},
            {"name": "Peak", "per_kw_month": 9.3},
            {"name": "Network", "per_kwh": 0.06, "local_per_kwh": 0.054},
        ],
    },
    "rules",
)
SATURDAY, SUNDAY = (RULES.calendar.day(x) for x in (OCTOBER_31, NOVEMBER_1))


class Sunny(Village):
    """Each hour the home takes 2 kWh and the workshop 1.5; the roof gives 0.7, and signs half of it as renewable."""

    def orders(self, account, slot, nonce=1):
        plain = super().orders(account, slot, nonce)
        orders = [plain.orders[0]._replace(energy_wh={HOME: 2000, WORKSHOP: 1500, ROOF: 700}[account])]
        return self.signed(replace(plain, orders=orders, rider=Rider(renewable_wh=350) if account == ROOF else None))


@pytest.fixture(scope="module")
def weekend(tmp_path_factory):
    """The month ends on Saturday. Sunday has 25 hours, and its last five have a dearer tariff."""
    village = Sunny.found(tmp_path_factory.mktemp("weekend") / "village", day=OCTOBER_31, rules=RULES)
    village.deviations = {(SATURDAY[5], WORKSHOP): 1500}
    dearer = RULES.changed("rules", tariff={"import_price": 0.40, "export_price": 0.10})
    amend(village.community, dearer, None, SUNDAY.stop - 5 * HOUR)
    village.finish(SUNDAY.stop)
    days, gains = [village.statements(x.start) for x in (SATURDAY, SUNDAY)], village.gains()
    return village.close(), days, gains


def lines(statement):
    return {x.name: x.amount for x in statement.items}


def test_a_day_of_25_hours_with_a_change_of_tariff_comes_to_the_sum_worked_by_hand(weekend):
    home = weekend[1][1][HOME]
    # 50 kWh, of which 10 local: 40 at 0.30 and 10 at 0.40; a peak of 2 kW for one day of 30.
    assert (home.energy, home.fees) == (-16_000_000, -500_000)
    charges = {"Membership": -500_000, "Peak": -620_000, "Network": -(40 * 60_000 + 10 * 54_000), "VAT": -2_006_000}
    # Alone it would pay no fee of 0.50, but 0.06 more for the network and 0.006 more in tax.
    assert lines(home) == charges | {"guarantee": 434_000}
    assert home.total == -(16_000_000 + 500_000 + 620_000 + 3_000_000) * 11 // 10
    assert (home.import_wh, home.local_wh, home.renewable_wh, home.co2_g) == (50_000, 10_000, 5000, 40 * 200 + 5 * 100)


@pytest.mark.parametrize(
    ("source", "amount", "covered"), [("ahead", -9, 434), ("response", -9, 434), ("ahead", 0.4, 34)]
)
def test_the_guarantee_covers_no_lost_bet_and_no_penalty_but_counts_a_won_bet(
    weekend, monkeypatch, source, amount, covered
):
    item = Item(HOME, "bet or penalty", round(amount * 1e6), "utility")
    monkeypatch.setattr(f"community.itemising.{source}_items", lambda *_: [item])
    with viewing(weekend[0].folder) as (store, books):
        _, statements = draw_up(store, books, store.find(Party), SUNDAY, store.find(Reading, slot=SUNDAY))
    assert [lines(x)["guarantee"] for x in statements if x.account == HOME] == [covered * 1000]


@pytest.mark.parametrize("mechanism", ["pool", "p2p"])
def test_with_the_guarantee_a_fee_above_a_buyers_gain_leaves_it_at_its_retail_bill(tmp_path, mechanism):
    rules = RULES.changed("rules", mechanism=mechanism, charges=[], fee_per_kwh=0.025)
    village = Sunny(tmp_path, SATURDAY.start - HOUR)
    village.community = Community.create(tmp_path, rules, None, OCTOBER_31, key(OPERATOR), lambda: village.now)
    enrol(village.community, [application(x) for x in (UTILITY, HOME, WORKSHOP, ROOF)])
    village.now = SATURDAY.start
    day = village.finish(SATURDAY.stop).statements(SATURDAY.start)
    village.close()
    # Each hour 0.7 kWh is sold nearby, which gains 0.14 in all, and the fees take 0.105.
    assert [day[x].total for x in (HOME, WORKSHOP)] == [-24 * 600_000, -24 * 450_000]
    assert day[ROOF].total == pytest.approx(24 * (70_000 + 35_000), abs=100)
    assert day[HOME].local_wh + day[WORKSHOP].local_wh == 24 * 700


def test_the_peak_starts_again_with_the_month(weekend):
    assert [lines(day[WORKSHOP])["Peak"] for day in weekend[1]] == [-3 * 9_300_000 // 31, -1500 * 9300 // 30]


def test_each_charge_reaches_its_payee_and_the_chain_pays_the_totals(weekend):
    _, days, gains = weekend
    for day in days:
        assert sum(x.total for x in day.values()) == 0
        assert lines(day[OPERATOR]) == {"Membership": 1_500_000}
        assert lines(day[UTILITY]) == {
            name: -sum(lines(day[x])[name] for x in (HOME, WORKSHOP, ROOF)) for name in ("Peak", "Network", "VAT")
        }
    assert gains == {x: sum(day[x].total for day in days) for x in gains}


def test_the_leaf_is_whole_words_from_which_a_contract_can_add_up_the_net(weekend):
    x, salt, root = weekend[1][0][HOME], bytes(32), bytes([1] * 32)
    items = [(keccak(e.kind.encode()), keccak(e.name.encode()), e.amount, e.basis) for e in x.items]
    hashed = keccak(encode([f"(bytes32,bytes32,int256,int256)[{len(items)}]"], [items]))
    amounts, itemised = [x.energy, x.deviations, x.fees, x.refund, x.incentives], sum(lines(x).values())
    values = [6, x.period, HOME, salt, root, x.import_wh, x.export_wh, 0, *amounts, x.prepaid, itemised, hashed]
    values += [sum(amounts) + itemised - x.prepaid, x.local_wh, x.renewable_wh, x.co2_g]
    kinds = ["bytes32" if isinstance(value, bytes) else "int256" for value in values]
    assert statement_leaf(x, salt, root, True) == keccak(encode(kinds, values))


@pytest.mark.parametrize("change", [None, "co2_g = co2_g - 1", "items = replace(items, 'Network', 'Levy')"])
def test_the_audit_passes_until_an_item_or_the_co2_is_altered(weekend, tmp_path, change):
    folder = weekend[0].copy(tmp_path / "copy").folder
    if change:
        with closing(sqlite3.connect(folder / DATABASE_FILE)) as database:
            database.executescript(f"UPDATE statements SET {change} WHERE account = {HOME}")
    assert {x.check for x in audit(folder).findings} == ({"statement", "root"} if change else set())


def test_a_member_sees_every_line_and_they_add_up(weekend):
    result = json.loads(json.dumps(commonwatt.statements(weekend[0].folder, "home", day="2026-11-01").to_dict()))
    (day,) = result["statements"]
    assert result["total"] == day["total"] == -22.132 == pytest.approx(sum(x["amount"] for x in day["lines"]))
    assert {"kind": "capacity", "name": "Peak", "amount": -0.62, "quantity": 2, "unit": "kW"} in day["lines"]
    assert day["origin"] == {"local_renewable_kwh": 5, "local_other_kwh": 5, "grid_kwh": 40}
    assert (day["day"], day["status"], day["co2_kg"]) == ("2026-11-01", "paid", 8.5)
    assert len(commonwatt.statements(weekend[0].folder, HOME).statements) == 2


@pytest.mark.parametrize(
    ("member", "day", "message"),
    [
        ("hme", None, "no member is called 'hme'.*home"),
        ("home", "May", "not a date"),
        ("home", "2026-11-02", "to 2026"),
    ],
)
def test_an_unknown_member_or_day_is_refused(weekend, member, day, message):
    with pytest.raises(InputError, match=message):
        commonwatt.statements(weekend[0].folder, member, day=day)
