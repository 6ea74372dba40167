from dataclasses import replace

import pytest

from community.audit import audit
from community.events import call_event
from community.events.intake import submit_offers
from community.intake import submit_orders
from community.metering import submit_readings
from community.records import CalledEvent, MemberResult, OrderSet, Reading, RefusedError, SignedOffer, SignedOrder
from tests.community.village import CALLED, EVENT, HOME, ROOF, UTILITY, WORKSHOP, Village, at, key

BID = SignedOrder(True, 1000, 300_000)


@pytest.mark.parametrize(
    ("changes", "signer", "message"),
    [
        ({}, ROOF, "not that of the active key of account 3"),
        ({"slot": at(22)}, HOME, "gate .* is closed"),
        ({"slot": at(24) + 1}, HOME, "no slot starts"),
        ({"slot": at(24 * 9)}, HOME, "more than 7 days ahead"),
        ({"account": UTILITY}, UTILITY, "not an active member"),
        ({"account": 99}, HOME, "not an active member"),
        ({"nonce": 0}, HOME, "nonce from 1"),
        ({"orders": [BID] * 33}, HOME, "at most 32 orders"),
        ({"orders": [BID, BID._replace(energy_wh=0)]}, HOME, "order 2"),
        ({"orders": [BID._replace(price_micro=10**12)]}, HOME, "order 1"),
        ({"orders": [BID._replace(power_factor_permille=0)]}, HOME, "order 1"),
    ],
)
def test_a_bad_order_set_is_refused_with_its_whole_batch(village_at, changes, signer, message):
    village = village_at(23)
    before, bad = (
        village.find(OrderSet),
        village.signed(replace(OrderSet(at(24), HOME, 1, [BID]), **changes), key(signer)),
    )
    with pytest.raises(RefusedError, match=message):
        submit_orders(village.community, [village.orders(ROOF, at(24)), bad])
    assert village.find(OrderSet) == before


def test_orders_signed_for_another_community_are_refused(village_at, tmp_path):
    other = Village.found(tmp_path / "other")
    replayed = other.orders(HOME, at(0))
    other.close()
    with pytest.raises(RefusedError, match="signature"):
        submit_orders(village_at(0).community, [replayed])


def test_a_repeat_gets_the_same_receipt_and_only_a_higher_nonce_replaces_orders(village_at):
    village = village_at(0)
    orders = village.orders(HOME, at(0), nonce=2)
    assert submit_orders(village.community, [orders]) == submit_orders(village.community, [orders])
    for nonce in (1, 2):
        with pytest.raises(RefusedError, match="nonce above 2"):
            submit_orders(village.community, [village.signed(OrderSet(at(0), HOME, nonce, [BID]))])
    assert village.find(OrderSet) == [orders]
    submit_orders(village.community, [village.orders(HOME, at(0), nonce=3)])
    village.silent = {(at(0), HOME)}
    assert village.run(at(1)).find(MemberResult, account=HOME)[0].nonce == 3


def test_orders_stand_when_their_key_is_replaced_before_the_gate(village_at):
    village, new_key = village_at(0), key(HOME, "new")
    submit_orders(village.community, [village.orders(HOME, at(1))])
    village.step()
    village.now -= 60
    village.community.ledger.registry.replace_key(HOME, new_key.address, key(HOME))
    village.community.refresh()
    with pytest.raises(RefusedError, match="signature"):
        submit_orders(village.community, [village.orders(HOME, at(2))])
    village.now, village.silent = at(1), {(at(1), HOME)}
    verdict = audit(village.run(at(2)).close().folder)
    assert verdict.ok
    assert [x.member for x in verdict.notes if new_key.address in x.message] == ["home"]


@pytest.mark.parametrize(
    ("reading", "signer", "message"),
    [
        (Reading(at(2), HOME, 5, 0), key(HOME), "signature"),
        (Reading(at(3), HOME, 5, 0), None, "has not ended"),
        (Reading(at(2), ROOF, 6, 0), None, "has another"),
        (Reading(at(2), HOME, -5, 0), None, "lies between"),
        (Reading(at(2), 1, 5, 0), None, "has no meter"),
    ],
)
def test_a_bad_reading_is_refused_with_its_whole_batch(village_at, reading, signer, message):
    village = village_at(0)
    village.now = at(3)
    with pytest.raises(RefusedError, match=message):
        submit_readings(village.community, [village.reading(ROOF, at(2), 5), village.signed(reading, signer)])
    assert village.find(Reading) == []


def test_a_repeated_reading_is_harmless_even_after_its_deadline(village_at):
    village = village_at(23)
    before = village.find(Reading)
    submit_readings(village.community, before)
    assert village.find(Reading) == before


def test_a_clock_that_is_set_back_does_not_reopen_a_settled_day(village_at):
    village = village_at(23)
    village.unread = {(at(23), HOME)}
    village.finish(at(24)).now = at(24)
    submit_readings(village.community, [village.reading(HOME, at(23), 5)])
    assert village.find(Reading, slot=at(23), account=HOME) == []


def test_a_member_makes_one_signed_offer_within_the_events_price_and_time(village_at):
    village = village_at(CALLED).run(at(CALLED + 1))
    village.now -= 60
    before, offer = village.find(SignedOffer), SignedOffer(ROOF, 100, 100_000, 1)
    submit_offers(village.community, before)
    for bad, message in [
        (village.signed(offer, key(HOME)), "signature"),
        (village.signed(replace(offer, price_micro=1_000_001)), "at 0 to 1000000"),
        (village.signed(replace(offer, event=2)), "not open"),
        (village.signed(replace(offer, account=WORKSHOP)), "already made another"),
    ]:
        with pytest.raises(RefusedError, match=message):
            submit_offers(village.community, [village.signed(offer), bad])
    village.now += 120
    with pytest.raises(RefusedError, match="not open"):
        submit_offers(village.community, [village.signed(offer)])
    assert village.find(SignedOffer) == before


def test_an_event_that_is_too_soon_off_the_slots_or_overlapping_is_refused(village_at):
    village = village_at(CALLED).run(at(CALLED + 1))
    for start, end, message in [
        (at(EVENT - 1), at(EVENT), "two slots ahead"),
        (at(EVENT + 2) + 1, at(EVENT + 3), "starts and ends with a slot"),
        (at(EVENT), at(EVENT + 2), "overlaps event 1"),
    ]:
        with pytest.raises(RefusedError, match=message):
            call_event(village.community, start, end, 1000, 500_000)
    assert len(village.find(CalledEvent)) == village.community.ledger.demand_response.count() == 1
