import json
import subprocess

from tests.api.test_sign_in import challenge
from tests.community.village import HOME, key
from tests.tools import node_packages, require

# It reads the challenge, checks it, writes it again from its fields, and signs that.
SCRIPT = """
import { readFileSync } from "node:fs";
import { privateKeyToAccount } from "viem/accounts";
import { createSiweMessage, parseSiweMessage, validateSiweMessage } from "viem/siwe";

const given = JSON.parse(readFileSync(0, "utf8")), account = privateKeyToAccount(given.key);
const fields = parseSiweMessage(given.message);
const expected = { address: account.address, domain: "localhost:8000", scheme: "http" };
const valid = validateSiweMessage({ message: fields, ...expected });
const message = createSiweMessage(fields).replaceAll(".000Z", "Z");
console.log(JSON.stringify({ valid, message, signature: await account.signMessage({ message }) }));
"""


def test_viem_reads_a_challenge_writes_the_same_text_and_signs_in(served):
    served.service.url = "http://localhost:8000"
    given = {"message": challenge(served, key(HOME)), "key": f"0x{key(HOME).private_key.hex()}"}
    command = [require("node"), "--input-type=module", "--eval", SCRIPT]
    done = subprocess.run(
        command, input=json.dumps(given), cwd=node_packages(), capture_output=True, text=True, timeout=240
    )
    assert done.returncode == 0, done.stderr
    proof = json.loads(done.stdout)
    assert proof.pop("valid") is True and proof["message"] == given["message"]
    assert served.ok(None, "POST", "/sessions", proof)["account"] == HOME
