import base64
from pathlib import Path

import pytest

from community import amendment
from community.audit import audit
from community.enrolment import Application, enrol
from community.events import call_event
from community.intake import submit_orders
from community.records import Party, SlotResult
from community.rulefile import read_rule_file, write_rule_file
from ledger.hashing import keccak, words
from tests.api.served import Served
from tests.community.village import HOME, NEWCOMER, OPERATOR, START, Village, at, iso, key, places
from tests.grid.networks import save, street

LINES = Path(__file__).parents[2] / "examples" / "lines.csv"


def upload(content, name="lines.csv"):
    return {"name": name, "content_base64": base64.b64encode(content).decode()}


def test_a_dry_run_shows_the_book_that_the_amendment_then_announces(served):
    change, blocks = {"rules": {"tariff": {"import_price": 0.4}}}, served.community.ledger.blocks
    trial = served.ok(OPERATOR, "POST", "/rule-books?dry_run=true", change)
    assert (trial["start"], trial["announced"], served.community.ledger.blocks) == (iso(1), False, blocks)
    assert trial["changes"] == [{"key": "tariff.import_price", "before": 0.3, "after": 0.4}]
    for _ in range(2):
        assert served.ok(OPERATOR, "POST", "/rule-books", change) == trial | {"announced": True}
    assert [x["in_force"] for x in served.get(HOME, "/rule-books")["items"]] == [True, False]
    assert [x["import_price"] for x in served.get(HOME, "/tariff", hours=3)["slots"]] == [0.3, 0.4, 0.4]

    book = served.get(HOME, f"/rule-books/{at(5)}", texts=True)
    worked_out = keccak(words(book["from_time"], *(keccak(book[x].encode()) for x in ("rules_text", "feeder_text"))))
    assert worked_out == served.community.ledger.registry.contract.read("rulebook") == bytes.fromhex(book["hash"][2:])


def test_the_earliest_start_waits_for_events_receipts_and_midnight(served):
    def earliest(**rules):
        return served.ok(OPERATOR, "POST", "/rule-books?dry_run=true", {"rules": rules})["start"]

    call_event(served.community, at(3), at(4), 1000, 1_000_000)
    assert earliest(fee_per_kwh=0.02) == iso(4)
    submit_orders(served.community, [served.village.orders(HOME, at(6))])
    assert (earliest(fee_per_kwh=0.02), earliest(conduct={"import_kw": 1})) == (iso(4), iso(7))
    assert earliest(charges=[{"name": "levy", "per_kwh": 0.05}]) == iso(24)
    stated = {"rules": {"fee_per_kwh": 0.02}, "start": iso(2)}
    assert "an event has been called" in served.refused(OPERATOR, "POST", "/rule-books?dry_run=true", stated)


def test_a_tariff_is_replaced_whole_and_its_charges_show_by_the_slot(served):
    evening = {"start": "18:00", "end": "20:00", "import_price": 0.5}
    tariff = {"import_price": 0.2, "export_price": 0.05, "periods": [evening]}
    served.ok(OPERATOR, "PUT", "/tariff", {"tariff": tariff})
    served.ok(OPERATOR, "POST", "/rule-books", {"rules": {"charges": [{"name": "levy", "per_kwh": 0.05}]}})
    slots = served.get(HOME, "/tariff", start=iso(17), hours=8)["slots"]
    assert [(x["import_price"], x["import_charges"]) for x in slots[::7] + slots[1:2]] == [
        (0.2, 0),
        (0.2, 0.05),
        (0.5, 0),
    ]
    typed = served.refused(OPERATOR, "PUT", "/tariff", {"tariff": {"import_prize": 0.2}}, 422)
    assert "import_price" in typed
    assert "cannot change" in served.refused(OPERATOR, "POST", "/rule-books", {"rules": {"currency": "EUR"}})


def test_a_feeder_is_read_from_the_upload_and_never_from_its_name(served, tmp_path):
    on_disk = save(street(buses=5), tmp_path)
    for name in (str(on_disk), "1-LV-rural1--0-sw"):
        message = served.refused(OPERATOR, "PUT", "/feeder", {"feeder": upload(b"no,feeder\n", name)}, 422)
        assert message.startswith(name) and "uploaded" not in message
    wrong = {"feeder": {"name": "a.csv", "content_base64": "é?"}}
    assert "Base64" in served.refused(OPERATOR, "PUT", "/feeder", wrong, 422)
    short = {"feeder": upload(save(street(buses=2), tmp_path).read_bytes(), "net")}
    assert "lacks the bus of workshop" in served.refused(OPERATOR, "PUT", "/feeder", short)
    served.ok(OPERATOR, "PUT", "/feeder", {"feeder": upload(LINES.read_bytes())})
    assert "pole 7" in [x["label"] for x in served.get(HOME, "/feeder", at=iso(1))["buses"]]
    assert len(served.get(HOME, "/feeder")["buses"]) == 3


@pytest.fixture
def without_feeder(tmp_path):
    """Only the newcomer, who takes the first free account, has no bus."""
    village = Village.found(tmp_path / "plain").run(at(1))
    (account,) = enrol(
        village.community, [Application("new", key(NEWCOMER).address, meter_address=key(NEWCOMER, "meter").address)]
    )
    assert account == NEWCOMER
    yield Served(village.run(at(3)))
    village.close()


def test_a_community_that_began_without_a_feeder_gets_one_and_places_its_members(without_feeder, tmp_path):
    served, feeder = without_feeder, {"feeder": upload(LINES.read_bytes())}
    served.refused(HOME, "GET", "/feeder", status=404)
    assert f"Give account {NEWCOMER} one" in served.refused(OPERATOR, "PUT", "/feeder", feeder)
    assert "not a member without" in served.refused(OPERATOR, "PUT", "/feeder", feeder | {"buses": {HOME: 3}})
    placing = feeder | {"buses": {NEWCOMER: "Pole 7"}}
    assert served.ok(OPERATOR, "PUT", "/feeder", placing) == served.ok(OPERATOR, "PUT", "/feeder", placing)
    village, book = served.village.run(at(6)), served.community.books[-1]
    assert [bool(x.prices) for x in village.find(SlotResult, slot=range(START, at(6)))] == [False] * 4 + [True] * 2
    assert audit(village.folder).findings == []
    write_rule_file(book, tmp_path / "book.toml")
    assert read_rule_file(tmp_path / "book.toml").hash == book.hash

    village.community.store.update(village.find(Party, account=NEWCOMER)[0], bus=2)
    assert (None, "new") in places(audit(village.folder).findings, "identity")


def test_members_are_placed_after_a_crash_that_follows_the_announcement(without_feeder, monkeypatch):
    served, placing = without_feeder, {"feeder": upload(LINES.read_bytes()), "buses": {NEWCOMER: 3}}
    with monkeypatch.context() as patch:
        patch.setattr(amendment, "_place_members", lambda _: None)
        served.ok(OPERATOR, "PUT", "/feeder", placing)
    assert audit(served.village.close().folder).findings == []
    assert served.village.open().community.parties[NEWCOMER].bus == 3


def test_rules_of_any_shape_get_a_refusal_and_never_a_failure(served):
    values = [None, [], {}, {"x": {"y": []}}, "é\0", -1, 1e308, 10**30, True, [[None]]]
    for name in served.get(HOME, "/rule-books/0")["rules"]:
        for value in values:
            answer = served.send(OPERATOR, "POST", "/rule-books?dry_run=true", {"rules": {name: value}})
            assert answer.status_code in (200, 409, 422), (name, value, answer.text)
    assert len(served.community.books) == 1
