"""Signs trading messages as a browser wallet would, from the types that the server publishes, and sends them."""

from eth_account import Account

from community.records import Receipt
from tests.community.village import HOME, at, key

FIRM = 3_000_000
RIDER = {
    "load_band_wh": 0,
    "pv_band_wh": 0,
    "renewable_wh": 0,
    "local_premium_micro": 0,
    "renewable_premium_micro": 0,
    "buy_limit_micro": 10**11,
    "sell_limit_micro": -(10**11),
    "neighbours": [],
}
AGENT = key(HOME, "agent")


def bid(wh, price=FIRM, **more):
    return {"is_buy": True, "energy_wh": wh, "price_micro": price, "power_factor_permille": 1000, **more}


def offer(wh, price=0, **more):
    return bid(wh, price, **more) | {"is_buy": False}


def _typed(value):
    """A request's names as the signed message has them."""
    if isinstance(value, list):
        return [_typed(x) for x in value]
    if not isinstance(value, dict):
        return value
    parts = {name: name.removesuffix("_micro").split("_") for name in value}
    return {first + "".join(map(str.title, rest)): _typed(value[name]) for name, (first, *rest) in parts.items()}


class Trader:
    """It keeps each receipt for the audit. With a `status` it expects a refusal, and returns the message."""

    def __init__(self, served, account=HOME, wallet=None):
        self.served, self.account, self.wallet = served, account, wallet or key(account)
        self.messages, self.path = served.get(None, "/community")["messages"], f"/accounts/{account}"

    def sign(self, kind, **fields):
        x = self.messages[kind]
        signed = Account.sign_typed_data(self.wallet.private_key, x["domain"], x["types"], _typed(fields))
        return signed.signature.to_0x_hex()

    def send(self, method, path, body=None, status=None):
        if status:
            return self.served.refused(self.wallet, method, self.path + path, body, status)
        answer = self.served.ok(self.wallet, method, self.path + path, body)
        for x in filter(None, (answer.get("receipt"), answer.get("revocation_receipt"))):
            proof = (bytes.fromhex(x[name][2:]) for name in ("order_set", "signature"))
            self.served.village.receipts.append(Receipt(x["slot"], x["account"], x["nonce"], *proof))
        return answer

    def get(self, path, **query):
        return self.served.get(self.wallet, self.path + path, **query)

    def signed_set(self, hour, nonce, orders, rider=None):
        body = {"nonce": nonce, "orders": orders} | ({"rider": RIDER | rider} if rider else {})
        kind = "OrderSetWithRider" if rider else "OrderSet"
        return body | {"signature": self.sign(kind, account=self.account, slot=at(hour), **body)}

    def order(self, hour, nonce, orders, rider=None, status=None):
        return self.send("PUT", f"/orders/{at(hour)}", self.signed_set(hour, nonce, orders, rider), status)

    def order_day(self, day, nonce, by_hour, status=None):
        flat = [x | {"hour": hour} for hour, orders in by_hour.items() for x in orders]
        signature = self.sign("DayOrders", account=self.account, day=day, nonce=nonce, orders=flat)
        body = {"nonce": nonce, "hours": [by_hour.get(hour, []) for hour in range(24)], "signature": signature}
        return self.send("PUT", f"/day-orders/{day}", body, status)

    def stand(self, nonce, orders=(), rider=(), status=None, **terms):
        body = {"nonce": nonce, "start": at(0), "end": at(1000), "usual": True, "surplus_floor_micro": 0} | terms
        body |= {"orders": [{"from_minute": 0, "until_minute": 0} | x for x in orders], "rider": RIDER | dict(rider)}
        body["signature"] = self.sign("StandingOrder", account=self.account, **body)
        return self.send("POST", "/standing-orders", body, status)

    def delegate(self, nonce=1, to=AGENT, status=None, **limits):
        body = {"delegate": to.address, "nonce": nonce, "start": at(0), "end": at(48), "firm_wh": 2500, "buy_wh": 1000}
        body |= {"buy_limit_micro": 400_000, "sell_wh": 500, "sell_limit_micro": 50_000, "premium_limit_micro": 0}
        body |= limits
        body["signature"] = self.sign("Delegation", account=self.account, **body)
        return self.send("POST", "/delegations", body, status)

    def revoke(self, delegation, status=None):
        signature = self.sign("Revocation", account=self.account, delegation=delegation["digest"])
        return self.send("POST", f"/delegations/{delegation['nonce']}/revocation", {"signature": signature}, status)

    def falls_silent(self):
        """The village's script no longer orders for this member."""
        self.served.village.silent |= {(at(hour), self.account) for hour in range(100)}
        return self

    def fills(self, hour):
        return [(x["limit"], x["filled_wh"]) for x in self.get(f"/orders/{at(hour)}")["trade"]["fills"]]
