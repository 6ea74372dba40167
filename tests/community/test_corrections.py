import random
import sqlite3
from contextlib import closing

import pytest
from eth_account.messages import _hash_eip191_message, encode_typed_data

from community.attesting import attest
from community.audit import audit
from community.community import DATABASE_FILE
from community.cycle import advance
from community.metering import submit_readings, take_readings
from community.readings import LATE_DAYS, billed_readings, source_of
from community.records import EventAward, Line, Period, Reading, RefusedError
from community.records.metering import Correction, LateReading
from community.rulebook import RuleBook
from market.rules import Rules
from tests.community.village import (
    CALLED,
    END,
    EVENT,
    HOME,
    OPERATOR,
    ROOF,
    RULES,
    START,
    UTILITY,
    WORKSHOP,
    Village,
    at,
    iso,
    places,
)

FILE = bytes(range(32))


def attested(account, slot, wh, estimated=False):
    return LateReading(slot, account, wh, 0, estimated=estimated, file=FILE)


def statuses(village, *readings):
    return [x.status for x in take_readings(village.community, readings)]


def carried(village, period):
    statements = village.statements(period).values()
    return {x.account: y.amount for x in statements for y in x.items if y.kind == "correction"}


@pytest.fixture(scope="module")
def corrected(tmp_path_factory):
    """The home drew 3 kWh at 05:00 and had cleared 2. Its reading came after the day's statements."""
    village = Village.found(tmp_path_factory.mktemp("corrected") / "village")
    village.deviations, village.unread = {(at(5), HOME): 1000}, {(at(5), HOME), (at(7), ROOF)}
    village.silent = {(at(29), HOME)}
    village.run(at(28))
    history = village.statements(), village.find(Line), village.find(Period, start=START)[0].root
    assert statuses(village, *[village.reading(HOME, at(5), 3000)] * 2) == ["correcting", "repeated"]
    village.close().open().finish(at(END))
    assert history == (village.statements(), village.find(Line, slot=range(at(24))), village.find(Period)[0].root)
    return village.close()


def test_a_correction_agrees_with_a_sum_worked_by_hand(corrected, tmp_path):
    # The unexplained kWh cost 0.30, and the refund spread that by volume, 2:1:1. Now the home pays it, and its fee.
    expected = {OPERATOR: 10_000, HOME: 150_000 - 300_000 - 10_000, WORKSHOP: 75_000, ROOF: 75_000}
    village = corrected.copy(tmp_path / "copy").open()
    assert carried(village, at(24)) == expected
    assert "correction of 2025-06-02" in [x.name for x in village.statements(at(24))[HOME].items]
    both = [village.statements(day) for day in (START, at(24))]
    assert village.gains() == {x: both[0][x].total + both[1][x].total for x in village.gains()}
    village.now = at(73)
    assert statuses(village, village.reading(HOME, at(5), 3000)) == ["repeated"]
    advance(village.community)
    assert carried(village, at(48)) == {}
    village.close()


def test_the_audit_passes_and_a_default_order_keeps_the_reading_that_it_had(corrected):
    verdict = audit(corrected.folder)
    assert (verdict.findings, places(verdict.notes, "late")) == ([], {(iso(5), "home")})
    with closing(sqlite3.connect(corrected.folder / DATABASE_FILE)) as database:
        assert database.execute("SELECT default_from FROM results WHERE nonce = 0").fetchall() == [(at(28),)]


@pytest.mark.parametrize(
    ("change", "checks"),
    [
        (f"UPDATE corrections SET previous_total = previous_total + 1 WHERE account = {HOME}", {"correction", "root"}),
        ("UPDATE late_readings SET import_wh = 2500", {"signature", "correction", "root"}),
        (f"UPDATE late_readings SET file = x'{FILE.hex()}'", {"signature", "root"}),
        (f"UPDATE late_readings SET period = {at(48)}", {"late reading", "correction", "root"}),
        ("DELETE FROM late_readings; DELETE FROM corrections", {"statement", "payout", "root"}),
    ],
)
def test_the_audit_finds_an_altered_correction(corrected, tmp_path, change, checks):
    folder = corrected.copy(tmp_path / "copy").folder
    with closing(sqlite3.connect(folder / DATABASE_FILE)) as database:
        database.executescript(change)
    assert checks <= {x.check for x in audit(folder).findings}


