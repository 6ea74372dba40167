import json
import subprocess

import pytest

from contracts.artefacts import load
from tests.api.rpc.node import Rpc
from tests.community.village import DEPOSIT, HOME, ROOF, key
from tests.tools import node_packages, require


@pytest.mark.parametrize("library", ["ethers", "viem"])
def test_a_standard_client_reads_a_balance_transfers_and_fetches_logs(served, library):
    folder, rpc = node_packages(), Rpc(served)
    served.app.before_request(rpc.pause)
    with served.listening() as url:
        job = {
            "url": f"{url}/rpc",
            "key": f"0x{key(HOME).private_key.hex()}",
            "token": rpc.ledger.contract_addresses["Token"],
            "abi": load("Token").abi,
            "receiver": key(ROOF).address,
        }
        command = [require("node"), folder / f"{library}.js"]
        done = subprocess.run(command, input=json.dumps(job), capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == {
        "chain": rpc.ledger.domain.chain_id,
        "before": DEPOSIT,
        "types": [0, 2],
        "reason": "token: balance too low",
        "logs": [1000, 1001],
        "after": DEPOSIT - 2001,
        "blocks": rpc.ledger.blocks,
    }
    assert served.village.gains()[ROOF] == 2001
