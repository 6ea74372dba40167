import tempfile
from base64 import b64encode
from hashlib import sha256
from pathlib import Path

import pytest

from community.audit import audit
from community.records.metering import LateReading
from grid.meters import reading
from tests.api.meters.waiting import batch
from tests.community.village import HOME, OPERATOR, ROOF, RULES, at, iso, places

STREET = Path(__file__).parents[2] / "examples" / "street"


def file(text, name="home.csv"):
    return {"name": name, "content": b64encode(text if isinstance(text, bytes) else text.encode()).decode()}


def table(values, minutes=30, title="Import (kWh)"):
    rows = (f"{RULES.calendar.iso(at(0) + 60 * minutes * n)},{x}" for n, x in enumerate(values))
    return "\n".join([f"Start,{title}", *rows])


def upload(text, **more):
    return {"files": [file(text)], "accounts": {"home": HOME}} | more


def test_a_preview_shows_what_attesting_then_stores_and_the_meters_own_reading_stays(served):
    village, text = served.village, table([0.1, 0.2, 0.3, 0.4, 0.5, "", 0.7, 0.8, 0.9, 1.0])
    village.now = at(4) + 60
    served.ok(HOME, "POST", "/readings", batch(village.reading(HOME, at(3), 1234)))
    preview = served.ok(OPERATOR, "POST", "/uploads/preview", upload(text))
    (account,) = preview["accounts"]
    assert (account["outcomes"], account["import_kwh"], account["gaps"]) == ({"late": 2, "superseded": 1}, 1.0, 1)
    assert preview["files"][0]["how"] and village.find(LateReading) == []
    assert served.ok(OPERATOR, "POST", "/uploads", upload(text)) == preview | {"stored": True}
    village.now += 60
    assert served.ok(OPERATOR, "POST", "/uploads", upload(text))["accounts"][0]["new"] == 0
    seen = served.get(HOME, f"/accounts/{HOME}/readings")["items"]
    assert [(x["source"], x["import_kwh"]) for x in seen] == [
        ("attested", 0.3),
        ("attested", 0.7),
        ("missing", None),
        ("metered", 1.234),
    ]
    assert seen[0]["history"][0]["file"] == f"0x{sha256(text.encode()).hexdigest()}"


def test_an_upload_corrects_a_billed_day_and_the_audit_tells_it_from_the_meters(served_at):
    served = served_at(23)
    served.village.unread = {(at(23), HOME)}
    served.village.run(at(26))
    answer = served.ok(OPERATOR, "POST", "/uploads", upload(table([2.5] * 24, 60), start=iso(22)))
    assert answer["accounts"][0]["outcomes"] == {"superseded": 1, "correcting": 1}
    served.tick(at(49))
    assert served.get(HOME, f"/accounts/{HOME}/corrections")["items"][0]["amount"] < 0
    verdict = audit(served.village.close().folder)
    assert (verdict.findings, places(verdict.notes, "attested")) == ([], {(iso(23), "home")})


def test_a_meters_import_and_export_may_lie_in_two_files(served):
    served.village.now = at(24 * 22)
    paths = [STREET / f"number-5-{x}.csv" for x in ("import", "export")]
    body = {"files": [file(x.read_bytes(), x.name) for x in paths], "accounts": {"M-1005": ROOF}}
    body["options"] = {"timezone": "Europe/Berlin"}
    (account,) = served.ok(OPERATOR, "POST", "/uploads", body)["accounts"]
    totals = [sum(int(row.split(",")[2]) for row in x.read_text().splitlines()[1:]) / 1000 for x in paths]
    assert [account["new"], account["import_kwh"], account["export_kwh"]] == [7 * 24, *totals]
    body["files"].pop(0)
    assert "no import" in served.refused(OPERATOR, "POST", "/uploads", body, 422)


def test_an_interval_longer_than_a_slot_gives_estimates(served):
    served.village.now = at(6)
    body = upload(table([1, 2, 3], 120, "Zufluss"), options={"import_column": ["Zufluss"], "unit": "kWh"})
    served.ok(OPERATOR, "POST", "/uploads", body)
    found = [(x.import_wh, x.estimated) for x in served.village.find(LateReading)]
    assert found == [(wh, True) for wh in (500, 500, 1000, 1000, 1500, 1500)]


def test_a_bad_upload_is_refused_with_its_cause_and_stores_nothing(served, monkeypatch):
    served.village.now, good = at(6), table([1, 2, 3, 4])
    cases = {
        "without a folder": {"files": [file(good, "../home.csv")]},
        "not Base64": {"files": [{"name": "a.csv", "content": "é"}]},
        "a.csv: ": {"files": [file(b"\x00\x01\x02\x00\x00", "a.csv")]},
        "Did you mean 'home'": {"accounts": {"hom": HOME}},
        "has no meter": {"accounts": {"home": OPERATOR}},
        "accounts is empty": {"accounts": {}},
        "two of its meters": {"files": [file(good)] * 2},
        "time zone": {"options": {"timezone": "Nowhere"}},
    }
    for cause, change in cases.items():
        message = served.refused(OPERATOR, "POST", "/uploads", upload(good) | change, 422)
        assert cause in message and tempfile.gettempdir() not in message
    monkeypatch.setattr("api.routes.uploads.MOST_ATTESTED", 1)
    assert "at most 1 readings" in served.refused(OPERATOR, "POST", "/uploads", upload(good), 422)
    assert served.village.find(LateReading) == []


@pytest.mark.parametrize("path", ["/uploads", "/uploads/preview"])
def test_files_are_read_only_for_the_operator_and_while_the_market_goes_on(served, monkeypatch, path):
    in_turn = []

    def watched(*given):
        in_turn.append(served.service.turns.mine)
        return reading.read_meters(*given)

    monkeypatch.setattr("api.meters.files.read_meters", watched)
    served.refused(HOME, "POST", path, upload(table([1, 2])), 403)
    served.ok(OPERATOR, "POST", path, upload(table([1, 2])))
    assert in_turn == [False]
