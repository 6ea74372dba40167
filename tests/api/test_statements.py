import csv
import io
import time
import zipfile
from collections import Counter
from decimal import Decimal
from pathlib import Path

import pytest
from eth_account import Account

from community.enrolment import Application, enrol
from community.proofs.format import StatementProof
from community.proofs.verifying import verify
from ledger.registry import Role
from tests.api.served import Served
from tests.community import cheating
from tests.community.village import END, HOME, HOUR, OPERATOR, ROOF, START, WORKSHOP, Village, at, iso, key

OWN = f"/accounts/{HOME}/statements"
DAY = f"{OWN}/2025-06-02"


@pytest.fixture(scope="module")
def evening(tmp_path_factory):
    return cheating.first_evening(tmp_path_factory.mktemp("evening") / "village")


@pytest.fixture
def village(evening, tmp_path):
    village = evening.copy(tmp_path / "village").open()
    yield village
    village.close()


def table(served, who, path):
    answer = served.send(who, "GET", path)
    assert (answer.status_code, answer.mimetype) == (200, "text/csv"), answer.text
    return list(csv.DictReader(io.StringIO(answer.data.decode("utf-8-sig"))))


def test_a_statement_shows_its_slots_and_what_the_tariff_alone_would_have_cost(village):
    served = Served(village.run(cheating.COMMITTED))
    (listed,) = served.get(ROOF, f"/accounts/{ROOF}/statements")["items"]
    # 24 kWh at 0.30 less a fee of 0.01, against the export price of 0.10
    assert (listed["status"], listed["total"], listed["tariff_total"], listed["saving"]) == (
        "committed",
        6.96,
        2.4,
        4.56,
    )
    shown = served.get(HOME, DAY)
    assert shown == served.get(OPERATOR, f"{OWN}/{START}") == served.get(HOME, f"{OWN}/{iso(0)}")
    assert len(shown["slots"]) == len(table(served, HOME, f"{DAY}/slots.csv")) == 24
    assert shown["slots"][0] == {
        "slot": iso(0),
        "metered_kwh": 2,
        "estimated": False,
        "energy": -0.6,
        "deviation": 0,
        "fee": -0.02,
    }
    totals = served.get(OPERATOR, "/periods/2025-06-02")
    assert (totals["members_net"], totals["utility_net"], totals["operator_net"]) == (-15.36, 14.4, 0.96)
    assert "no fault" in served.get(HOME, f"{DAY}/challenge")["no_challenge"]
    assert "readings are final" in served.refused(HOME, "GET", f"{OWN}/2025-06-03", status=404)
    for start in ("yesterday", "2025-06-02T00:00", "9999-12-31", "9" * 30):
        assert "give a day" in served.refused(HOME, "GET", f"{OWN}/{start}", status=422)
    served.refused(WORKSHOP, "GET", f"{DAY}/proof", status=403)


def test_a_member_challenges_through_rpc_and_the_operator_corrects(village):
    served = Served(cheating.skim_line(village))
    found, ledger = served.get(HOME, f"{DAY}/challenge"), village.community.ledger
    assert [(x["check"], x["slot"]) for x in found["failures"]] == [("result", iso(23))]
    call = found["challenge"]
    fields = {"to": call["to"], "data": call["data"], "gas": call["gas"], "chainId": call["chain_id"]}
    raw = Account.sign_transaction(fields | {"gasPrice": 0, "nonce": 0}, key(HOME).private_key).raw_transaction
    request = {"jsonrpc": "2.0", "id": 1, "method": "eth_sendRawTransaction", "params": [raw.to_0x_hex()]}
    assert "result" in served.client.post("/rpc", json=request).json
    served.tick()
    (dispute,) = served.get(OPERATOR, "/disputes", open=True)["items"]
    assert (dispute["name"], dispute["stage"], dispute["challenged_net"]) == ("home", "frozen", -15.13)
    assert served.get(WORKSHOP, f"/accounts/{WORKSHOP}/disputes")["items"] == []
    assert served.get(HOME, "/periods")["items"][0]["frozen"] == 1
    assert "frozen already" in served.get(HOME, f"{DAY}/challenge")["no_challenge"]

    served.refused(HOME, "POST", "/disputes/1/correction", status=403)
    served.refused(OPERATOR, "POST", "/disputes/2/correction", status=404)
    corrected, blocks = served.ok(OPERATOR, "POST", "/disputes/1/correction"), ledger.blocks
    assert (corrected["stage"], corrected["corrected_net"]) == ("corrected", -14.88)
    assert (served.ok(OPERATOR, "POST", "/disputes/1/correction"), ledger.blocks) == (corrected, blocks)
    shown = served.get(HOME, DAY)
    assert (shown["status"], shown["net"], [x["net"] for x in shown["replaced"]]) == ("corrected", -14.88, [-15.13])
    assert verify(StatementProof.model_validate(served.get(HOME, f"{DAY}/proof")), ledger.call).ok

    served.tick(village.now + 3 * HOUR)
    assert served.get(OPERATOR, "/disputes", open=True)["items"] == []
    nets = Counter()
    for row in table(served, OPERATOR, "/statements.csv"):
        nets[int(row["account"])] += Decimal(row["amount"]) * 10**6
    assert nets == village.gains()


