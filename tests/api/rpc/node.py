"""The served village's /rpc, with transactions that eth-account signs."""

from eth_account import Account

from ledger.abi import abi_of
from tests.community.village import key


class Rpc:
    def __init__(self, served, **settings):
        self.served, self.village, self.ledger = served, served.village, served.community.ledger
        served.service.rpc = served.service.rpc.changed("test", **{"wait_seconds": 0} | settings)

    def post(self, body, **options):
        return self.served.client.post("/rpc", json=body, **options)

    def answer(self, method, *params):
        return self.post({"jsonrpc": "2.0", "id": 1, "method": method, "params": params}).json

    def __call__(self, method, *params):
        answer = self.answer(method, *params)
        assert "error" not in answer, answer
        return answer["result"]

    def error(self, method, *params, code=-32000):
        error = self.answer(method, *params)["error"]
        assert error["code"] == code, error
        return error["message"]

    def message(self, contract, function, *arguments):
        data = abi_of(contract).encode(function, *arguments)
        return {"to": self.ledger.contract_addresses[contract], "data": f"0x{data.hex()}"}

    def signed(self, who, *call, **changes):
        wallet = key(who) if isinstance(who, int) else who
        nonce = int(self("eth_getTransactionCount", wallet.address, "pending"), 16)
        fields = {"chainId": self.ledger.domain.chain_id, "nonce": nonce, "gas": 2_000_000, "gasPrice": 0}
        fields = {name: x for name, x in (fields | self.message(*call) | changes).items() if x is not None}
        return Account.sign_transaction(fields, wallet.private_key).raw_transaction.to_0x_hex()

    def pause(self):
        """Move the clock far enough for one more block."""
        self.village.now = max(self.village.now, self.ledger.head_time + 2)

    def send(self, who, *call, **changes):
        """The receipt."""
        self.pause()
        return self("eth_getTransactionReceipt", self("eth_sendRawTransaction", self.signed(who, *call, **changes)))

    def refusal(self, who, *call, code=-32000, **changes):
        self.pause()
        blocks = self.ledger.blocks
        message = self.error("eth_sendRawTransaction", self.signed(who, *call, **changes), code=code)
        assert self.ledger.blocks == blocks
        return message
