import pytest

from contracts.artefacts import load
from contracts.build import SOURCES, compile_contract


@pytest.mark.parametrize("source", SOURCES, ids=lambda x: f"{x.parent.name}/{x.stem}")
def test_the_shipped_artefact_matches_its_source(source):
    assert source.with_suffix(".json").read_text(encoding="utf-8") == compile_contract(source)


def test_each_contract_runs_its_shipped_runtime_code(town):
    for name, address in town.ledger.contract_addresses.items():
        assert town.ledger.chain.producer.code(bytes.fromhex(address[2:])).startswith(load(name).runtime)


def test_the_second_version_keeps_every_function_and_event_of_the_first():
    assert all(item in load("Settlement", 2).abi for item in load("Settlement", 1).abi)