def test_a_name_that_is_a_formula_stays_text_in_the_export(village):
    (account,) = enrol(
        village.community, [Application("=1+1 é", key(10).address, Role.MEMBER, 1, key(10, "meter").address)]
    )
    village.silent = {(at(hour), account) for hour in range(23, 50)}
    served = Served(village.finish(at(48)))
    rows = table(served, OPERATOR, "/statements.csv")
    assert {x["name"] for x in rows if x["account"] == str(account)} == {"'=1+1 é"}
    own = table(served, HOME, f"{OWN}.csv?end={iso(24)}")
    assert [(x["line"], x["amount"]) for x in own] == [("energy", "-14.400000"), ("fees", "-0.480000")]


def test_a_complaint_is_seen_by_the_operator_and_answered_once(served):
    path = f"/accounts/{HOME}/complaints"
    served.refused(HOME, "POST", path, {"text": "  "}, status=422)
    served.refused(HOME, "POST", path, {"text": "Too high.", "start": "2025-06-02"}, status=404)
    served.ok(HOME, "POST", path, {"text": "My meter is <b>wrong</b>."})
    assert [x["text"] for x in served.get(OPERATOR, "/complaints", open=True)["items"]] == ["My meter is <b>wrong</b>."]
    for _ in range(2):
        served.ok(OPERATOR, "PUT", "/complaints/1/answer", {"text": "We will test it."})
    assert "answered already" in served.refused(OPERATOR, "PUT", "/complaints/1/answer", {"text": "We will not."})
    assert [x["answer"] for x in served.get(HOME, path)["items"]] == ["We will test it."]
    assert served.get(OPERATOR, "/complaints", open=True)["items"] == []
    for _ in range(10):
        served.ok(HOME, "POST", path, {"text": "Again."})
    assert "Wait for an answer" in served.refused(HOME, "POST", path, {"text": "Again."})


def test_a_chain_of_the_first_contracts_says_that_it_takes_no_challenges(tmp_path):
    with zipfile.ZipFile(Path(cheating.__file__).with_name("format_1.zip")) as archive:
        archive.extractall(tmp_path)
    served = Served(Village(tmp_path, at(END + 5)).open())
    with served.community:
        found = served.get(HOME, f"{DAY}/challenge")
        assert (found["ok"], found["challenge"]) == (True, None)
        assert "takes no challenges" in found["no_challenge"]
        assert served.get(HOME, DAY)["origin"] is None


def test_a_finished_simulation_gives_proofs_and_is_audited_once_at_a_time(served_at):
    served = served_at(END).finished()
    proof = StatementProof.model_validate(served.get(HOME, f"{DAY}/proof"))
    assert verify(proof, served.community.ledger.call).ok
    assert "window has closed" in served.get(HOME, f"{DAY}/challenge")["no_challenge"]
    served.refused(HOME, "POST", "/audits", status=403)
    assert [served.ok(OPERATOR, "POST", "/audits")["id"] for _ in range(2)] == [1, 1]
    deadline = time.monotonic() + 600
    while (run := served.get(OPERATOR, "/audits/1"))["state"] == "running" and time.monotonic() < deadline:
        time.sleep(0.2)
    assert (run["state"], run["ok"], run["verdict"]["slots_checked"], run["done"]) == ("done", True, END, 2)
    assert [x["id"] for x in served.get(OPERATOR, "/audits")["items"]] == [1]
    served.refused(OPERATOR, "GET", "/audits/2", status=404)
