from dataclasses import replace

import pytest

from community.amendment import amend
from community.audit import audit
from community.enrolment import enrol
from community.intake import submit_orders
from community.records import Line, MemberResult, RefusedError, RuleText
from community.rulebook import RuleBook
from grid.errors import InputError
from ledger.registry import Registry
from tests.community.village import CALLED, EVENT, HOME, NEWCOMER, RULES, Village, application, at, iso, places
from tests.grid.networks import feeder_of, street

DEARER = {"tariff": {"import_price": 0.40, "export_price": 0.10}, "fee_per_kwh": 0.02}


def amended(village, hour, **changes):
    book = village.community.books[-1]
    feeder = changes.pop("feeder", book.network and book.network.feeder)
    return amend(village.community, book.rules.changed("test", **changes), feeder, at(hour))


def test_a_day_that_two_books_share_bills_each_slot_by_its_own_and_passes_the_audit(tmp_path):
    village = Village.found(tmp_path).run(at(2))
    book = amended(village, 12, **DEARER)
    assert village.community.rules.fee_per_kwh == 0.01
    village.close().open().finish(at(24))
    assert village.community.book == book
    lines = {x.slot: (x.energy, x.fee) for x in village.find(Line, account=HOME)}
    assert (lines[at(11)], lines[at(12)]) == ((-600_000, -20_000), (-800_000, -40_000))
    verdict = audit(village.close().folder)
    assert (verdict.findings, verdict.periods_checked) == ([], 1)
    (note,) = (x for x in verdict.notes if x.check == "rule book")
    assert note.slot == iso(12) and "tariff.import_price, fee_per_kwh" in note.message


def test_the_audit_finds_an_operator_who_goes_on_under_the_old_book(village_at):
    village = village_at(0)
    amended(village, 3, **DEARER)
    village.community.books.pop()
    findings = audit(village.run(at(4)).close().folder).findings
    assert {slot for slot, _ in places(findings)} == {iso(3)}


def test_the_audit_finds_a_book_that_changes_what_cannot_change(village_at):
    village = village_at(0)
    book = RuleBook.of(RULES.changed("test", currency="EUR"), None, at(24))
    village.community.store.add([book.text])
    village.community.ledger.registry.set_rulebook(book.hash, at(24))
    (finding,) = audit(village.close().folder).findings
    assert "currency cannot change" in finding.message


def test_what_cannot_be_announced_is_refused_and_leaves_no_trace(village_at, tmp_path):
    village = village_at(23)
    blocks = village.community.ledger.blocks
    for hour, changes, message in [
        (22, DEARER, "retroactive"),
        (23, DEARER, "retroactive"),
        (24.5, DEARER, "not the start of a slot"),
        (24 * 400, DEARER, "366 days"),
        (24, {}, "changes nothing"),
        (24, {"timezone": "UTC"}, "timezone cannot change"),
        (24, {"slot_minutes": 30}, "slot_minutes cannot change"),
        (24, {"currency": "EUR"}, "currency cannot change"),
        (24, {"challenge_hours": 1}, "challenge_hours cannot change"),
        (25, {"reading_hours": 2}, "reading_hours can change only between days"),
        (24, {"feeder": feeder_of(street(buses=2), tmp_path)}, "lacks the bus of workshop"),
        (24, {"conduct": {"price_floor": 0.2}}, "nobody could export"),
        (24, {"conduct": {"price_cap": 0.2}}, "below the import price"),
    ]:
        with pytest.raises(InputError, match=message):
            amended(village, hour, **changes)
    island = RULES.model_copy(update={"tariff": None, "fallback_price": 0.3})
    with pytest.raises(RefusedError, match="island"):
        amend(village.community, island, None, at(24))
    assert (len(village.find(RuleText)), village.community.ledger.blocks) == (1, blocks)


def test_a_repeat_changes_nothing_and_no_book_goes_before_one_that_is_announced(village_at):
    village = village_at(0)
    book, blocks = amended(village, 24, **DEARER), village.community.ledger.blocks
    assert (amended(village, 24), village.community.ledger.blocks) == (book, blocks)
    with pytest.raises(RefusedError, match="after the latest rule book"):
        amended(village, 24, fee_per_kwh=0.5)


@pytest.mark.parametrize("conduct", [{"import_kw": 1}, {"credit_limit": 0}])
def test_accepted_orders_hold_back_a_book_that_they_might_break(village_at, conduct):
    village = village_at(0)
    village.now -= 60
    submit_orders(village.community, [village.orders(HOME, at(1))])
    with pytest.raises(RefusedError, match=f"home holds a receipt for {iso(1)}"):
        amended(village, 1, conduct=conduct)
    amended(village, 1, **DEARER)
    assert amended(village, 2, conduct=conduct) == village.community.book_at(at(2))


def test_a_called_event_keeps_its_rules(village_at):
    village = village_at(CALLED).run(at(CALLED + 1))
    with pytest.raises(RefusedError, match=f"Start at its end, {iso(EVENT + 1)}"):
        amended(village, EVENT, **DEARER)


def test_a_new_feeder_admits_a_member_at_a_new_bus_and_must_then_keep_it(village_at, tmp_path):
    village = village_at(0)
    amended(village, 24, feeder=feeder_of(street(buses=4), tmp_path))
    village.now = at(24)
    assert enrol(village.community, [replace(application(NEWCOMER), bus=3)]) == [NEWCOMER]
    with pytest.raises(RefusedError, match="lacks the bus of newcomer"):
        amended(village, 48, feeder=feeder_of(street(buses=3), tmp_path))


@pytest.mark.parametrize(("sent", "restart", "books"), [(False, 0, 2), (True, 0, 2), (False, 3, 1), (True, 3, 2)])
def test_after_a_crash_a_book_is_announced_once_or_dropped_if_too_late(village_at, monkeypatch, sent, restart, books):
    village, send = village_at(0), Registry.set_rulebook

    def crash(*arguments):
        if sent:
            send(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Registry, "set_rulebook", crash)
        amended(village, 2, **DEARER)
    verdict = audit(village.close().folder)
    assert (verdict.ok, "pending" in {x.check for x in verdict.notes}) == (True, not sent)
    village.now = at(restart)
    village.open().run(at(4))
    assert len(village.find(RuleText)) == len(village.community.books) == books
    (result,) = village.find(MemberResult, slot=at(3), account=HOME)
    assert result.bus_price_micro == pytest.approx(400_000 if books == 2 else 300_000, rel=0.02)
    assert audit(village.close().folder).findings == []
