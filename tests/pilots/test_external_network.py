"""A pilot whose contracts are on anvil, behind a node that is limited and now and then away."""

import json
import logging
import shutil
import sqlite3
from itertools import count

import pytest

import commonwatt
from grid.errors import InputError
from ledger.external.node import NodeError
from ledger.external.settings import URL_FILE, URL_VARIABLE
from tests.ledger.external.network import CHAIN_ID, KEY, HangUp, anvil, proxy, swallow
from tests.pilots.lane import write_lane

BEFORE_THE_PILOT = 1_778_000_000


@pytest.fixture(scope="module")
def lane(tmp_path_factory):
    return write_lane(tmp_path_factory.mktemp("lane"), ("[1, 1, 2, 2, 3, 3, 3, 3]", "[1, 3, 3]"))


@pytest.fixture(scope="module")
def node():
    with anvil("--timestamp", BEFORE_THE_PILOT) as x, proxy(x) as faults:
        yield faults


@pytest.fixture(scope="module")
def pilot(lane, node):
    sent = count()

    def unreliable(_, onward):
        match next(sent) % 12:
            case 3:
                return swallow()
            case 7:
                onward()
                node.down = 2
                raise HangUp
        return onward()

    node.rules["eth_sendRawTransaction"], node.log_blocks = unreliable, 7
    options = {"rpc_url": node.url, "chain_id": CHAIN_ID}
    return commonwatt.simulate(lane, out=lane.parent / "external", compare=False, **options)


def test_a_pilot_on_anvil_passes_its_audit_with_the_bills_of_the_embedded_chain(pilot, lane, node):
    embedded = commonwatt.simulate(lane, out=lane.parent / "embedded", compare=False)
    assert pilot.audit.ok, pilot.audit.findings
    assert (pilot.audit.slots_checked, pilot.audit.periods_checked, pilot.audit.events_checked) == (48, 2, 1)
    assert node.refused_logs and pilot.summary["dr"]["paid"]
    assert (pilot.summary["cost"], pilot.summary["dr"]) == (embedded.summary["cost"], embedded.summary["dr"])
    assert pilot.summary["ledger"]["transactions"] == embedded.summary["ledger"]["transactions"]
    assert pilot.audit.head_hash == node.node("eth_getBlockByNumber", hex(pilot.audit.blocks), False)["hash"]
    for account in (1, 2, 4):
        bills = [commonwatt.statements(x.folder, account).to_dict() for x in (pilot, embedded)]
        assert bills[0] == bills[1] and bills[0]["total"]


def test_the_key_in_the_url_is_in_one_private_file_and_in_no_log(pilot, caplog):
    holding = [x for x in pilot.folder.rglob("*") if x.is_file() and KEY.encode() in x.read_bytes()]
    assert holding == [pilot.folder / URL_FILE] and not holding[0].stat().st_mode & 0o077
    assert KEY not in json.dumps(pilot.to_dict())
    with caplog.at_level(logging.DEBUG):
        commonwatt.statements(pilot.folder, 1)
    assert "POST" in caplog.text and KEY not in caplog.text


def test_a_backup_is_audited_through_the_auditors_own_node(pilot, node, tmp_path, monkeypatch):
    commonwatt.backup(pilot.folder, tmp_path / "copy")
    with pytest.raises(InputError, match=URL_VARIABLE):
        commonwatt.audit(tmp_path / "copy")
    own = f"http://127.0.0.1:{node.node.port}"
    assert commonwatt.audit(tmp_path / "copy", rpc_url=own).head_hash == pilot.audit.head_hash
    monkeypatch.setenv(URL_VARIABLE, own)
    assert commonwatt.statements(tmp_path / "copy", 1).total


def test_the_audit_holds_the_records_against_the_network(pilot, tmp_path):
    copy = shutil.copytree(pilot.folder, tmp_path / "copy")
    with sqlite3.connect(copy / "community.sqlite") as sql:
        sql.execute("UPDATE slots SET grid_wh = grid_wh + 1 WHERE slot = (SELECT max(slot) FROM slots)")
    sql.close()
    assert "root" in {x.check for x in commonwatt.audit(copy).findings}


def test_a_node_that_is_away_is_an_error_and_no_finding(pilot, node):
    node.down = 10**6
    with pytest.raises(NodeError, match="node"):
        commonwatt.audit(pilot.folder)
    node.down = 0


def test_a_simulation_needs_a_node_whose_time_it_can_set(pilot, lane, node):
    with pytest.raises(InputError, match=r"anvil --timestamp 17786\d+"):
        commonwatt.simulate(lane, out=lane.parent / "again", compare=False, rpc_url=node.url)
    assert not (lane.parent / "again").exists()
