import json
import zipfile
from functools import cache
from pathlib import Path

import pytest

from community.attesting import attest
from community.metering import submit_readings
from community.proofs.faults import challenge_data
from community.proofs.format import StatementProof
from community.proofs.verifying import verify
from community.records import OrderSet, Period, Reading, SlotResult
from community.records.metering import LateReading
from ledger.errors import LedgerError
from ledger.settlement import Fault
from tests.community.cheating import checked, proof_of, send
from tests.community.proofs.test_faults import FIRST, Erratic, eventful_day, founded_late
from tests.community.village import END, HOME, OPERATOR, ROOF, UTILITY, WORKSHOP, Village, at, key


@pytest.fixture(scope="module")
def village(tmp_path_factory):
    village = eventful_day(founded_late(Erratic, tmp_path_factory.mktemp("proofs") / "village"), seed=1)
    yield village
    village.close()


def places_in(value, place=()):
    """The first place of each field, through every list."""
    if isinstance(value, dict | list):
        for name, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from places_in(inner, (*place, name))
    elif value is not None:
        yield place


def altered(proof, place):
    document = holder = json.loads(proof.model_dump_json())
    for name in place[:-1]:
        holder = holder[name]
    match old := holder[place[-1]]:
        case bool():
            holder[place[-1]] = not old
        case int():
            holder[place[-1]] = old + 1
        case "itemised":
            holder[place[-1]] = "plain"
        case _:
            holder[place[-1]] = f"0x{int(old[2] == '0')}{old[3:]}" if old.startswith("0x") else f"{old}!"
    return StatementProof.model_validate(document)


def test_no_field_of_a_proof_can_be_altered_unnoticed(village):
    call, tried = cache(village.community.ledger.call), {("format",), ("deployment", "settlement")}
    for account in (HOME, WORKSHOP):
        proof = proof_of(village, account, at(FIRST))
        assert verify(proof, call).ok
        for place in places_in(json.loads(proof.model_dump_json())):
            if (field := tuple(x for x in place if isinstance(x, str))) not in tried:
                tried.add(field)
                assert not verify(altered(proof, place), call).ok, place
    assert {("lines", "result", "use", "usual"), ("delegations", "buy_wh"), ("lines", "reading", "import_wh")} < tried


def test_a_failure_names_its_check_and_its_slot(village):
    proof, call = proof_of(village, HOME, at(FIRST)), village.community.ledger.call
    place = next(n for n, x in enumerate(proof.lines) if x.reading and x.result.signature and not x.result.delegation)
    for field, check in [(("reading", "signature"), "reading"), (("result", "signature"), "orders")]:
        found = verify(altered(proof, ("lines", place, *field)), call)
        assert [(x.check, x.slot) for x in found.failures] == [(check, proof.lines[place].slot)]
    forged = verify(altered(proof, ("statement", "net_micro")), call)
    assert ({x.check for x in forged.failures}, forged.challenge) == ({"statement", "net", "payment"}, None)
    assert [x.check for x in verify(proof, call, key=key(ROOF).address).failures] == ["holder"]
    assert not verify(proof, call, proof.deployment.model_copy(update={"chain_id": 1})).ok
    with pytest.raises(LedgerError, match="no Settlement contract"):
        verify(altered(proof, ("deployment", "settlement")), call)


def test_forged_evidence_of_a_limit_is_refused_by_the_contract(village):
    proof, domain = proof_of(village, HOME, at(FIRST)), village.community.ledger.domain
    place, line = next((n, x) for n, x in enumerate(proof.lines) if x.result.trades and not x.header.fallback)
    lines = list(proof.lines)
    lines[place] = line.model_copy(update={"result": proof_of(village, WORKSHOP, at(FIRST)).lines[place].result})
    for forged, reason in [
        (altered(proof, ("lines", place, "result", "trades", 0, "limit_micro")), "not the account's result"),
        (altered(proof, ("lines", place, "result", "trades", 0, "price_micro")), "not the account's result"),
        (proof.model_copy(update={"lines": lines}), "not the account's result"),
        (altered(proof, ("lines", place, "energy_micro")), "not the statement's line"),
    ]:
        with pytest.raises(LedgerError, match=reason):
            send(village, HOME, challenge_data(domain, forged, Fault.LIMIT, line.slot))


def test_a_proof_holds_no_salt_or_signature_of_a_neighbour(village):
    text = proof_of(village, HOME, at(FIRST)).model_dump_json()
    neighbours = proof_of(village, WORKSHOP, at(FIRST))
    secrets = [x.salt for x in (*village.find(SlotResult), *village.find(Period), neighbours.statement)]
    secrets += [x.result.salt for x in neighbours.lines]
    secrets += [
        x.signature for kind in (Reading, OrderSet) for x in village.find(kind, account=WORKSHOP) if x.signature
    ]
    assert not [x for x in secrets if x.hex() in text]
    assert "workshop" not in text


def test_attested_readings_and_corrections_of_an_earlier_day_verify(tmp_path):
    village = founded_late(Village, tmp_path / "village")
    village.unread = {(at(FIRST), HOME), (at(FIRST + 1), HOME)}
    with village.run(at(20)).community as community:
        attest(community, [LateReading(at(FIRST), HOME, 1500, 0, received=village.now, file=bytes(32))])
        village.run(at(26))
        submit_readings(community, [village.reading(HOME, at(FIRST + 1), 2700)])
        village.finish(at(48))
        first, second = checked(village, HOME, at(FIRST)), checked(village, HOME, at(24))
        assert (first.failures, second.failures) == ([], [])
        assert [note.split(" slot(s) ")[1][:15] for note in first.notes] == ["had no reading,", "have a reading "]
        assert "correction" in {x.kind for x in village.statements(at(24))[HOME].items}


def test_a_day_of_format_1_verifies_and_cannot_be_challenged(tmp_path):
    with zipfile.ZipFile(Path(__file__).parents[1] / "format_1.zip") as archive:
        archive.extractall(tmp_path)
    village = Village(tmp_path, at(END + 5)).open()
    with village.community:
        for account in (OPERATOR, UTILITY, HOME, ROOF):
            found = checked(village, account)
            assert (found.failures, found.status) == ([], "paid")
        proof = proof_of(village, HOME)
        assert proof.statement.leaf == "plain"
        assert any("takes no challenges" in note for note in found.notes)
        for field in ("energy_micro", "net_micro", "local_wh"):
            assert not verify(altered(proof, ("statement", field)), village.community.ledger.call).ok