def test_the_audit_finds_a_correction_that_the_operator_left_out(tmp_path, corrected, monkeypatch):
    village = corrected.copy(tmp_path / "copy").open()
    submit_readings(village.community, [village.reading(ROOF, at(7), -400)])
    monkeypatch.setattr("community.corrections.reworked_days", lambda *_: [])
    village.now = at(73)
    advance(village.community)
    monkeypatch.undo()
    assert (iso(0), "roof") in places(audit(village.close().folder).findings, "correction")


def test_late_readings_in_any_order_end_in_the_balances_that_timely_ones_give(tmp_path):
    """With a monthly peak, tax and the guarantee, so that one day's correction moves the following days too."""
    charges = [
        {"name": "Peak", "per_kw_month": 30.0},
        {"name": "Network", "per_kwh": 0.08, "local_per_kwh": 0.03},
        {"name": "VAT", "percent": 20.0},
    ]
    rules = Rules(**RULES.model_dump(exclude_unset=True), charges=charges, guarantee=True)
    deviations = {(at(3), HOME): 4000, (at(9), ROOF): -700, (at(10), WORKSHOP): 900, (at(26), WORKSHOP): -600}
    timely = Village.found(tmp_path / "timely", rules=rules).close()
    late = timely.copy(tmp_path / "late").open()
    timely.open().deviations = late.deviations = deviations
    timely.finish(at(72))
    late.unread = {*deviations, (at(3), UTILITY), (at(11), UTILITY)}
    withheld = [timely.find(Reading, slot=slot, account=account)[0] for slot, account in sorted(late.unread)]
    random.Random(1).shuffle(withheld)
    late.run(at(50))
    submit_readings(late.community, [late.signed(Reading(at(10), WORKSHOP, 8000, 0, estimated=True)), *withheld[:2]])
    submit_readings(late.community, withheld[1:])
    late.finish(at(72))
    assert late.gains() == timely.gains()
    assert sum(carried(late, at(48)).values()) == 0
    assert {x.day for x in late.find(Correction)} == {START, at(24)}
    timely.close()
    assert audit(late.close().folder).findings == []


def test_a_false_peak_is_paid_back_for_every_day_that_was_charged_for_it(tmp_path):
    rules = Rules(**RULES.model_dump(exclude_unset=True), charges=[{"name": "Peak", "per_kw_month": 30.0}])
    village = Village.found(tmp_path / "village", rules=rules)
    village.deviations, village.unread = {}, {(at(0), HOME)}
    village.run(at(1))
    assert statuses(village, village.signed(Reading(at(0), HOME, 9000, 0, estimated=True))) == ["stored"]
    submit_readings(village.run(at(50)).community, [village.reading(HOME, at(0), 2000)])
    village.finish(at(72))
    # At 30 a kW in a month of 30 days, each day costs 1 for each kW of the peak.
    peaks = [[y.amount for y in village.statements(at(day))[HOME].items if y.name == "Peak"] for day in (0, 24, 48)]
    assert peaks == [[-9_000_000], [-9_000_000], [-2_000_000]]
    assert [x.amount for x in village.find(Correction, day=at(24))] == [-7_000_000, 7_000_000]
    assert audit(village.close().folder).findings == []


def test_a_first_period_that_starts_at_noon_has_its_own_hours_charges_and_is_corrected(tmp_path, monkeypatch):
    charge = {"name": "Network", "per_kwh": 0.0, "periods": [{"start": "18:00:00", "end": "19:00:00", "per_kwh": 0.5}]}
    rules, book = Rules(**RULES.model_dump(exclude_unset=True), charges=[charge]), RuleBook.of
    with monkeypatch.context() as patch:
        patch.setattr(RuleBook, "of", lambda rules, feeder, _: book(rules, feeder, at(12)))
        village = Village.found(tmp_path / "village", rules=rules)
    village.now, village.deviations, village.unread = at(12), {(at(18), HOME): 1000}, {(at(18), HOME), (at(13), ROOF)}
    assert statuses(village.run(at(20)), village.reading(ROOF, at(13), -1000)) == ["late"]
    submit_readings(village.run(at(26)).community, [village.reading(HOME, at(18), 3000)])
    village.now = at(49)
    advance(village.community)
    both = village.statements(at(12))[HOME], village.find(Correction, day=at(12), account=HOME)[0]
    assert [x.items[0].amount for x in both] == [-1_000_000, -1_500_000]
    assert audit(village.close().folder).findings == []


