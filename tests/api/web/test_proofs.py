"""The browser's verifier, held against the reference in community/proofs."""

import json
import zipfile
from collections import Counter
from functools import cache
from pathlib import Path

import pytest

from community.attesting import attest
from community.proofs.building import deployment_of
from community.proofs.faults import challenge_data
from community.proofs.verifying import verify
from community.records.metering import LateReading
from contracts.artefacts import VERSIONS, load
from ledger.hashing import keccak
from ledger.settlement import Fault
from market.charges import TariffCharge
from tests.api.served import Served
from tests.community import cheating
from tests.community.proofs.test_faults import CHARGES, FIRST, Erratic, eventful_day, founded_late
from tests.community.proofs.test_verifying import altered, places_in
from tests.community.village import END, HOME, ROOF, RULES, START, UTILITY, WORKSHOP, Village, at, key

_LOAD = """async () => {
    const names = ["proofs/format", "proofs/reading", "proofs/verifying", "proofs/faults", "figures"];
    const paths = [...names.map((x) => `portal/money/${x}`), "keys/contracts", "shell/state"];
    window.x = Object.assign({}, ...(await Promise.all(paths.map((path) => import(`/static/${path}.js`)))));
    x.chain = new x.ChainView(x.state.community);
    x.encoded = ([name, ...values]) => x.ABI.Settlement.encodeFunctionData(name, values);
}"""
_VERIFY = """async ([text, key]) => {
    const { failures, status, challenge } = await x.verify(x.readProof(text), x.chain, key);
    return [failures.map((y) => [y.check, y.slot && Number(y.slot)]), status, challenge && x.encoded(challenge.call)];
}"""


class Verifiers:
    def __init__(self, village, visit, period=START):
        self.village, self.period, self.served = village, period, Served(village)
        self.page, self.call = visit(self.served).go("/"), cache(village.community.ledger.call)
        self.page.evaluate(_LOAD)

    def proof(self, account):
        with self.served.service.turn():
            return cheating.proof_of(self.village, account, self.period)

    def failures(self, proof, account):
        """Both must find the same failures, status and challenge."""
        with self.served.service.turn():
            found = verify(proof, self.call, deployment_of(self.village.community.ledger), key(account).address)
        failures, status, data = self.page.evaluate(_VERIFY, [proof.model_dump_json(), key(account).address])
        assert Counter(map(tuple, failures)) == Counter((x.check, x.slot) for x in found.failures)
        assert (status, data) == (found.status, found.challenge and f"0x{found.challenge.data.hex()}")
        return {check for check, _ in failures}

    def assert_sound(self, account):
        proof, shown = self.proof(account), self.served.get(account, f"/accounts/{account}/statements/{self.period}")
        assert self.failures(proof, account) == set()
        differences = "([shown, text]) => x.differences(shown, x.readProof(text))"
        assert self.page.evaluate(differences, [shown, proof.model_dump_json()]) == []


@pytest.fixture(scope="module")
def eventful(tmp_path_factory):
    charges = (*CHARGES, TariffCharge(name="Meter rent", per_day=0.2))
    rules = RULES.model_copy(update={"charges": charges, "guarantee": True})
    village = founded_late(Erratic, tmp_path_factory.mktemp("proofs") / "village", rules=rules)
    run = village.run

    def run_and_attest(until):
        if until > at(24):
            run(at(24))
            slot, account = min(village.unread)
            attest(village.community, [LateReading(slot, account, 1500, 0, received=village.now, file=bytes(32))])
        return run(until)

    village.run = run_and_attest
    yield eventful_day(village, seed=1)
    village.close()


def lines_about(proof, place):
    """Signatures are slow to check, so only a line that the place bears on is kept. Both then also miss the others."""
    match place:
        case "lines", number, *_:
            return [proof.lines[number]]
        case "standing_orders" | "delegations", *_:
            return [x for x in proof.lines if x.result and (x.result.use or x.result.delegation)][:1]
    return proof.lines[:1]


def test_an_eventful_day_verifies_and_a_change_to_any_field_fails_the_same_checks_as_in_the_reference(eventful, visit):
    both, tried = Verifiers(eventful, visit, at(FIRST)), {("format",)}
    both.assert_sound(UTILITY)
    assert both.failures(both.proof(ROOF), HOME) == {"holder"}
    for account in (HOME, WORKSHOP, ROOF):
        both.assert_sound(account)
        proof = both.proof(account)
        for place in places_in(json.loads(proof.model_dump_json())):
            if (field := tuple(x for x in place if isinstance(x, str))) not in tried:
                tried.add(field)
                forged = altered(proof, place)
                both.failures(forged.model_copy(update={"lines": lines_about(forged, place)}), account)
    assert {("lines", "result", "use", "usual"), ("lines", "reading", "attestation", "file")} < tried


def test_every_challenge_is_encoded_as_the_reference_does_and_the_contracts_are_those_shipped(eventful, visit):
    both = Verifiers(eventful, visit, at(FIRST))
    proof, domain = both.proof(HOME), eventful.community.ledger.domain
    encode = """([text, check, slot]) =>
        x.encoded(x.challengeOf(x.chain.domain, x.readProof(text), { check, slot: BigInt(slot) }))"""
    for fault, slot in [(Fault.ITEMS, 0), (Fault.SLOTS, 0), *((Fault.LIMIT, x.slot) for x in proof.lines if x.result)]:
        found = both.page.evaluate(encode, [proof.model_dump_json(), fault.name.lower(), slot])
        assert found == f"0x{challenge_data(domain, proof, fault, slot).hex()}"
    for name, versions in both.page.evaluate("x.SHIPPED_CODE").items():
        shipped = {load(name, version).runtime for version in VERSIONS}
        assert {(x["bytes"], x["hash"]) for x in versions} == {(len(x), f"0x{keccak(x).hex()}") for x in shipped}

    read = "(text) => { try { return `${x.readProof(text).statement.account}` } catch (e) { return e.message } }"
    text, account = proof.model_dump_json(), f'"account":{HOME},'
    for changed, told in [
        (text.replace(account, f'"account":{2**63 - 1},'), str(2**63 - 1)),
        (text.replace(account, f'"account":"{HOME}",'), "statement.account is missing or wrong"),
        (text.replace(account, f'{account}"bonus":1,'), "statement.bonus"),
        (text.replace('"format":1', '"format":2'), "newer Commonwatt"),
        (text[:-1], "cut short"),
        ("null", "not a statement's proof"),
    ]:
        assert told in both.page.evaluate(read, changed)


def test_each_way_of_cheating_is_found_with_the_challenge_that_proves_it(tmp_path, visit):
    evening = founded_late(Village, tmp_path / "evening").run(at(23)).close()
    for cheat, account, fault in [
        (cheating.skim_statement, HOME, "lines"),
        (cheating.skim_payment, HOME, "payment"),
        (cheating.skim_result, HOME, "fills"),
        (cheating.pass_limit, ROOF, "limit"),
    ]:
        both = Verifiers(cheat(evening.copy(tmp_path / fault).open()), visit, at(FIRST))
        assert both.failures(both.proof(account), account) == {fault}
        both.page.close()


def test_a_day_of_the_first_format_verifies(tmp_path, visit):
    with zipfile.ZipFile(Path(cheating.__file__).with_name("format_1.zip")) as archive:
        archive.extractall(tmp_path)
    both = Verifiers(Village(tmp_path, at(END + 5)).open(), visit)
    both.assert_sound(HOME)
    assert both.failures(altered(both.proof(HOME), ("statement", "local_wh")), HOME) == {"statement"}
