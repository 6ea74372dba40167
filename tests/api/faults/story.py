"""A few days of a made-up community, told over HTTP by clients that send each request until it is answered."""

import itertools
import random
from datetime import date, time

import requests
from eth_account import Account
from eth_account.messages import encode_defunct

from api import custody
from api.founding import found
from api.retries import HEADER
from api.routing import PREFIX
from api.settings import SETTINGS_FILE
from api.wire import to_hex
from community.community import Community
from community.records import OrderSet, Reading, SignedOffer, SignedOrder
from community.records.access import application_digest
from community.rulebook import RuleBook
from ledger.keystore import read_keystore
from market.rules import Rules
from market.tariff import Tariff
from tests.api.faults.process import DEADLINE_SECONDS, until
from tests.community.village import HOUR, key

RULES = Rules(
    timezone="America/New_York",
    tariff=Tariff(import_price=0.30, export_price=0.10),
    slot_minutes=60,
    mechanism="uniform",
    fee_per_kwh=0.01,
    challenge_hours=1,
    baseline_days=1,
)
START = RULES.calendar.at(date(2025, 6, 2), time(21))
"""A Monday evening, so that the first day is partial. Hours count from it."""
USUAL_WH = {"home": 2000, "workshop": 1000, "roof": -1000}
DEPOSIT, CAP = 20, 100_000_000
SETTINGS = """\
format = 1
[limits]
token_minutes = 1440
session_hours = 24
requests_per_second = 1e6
anonymous_per_second = 1e6
"""


def at(hour):
    return START + hour * HOUR


def iso(hour):
    return RULES.calendar.iso(at(hour))


def new_folder(folder, rules=RULES, feeder=None, database=None):
    """It needs cheap keystores."""
    found(folder, RuleBook.of(rules, feeder, START), lambda: at(-1), None, None, None, database=database)
    (folder / SETTINGS_FILE).write_text(SETTINGS)
    return folder


