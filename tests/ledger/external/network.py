"""anvil on loopback, behind a proxy that fails as real nodes do."""

import json
import re
import subprocess
import threading
from contextlib import contextmanager
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from eth_account import Account

from ledger.external.settings import Network, NetworkSettings
from ledger.hashing import keccak
from tests.api.faults.process import until
from tests.tools import anvil_program

KEY = "made-up-key-0123456789"
CHAIN_ID = 4242


class Anvil:
    """Calling it asks the node itself, and not the proxy."""

    def __init__(self, port):
        self.port, self._connection, self._lock = port, HTTPConnection("127.0.0.1", port), threading.Lock()

    def post(self, request):
        with self._lock:
            self._connection.request("POST", "/", json.dumps(request), {"Content-Type": "application/json"})
            return json.load(self._connection.getresponse())

    def __call__(self, method, *params):
        answer = self.post({"jsonrpc": "2.0", "id": 1, "method": method, "params": params})
        assert "error" not in answer, answer
        return answer["result"]

    def close(self):
        self._connection.close()

    @property
    def height(self):
        return int(self("eth_blockNumber"), 16)

    def mine(self, blocks=1):
        self("anvil_mine", hex(blocks), "0x0")

    def reorganise(self, fork, more=1):
        """Empty blocks replace those after `fork`, whose transactions are lost."""
        depth, time = self.height - fork, int(self("eth_getBlockByNumber", "latest", False)["timestamp"], 16)
        self("anvil_rollback", depth)
        self("evm_setNextBlockTimestamp", time + 1)
        self.mine(depth + more)

    def fund(self, address):
        self("anvil_setBalance", address, hex(10**20))

    def nonce(self, wallet):
        return int(self("eth_getTransactionCount", wallet.address, "latest"), 16)

    def send(self, wallet, to, data=b"", gwei=10):
        """As somebody else's program would. It gives the signed transaction."""
        fields = {"chainId": CHAIN_ID, "nonce": self.nonce(wallet), "gas": 500_000, "gasPrice": gwei * 10**9}
        signed = Account.sign_transaction(fields | {"to": to, "data": data}, wallet.private_key)
        self("eth_sendRawTransaction", raw := signed.raw_transaction.to_0x_hex())
        return raw

    def transact(self, wallet, to, data=b""):
        """The same, and it returns once that is mined."""
        self.fund(wallet.address)
        self.await_block(raw := self.send(wallet, to, data))
        return raw

    def await_block(self, raw):
        until(lambda: self("eth_getTransactionReceipt", name(raw)))


@contextmanager
def anvil(*flags, chain_id=CHAIN_ID):
    command = [anvil_program(), "--host", "127.0.0.1", "--port", "0", "--accounts", "0", "--threads", "1"]
    command += ["--chain-id", str(chain_id), *map(str, flags)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            found = next(filter(None, (re.search(r"Listening on 127\.0\.0\.1:(\d+)", x) for x in process.stdout)))
            threading.Thread(target=process.stdout.read, daemon=True).start()
            node = Anvil(int(found[1]))
            yield node
            node.close()
        finally:
            process.kill()


class HangUp(Exception):
    """Raised in a rule, it closes the connection without an answer."""


class Proxy:
    """`rules` has, by method, a function of a call's parameters and of a function that passes the call on.

    It returns the answer's `result` or `error` in a dict. `down` counts the requests that are still to fail.
    """

    def __init__(self, node, port):
        self.node, self.url = node, f"http://user:{KEY}@127.0.0.1:{port}/v3/{KEY}?token={KEY}"
        self.reset()

    def reset(self):
        self.rules, self.down, self.log_blocks, self.refused_logs, self.calls = {}, 0, None, 0, []

    def asked(self, method):
        """The parameters of each call so far."""
        return [params for called, params in self.calls if called == method]

    def network(self, **settings):
        return Network(self.url, NetworkSettings(**{"simulated_clock": True, **settings}))

    def once(self, method, rule):
        self.rules[method] = lambda *given: (self.rules.pop(method), rule(*given))[1]

    def answer(self, call):
        method, params = call["method"], call["params"]
        self.calls.append((method, params))
        if method == "eth_getLogs" and self.log_blocks:
            first, last = (int(params[0][x], 16) for x in ("fromBlock", "toBlock"))
            if last - first >= self.log_blocks:
                self.refused_logs += 1
                return refusal(f"the plan of {KEY} allows {self.log_blocks} blocks", -32005) | {"id": call["id"]}
        rule = self.rules.get(method, lambda _, onward: onward())
        return rule(params, lambda: self.node.post(call)) | {"id": call["id"]}


def name(raw):
    """A signed transaction's hash."""
    return f"0x{keccak(bytes.fromhex(raw[2:])).hex()}"


def swallow(*_):
    """A rule for a node that takes a transaction and loses it."""
    return {"result": "0x" + "00" * 32}


def refusal(message, code=-32000):
    return {"error": {"code": code, "message": message}}


@contextmanager
def proxy(node):
    class Handler(BaseHTTPRequestHandler):
        protocol_version, disable_nagle_algorithm, wbufsize = "HTTP/1.1", True, -1

        def do_POST(self):
            request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            try:
                if self.path != f"/v3/{KEY}?token={KEY}":
                    return self._reply(401, self.path)
                if faults.down:
                    faults.down -= 1
                    if faults.down % 2:
                        return self._reply(503, self.path)
                    raise HangUp
                many = isinstance(request, list)
                return self._reply(200, [faults.answer(x) for x in request] if many else faults.answer(request))
            except HangUp:
                self.close_connection = True

        def _reply(self, status, answer):
            body = json.dumps(answer).encode()
            self.send_response_only(status)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        faults = Proxy(node, server.server_port)
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield faults
        finally:
            server.shutdown()