def test_a_late_reading_is_on_its_own_days_statement_if_that_is_still_to_come_but_earns_no_incentive(village_at):
    village = village_at(CALLED)
    village.unread = {(at(EVENT), HOME)}
    village.run(at(END))
    assert statuses(village, village.reading(HOME, at(EVENT), 1500)) == ["late"]
    village.finish(at(END))
    assert [(x.metered_wh, x.estimated) for x in village.find(Line, slot=at(EVENT), account=HOME)] == [(1500, False)]
    assert village.find(EventAward, account=HOME)[0].paid == 0
    assert village.find(Correction) == []
    assert audit(village.close().folder).findings == []


def test_only_a_better_reading_replaces_one_that_stands(village_at):
    village = village_at(0)
    village.unread = {(at(0), HOME)}
    village.run(at(1))

    def metered(wh, estimated=False):
        return take_readings(village.community, [village.signed(Reading(at(0), HOME, wh, 0, estimated=estimated))])

    def uploaded(wh, estimated=False):
        return attest(village.community, [attested(HOME, at(0), wh, estimated)])

    steps = [
        (uploaded, 1, True, "late", ("attested_estimate", 1)),
        (metered, 2, True, "stored", ("meter_estimate", 2)),
        (uploaded, 3, True, "superseded", ("meter_estimate", 2)),
        (uploaded, 4, False, "late", ("attested", 4)),
        (uploaded, 5, False, "late", ("attested", 5)),
        (uploaded, 5, False, "repeated", ("attested", 5)),
        (metered, 6, False, "late", ("metered", 6)),
        (uploaded, 7, False, "superseded", ("metered", 6)),
        (metered, 8, False, "refused", ("metered", 6)),
        (metered, 2, True, "repeated", ("metered", 6)),
    ]
    for send, wh, estimated, status, stands in steps:
        assert send(wh, estimated)[0].status == status
        (best,) = (x for x in billed_readings(village.community.store, range(at(0), at(1))) if x.account == HOME)
        assert (source_of(best), best.import_wh) == stands
    verdict = audit(village.close().folder)
    assert (verdict.findings, places(verdict.notes, "attested")) == ([], {(iso(0), "home")})


def test_a_reading_is_taken_until_the_limit_and_not_after(village_at):
    village = village_at(0)
    village.now = at(2 + 24 * LATE_DAYS) - 1
    assert statuses(village, village.reading(HOME, at(0), 5)) == ["late"]
    village.now += 1
    with pytest.raises(RefusedError, match="more than 35 days past its deadline"):
        submit_readings(village.community, [village.reading(ROOF, at(0), 5)])


def test_an_attestation_is_typed_data_of_its_own_and_never_passes_for_a_meters(village_at):
    village = village_at(0)
    village.now, domain = at(1), village.community.ledger.domain
    attest(village.community, [attested(HOME, at(0), 5)])
    (x,) = village.find(LateReading)
    figures = {"account": HOME, "slot": at(0), "importWh": 5, "exportWh": 0}
    fields = [*((name, "uint256") for name in figures), ("estimated", "bool"), ("file", "bytes32")]
    typed = encode_typed_data(
        {"name": "Commonwatt", "version": "1", "chainId": domain.chain_id, "verifyingContract": domain.contract},
        {"AttestedReading": [{"name": name, "type": kind} for name, kind in (*fields, ("attestedAt", "uint256"))]},
        figures | {"estimated": False, "file": FILE, "attestedAt": at(1)},
    )
    assert x.digest(domain) == _hash_eip191_message(typed)
    assert statuses(village, Reading(at(0), HOME, 5, 0, x.signature)) == ["refused"]
