from community.enrolment import Application, enrol, keyless_meter
from community.records import Reading
from community.records.metering import Contact
from ledger.registry import Role
from tests.api.meters.waiting import batch
from tests.community.village import END, HOME, OPERATOR, ROOF, UTILITY, WORKSHOP, at, iso, key


def test_each_reading_of_a_batch_is_judged_alone(served):
    village = served.village
    village.now = at(3)
    good, far = village.reading(HOME, at(2), 5), Reading(2**53, HOME, 2**53, 0, bytes(65))
    sent = [good, village.reading(HOME, at(3), 5), far, village.reading(HOME, at(0), 7), good]
    answer = served.ok(key(HOME, "meter"), "POST", "/readings", batch(*sent))
    assert [x["status"] for x in answer["readings"]] == ["stored", "refused", "refused", "late", "repeated"]
    assert (answer["refused"], village.find(Reading)) == (2, [good])
    assert "has not ended" in answer["readings"][1]["reason"]
    served.refused(OPERATOR, "POST", "/readings", batch(*[good] * 501), 422)


def test_nobody_but_the_operator_sends_anothers_readings(served):
    served.village.now = at(1)
    message = batch(served.village.reading(HOME, at(0), 5))
    for who in (ROOF, UTILITY, key(ROOF, "meter")):
        served.refused(who, "POST", "/readings", message, 403)
    assert [served.ok(x, "POST", "/readings", message)["refused"] for x in (HOME, OPERATOR)] == [0, 0]


def test_a_member_sees_a_missing_reading_its_estimate_and_then_the_correction(served_at):
    served = served_at(23)
    village, mine = served.village, f"/accounts/{HOME}"
    village.unread, village.deviations = {(at(23), HOME)}, {(at(23), HOME): 1000}
    village.run(at(26))
    (missing,) = served.get(HOME, f"{mine}/readings", start=iso(23), end=iso(24))["items"]
    assert (missing["source"], missing["import_kwh"], missing["billed_kwh"]) == ("missing", None, 2.0)
    served.ok(HOME, "POST", "/readings", batch(village.reading(HOME, at(23), 3000)))
    village.finish(at(END))
    (found,) = served.get(HOME, f"{mine}/readings", start=iso(23), end=iso(24))["items"]
    assert (found["source"], found["import_kwh"], found["billed_kwh"]) == ("metered", 3.0, 2.0)
    assert [(x["received"], x["billed_on"]) for x in found["history"]] == [(iso(26), iso(24))]
    (correction,) = served.get(HOME, f"{mine}/corrections")["items"]
    assert (correction["day"], correction["period"], correction["status"]) == (iso(0), iso(24), "paid")
    assert correction["amount_micro"] == village.statements(at(24))[HOME].items[-1].amount < 0
    assert round(sum(x["amount"] for x in correction["lines"]), 6) == correction["total"]


def test_pages_hold_every_slot_once_in_either_order(served_at):
    served = served_at(23)
    for order in ("oldest", "newest"):
        slots, more = [], {}
        while more != {"cursor": None}:
            page = served.get(HOME, f"/accounts/{HOME}/readings", limit=10, order=order, **more)
            slots, more = slots + [x["slot"] for x in page["items"]], {"cursor": page["next"]}
        assert slots == sorted(map(iso, range(23)), reverse=order == "newest")
    served.refused(HOME, "GET", f"/accounts/{HOME}/readings?cursor=7", status=422)
    served.refused(OPERATOR, "GET", "/accounts/999/readings", status=404)


def test_a_meter_is_quiet_once_it_has_missed_a_deadline(served):
    served.village.unread = {(at(hour), x) for hour in (1, 2) for x in (WORKSHOP, ROOF)}
    served.village.run(at(2))
    assert served.get(OPERATOR, "/meters", quiet=True)["items"] == []
    served.village.run(at(3))
    first = served.get(OPERATOR, "/meters", quiet=True, limit=1)
    second = served.get(OPERATOR, "/meters", quiet=True, limit=1, cursor=first["next"])
    assert [(x["name"], x["last_heard"], x["last_slot"]) for x in first["items"] + second["items"]] == [
        ("workshop", iso(1), iso(0)),
        ("roof", iso(1), iso(0)),
    ]
    assert second["next"] is None
    enrol(served.community, [Application("flat", key(20).address, Role.MEMBER, 1, keyless_meter(key(20).address))])
    assert [x["name"] for x in served.get(OPERATOR, "/meters")["items"] if not x["signs"]] == ["flat"]
    assert served.get(OPERATOR, "/meters/counts") == {"meters": 5, "quiet": 2, "files_only": 1}
    for query, name in (({"signs": False}, "flat"), ({"account": HOME}, "home"), ({"search": "RO"}, "roof")):
        assert [x["name"] for x in served.get(OPERATOR, "/meters", **query)["items"]] == [name]


def test_no_meter_goes_quiet_because_a_simulation_has_ended(served_at):
    served = served_at(END)
    assert served.get(OPERATOR, "/meters/counts")["quiet"] == 4
    served.community.store.remove(Contact)  # as in a database of an earlier format
    meters = served.finished().get(OPERATOR, "/meters")["items"]
    assert [(x["quiet"], x["last_slot"]) for x in meters] == [(False, iso(END - 1))] * 4
