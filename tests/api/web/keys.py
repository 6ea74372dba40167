"""Keys for a test's tab. Call these before the tab opens its first page."""

import json

import requests
from eth_account import Account
from eth_account.messages import encode_defunct

PASSPHRASE = "a passphrase for tests"

_PROVIDER = """window.ethereum = {
    async request({ method, params }) {
        const { result, error } = await askWallet(method, params);
        if (error) throw error;
        return result;
    },
}"""


class BrowserWallet:
    """An EIP-1193 provider that signs with eth-account. Like a real one, it signs only for the chain that it is on."""

    def __init__(self, visit, wallet):
        self.account, self.asked, self.declines = Account.from_key(wallet.private_key), [], False
        self.chain, self.nodes = 1, {}
        visit.page.expose_function("askWallet", self.answer)
        visit.page.add_init_script(_PROVIDER)

    def answer(self, method, params):
        self.asked.append(method)
        if self.declines:
            return {"error": {"code": 4001, "message": "User rejected the request."}}
        if method == "wallet_switchEthereumChain" and int(params[0]["chainId"], 16) not in self.nodes:
            return {"error": {"code": 4902, "message": "Unrecognized chain."}}
        return {"result": self.result(method, params)}

    def result(self, method, params):
        match method, params:
            case "eth_requestAccounts", _:
                return [self.account.address.lower()]
            case "eth_chainId", _:
                return hex(self.chain)
            case "wallet_addEthereumChain", [{"chainId": chain, "rpcUrls": [url]}]:
                self.nodes[int(chain, 16)] = url
            case "wallet_switchEthereumChain", [{"chainId": chain}]:
                self.chain = int(chain, 16)
            case "personal_sign", [text, _]:
                return self.account.sign_message(encode_defunct(hexstr=text)).signature.to_0x_hex()
            case "eth_signTypedData_v4", [_, text] if json.loads(text)["domain"]["chainId"] == self.chain:
                return self.account.sign_typed_data(full_message=json.loads(text)).signature.to_0x_hex()
            case "eth_sendTransaction", [fields]:
                raw = self.account.sign_transaction({**fields, "chainId": self.chain}).raw_transaction.to_0x_hex()
                call = {"jsonrpc": "2.0", "id": 1, "method": "eth_sendRawTransaction", "params": [raw]}
                return requests.post(self.nodes[self.chain], json=call, timeout=60).json()["result"]
            case _:
                raise AssertionError(f"a wallet would refuse {method} {params}")
        return None


def with_key(visit, wallet):
    """The tab signs as `wallet`, and asks nothing: `with_key(visit(served, HOME), key(HOME)).go("/")`."""
    BrowserWallet(visit, wallet)
    return _remembering(visit, {"address": wallet.address})


def with_keystore(visit, wallet):
    """The tab keeps the key under PASSPHRASE, which it asks for at the first signature."""
    keystore = json.dumps(Account.encrypt(wallet.private_key, PASSPHRASE, "scrypt", 2))
    return _remembering(visit, {"address": wallet.address, "keystore": keystore})


def _remembering(visit, entry):
    found = requests.get(f"{visit.url}/api/v1/community", timeout=60).json()
    community = {name: found[name] for name in ("chain_id", "contracts")}
    keyring = json.dumps({"format": 1, "keys": [{**entry, "community": community}]})
    visit.page.add_init_script(f"localStorage['commonwatt.keys'] ??= {json.dumps(keyring)}")
    return visit