class Story:
    """It keeps what the server has acknowledged. `on_silence` is called when a request finds no server."""

    def __init__(self, process, folder, seed=0, on_silence=None):
        self.process, self.folder, self.random, self.on_silence = process, folder, random.Random(seed), on_silence
        passphrase = (folder / custody.OPERATOR_PASSPHRASE).read_text().strip()
        self.operator = read_keystore(folder / custody.OPERATOR_KEY, passphrase)
        with Community.open(folder, None, lambda: 0) as community:
            self.domain, self.wired = community.ledger.domain, community.book.network is not None
        self.accounts, self.orders, self.readings, self.deposits, self.receipts = {}, [], [], {}, []
        self._tokens, self._numbers, self._http = {}, itertools.count(), requests.Session()
        self._http.trust_env = False
        self.set_hour(-1)

    def send(self, wallet, method, path, body=None):
        headers = {HEADER: str(next(self._numbers))}
        if wallet:
            headers["Authorization"] = f"Bearer {self._token(wallet)}"
        while True:
            try:
                url = self.process.url + (path if path == "/health" else PREFIX + path)
                return self._http.request(method, url, json=body, headers=headers, timeout=DEADLINE_SECONDS)
            except (requests.ConnectionError, requests.exceptions.ChunkedEncodingError):
                if not self.on_silence:
                    raise
                self.on_silence()

    def ok(self, wallet, method, path, body=None):
        answer = self.send(wallet, method, path, body)
        assert answer.status_code == 200, f"{method} {path}: {answer.text}"
        return answer.json()

    def _token(self, wallet):
        while wallet.address not in self._tokens:  # A challenge does not outlive a restart.
            pid = self.process.pid
            message = self.ok(None, "POST", "/sessions/challenge", {"address": wallet.address})["message"]
            signature = Account.sign_message(encode_defunct(text=message), wallet.private_key).signature
            answer = self.send(None, "POST", "/sessions", {"message": message, "signature": to_hex(bytes(signature))})
            assert answer.ok or pid != self.process.pid, answer.text
            if answer.ok:
                self._tokens[wallet.address] = answer.json()["token"]
        return self._tokens[wallet.address]

    def set_hour(self, hour):
        self.hour = hour
        self.process.set_clock(at(hour))

    def health(self):
        return self.send(None, "GET", "/health").json()

    def reach(self, hour):
        """Move the clock, and wait until the cycle has done what is due."""

        def ticked():
            health = self.health()
            assert health["ok"], f"{health}\n{self.process.errors[-3000:]}"
            return health["last_tick"] == iso(hour)

        self.set_hour(hour)
        until(ticked)

    def enrol(self, name):
        wallet, bus = key(name), 1 + len(self.accounts) % 2 if self.wired else None
        code = self.ok(self.operator, "POST", "/invitations", {})["code"]
        signature = to_hex(wallet.sign(application_digest(self.domain, wallet.address, name, code)))
        form = {"code": code, "name": name, "key": wallet.address, "signature": signature}
        number = self.ok(None, "POST", "/applications", form)["id"]
        connection = {"bus": bus, "meter_key": key(name, "meter").address}
        self.accounts[name] = self.ok(self.operator, "POST", f"/applications/{number}/approve", connection)["account"]
        account = self.accounts[name]
        offered = self.ok(wallet, "GET", f"/accounts/{account}/cap")
        fields = [{"name": x, "type": "uint256"} for x in ("account", "cap", "nonce")]
        cap = {"account": account, "cap": CAP, "nonce": offered["nonce"]}
        signed = Account.sign_typed_data(wallet.private_key, offered["domain"], {"Cap": fields}, cap).signature
        self.ok(
            self.operator, "PUT", f"/accounts/{account}/cap", {"cap_micro": CAP, "signature": to_hex(bytes(signed))}
        )
        self.deposit(account)

    def deposit(self, account):
        reference = f"transfer {next(self._numbers)}"
        self.ok(self.operator, "POST", f"/accounts/{account}/deposits", {"amount": DEPOSIT, "reference": reference})
        self.deposits[reference] = account

    def signed_orders(self, name, hour, nonce=1):
        """The record, and the path and the body of its request."""
        wh = USUAL_WH[name] + self.random.randrange(100)
        order = SignedOrder(wh > 0, abs(wh), 3_000_000 if wh > 0 else 0)
        x = OrderSet(at(hour), self.accounts[name], nonce, [order])
        body = {"nonce": nonce, "orders": [order._asdict()], "signature": to_hex(key(name).sign(x.digest(self.domain)))}
        return x, f"/accounts/{x.account}/orders/{x.slot}", body

    def order(self, name, hour, nonce=1):
        x, path, body = self.signed_orders(name, hour, nonce)
        self.receipts.append(self.ok(key(name), "PUT", path, body)["receipt"])
        self.orders.append(x)

    def read(self, name, hour, less_wh=0):
        wh = USUAL_WH[name] + self.random.randrange(100) - less_wh
        x, meter = Reading(at(hour), self.accounts[name], max(wh, 0), max(-wh, 0)), key(name, "meter")
        body = {field: getattr(x, field) for field in ("account", "slot", "import_wh", "export_wh")}
        body["signature"] = to_hex(meter.sign(x.digest(self.domain)))
        assert self.ok(meter, "POST", "/readings", {"readings": [body]})["refused"] == 0
        self.readings.append(x)

    def call_event(self, hour):
        wanted = {"start": iso(hour), "end": iso(hour + 1), "target_kwh": 0.5, "max_price": 1.0}
        number = self.ok(self.operator, "POST", "/events", wanted)["id"]
        offer = SignedOffer(self.accounts["home"], 500, 400_000, number)
        body = {"event": number, "reduction_wh": 500, "price_micro": 400_000}
        body["signature"] = to_hex(key("home").sign(offer.digest(self.domain)))
        self.ok(key("home"), "POST", f"/accounts/{offer.account}/offers", body)

    def begin(self):
        for name in USUAL_WH:
            self.enrol(name)
        self.deposit(1)
        self.deposit(2)

    def tell(self, hours, event):
        """The server is as good as down between the `hours`. One reading comes only after its day is settled."""
        self.begin()
        for hour in hours:
            for name in USUAL_WH:
                for nonce in range(1, self.random.choice((2, 2, 3))):
                    self.order(name, hour, nonce)
            self.reach(hour)
            for name in USUAL_WH if hour > 0 else ():
                if (name, hour) != ("workshop", 2):
                    self.read(name, hour - 1, 700 if (name, hour - 1) == ("home", event) else 0)
            if hour == 6:
                self.read("workshop", 1)
            if hour == event - 3:
                self.call_event(event)
            if self.random.random() < 0.2:
                self.deposit(self.random.choice(list(self.accounts.values())))
