import pytest

from contracts.artefacts import FOLDER, NAMES, load
from contracts.build import compile_contract


@pytest.mark.parametrize("name", NAMES)
def test_the_shipped_artefact_matches_its_source(name):
    assert (FOLDER / f"{name}.json").read_text(encoding="utf-8") == compile_contract(name)


def test_each_contract_runs_its_shipped_runtime_code(town):
    for name, address in town.ledger.contract_addresses.items():
        assert town.ledger.chain.producer.code(bytes.fromhex(address[2:])).startswith(load(name).runtime)
