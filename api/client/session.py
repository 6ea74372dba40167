"""One key's session with one community: signing in, requests, pages and the stream."""

import re
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import requests
from pydantic import BaseModel, Field

from api.client.chain import Node
from api.client.records import Identity, Records
from api.client.transport import FIRST_WAIT_SECONDS, LONGEST_WAIT_SECONDS, ServiceError, Transport
from api.client.values import parsed
from api.wire import Signature, Whole, from_hex
from community.records import Receipt
from grid.errors import InputError
from grid.nesting import parse_json
from grid.slots import Calendar
from ledger.abi import as_address
from ledger.hashing import keccak
from ledger.wallet import Wallet, signer_of

PREFIX = "/api/v1"
RENEWED_AFTER_SHARE = 0.8
QUIET_SECONDS = 90
LONGEST_NEWS = 1_000_000
_OF_THE_LINE = ("", "ready", "end")

Json = dict[str, Any]

_CHALLENGE = re.compile(
    r"(?:(?P<scheme>https?)://)?(?P<domain>\S+) wants you to sign in with your Ethereum account:\n(?P<address>\S+)\n\n"
    r"[ -~]*\n\nURI: (?P<uri>\S+)\nVersion: 1\nChain ID: (?P<chain>[0-9]{1,20})\nNonce: [0-9A-Za-z]{8,}\n"
    r"Issued At: \S+\nExpiration Time: \S+"
)


class Now(BaseModel):
    time_seconds: int = Field(ge=86_400, le=2**33)
    next_slot: int = Field(ge=86_400, le=2**33)


class _Opened(BaseModel):
    token: str = Field(pattern=r"^[\w.~+/=-]+$")
    expires_in: float
    account: Whole | None


class _Challenge(BaseModel):
    message: str = Field(max_length=2000)


class _Page(BaseModel):
    items: list[Json]
    next: str | None


class _Receipt(BaseModel):
    slot: int = Field(ge=0, le=2**33)
    signature: Signature


@dataclass(frozen=True)
class News:
    id: str
    kind: str
    data: Json


class Session:
    def __init__(self, transport: Transport, wallet: Wallet, records: Records, rpc: Transport | None = None) -> None:
        self.transport, self.wallet, self.records, self._rpc = transport, wallet, records, rpc
        self._identity: Identity | None = None
        self._opened: _Opened | None = None
        self._renew_at, self._operator, self._met = 0.0, "", False

    def close(self) -> None:
        for transport in filter(None, (self.transport, self._rpc)):
            transport.close()

    def community(self) -> Json:
        """The first answer fixes the chain and the contracts. Nothing is ever signed for others."""
        answer: Json = self.transport.json("GET", f"{PREFIX}/community")
        found, known = parsed(Identity, answer), self._identity or self.records.known.identity
        if known and (known.chain_id, known.contracts) != (found.chain_id, found.contracts):
            fix = (
                f"If you mean to use another community, keep its records apart from {self.records.folder} (--records)."
            )
            what = f"{self.transport.url} is not the community that you used before: its chain or contracts differ."
            raise ServiceError(f"{what} {fix}" if self.records.folder else what, code="other_community")
        if not self._met:
            self.records.learn(identity=found, url=self.transport.url)
        self._identity, self._met = found, True
        return answer

    def now(self) -> Now:
        return parsed(Now, self.community())

    @property
    def identity(self) -> Identity:
        self._identity = self._identity or self.records.known.identity
        if self._identity is None:
            self.community()
        assert self._identity
        return self._identity

    @property
    def calendar(self) -> Calendar:
        return self.identity.calendar

    @cached_property
    def node(self) -> Node:
        x = self.identity
        if self._rpc:  # Another's node is never shown the token.
            return Node(self._rpc, "", x.chain_id, x.contracts)
        return Node(self.transport, "/rpc", x.chain_id, x.contracts, self._headers)

    @property
    def account(self) -> int:
        """For a delegate, that of the member whom it trades for."""
        opened = self._opened if self._opened and self._opened.account else self._sign_in()
        if not opened.account:
            raise ServiceError("this key has no account yet. Wait until the operator approves it.", code="no_account")
        return opened.account

    def own(self, path: str) -> str:
        return f"/accounts/{self.account}{path}"

    def token(self) -> str:
        return (self._opened if self._opened and time.monotonic() < self._renew_at else self._sign_in()).token

    def sign(self, digest: bytes) -> str:
        return f"0x{self.wallet.sign(digest).hex()}"

    def send(self, method: str, path: str, body: object = None, query: Mapping[str, Any] | None = None) -> Json:
        """A token that is no longer taken, as after a restart with a new secret, is replaced once."""
        if not path.startswith("/"):
            raise InputError(f"the path '{path[:100]}' must start with a slash, as in /me.")
        path, headers = PREFIX + path.removeprefix(PREFIX), self._headers()
        try:
            answer: Json = self.transport.json(method, path, body, query, headers)
        except ServiceError as error:
            if error.status != 401:
                raise
            self._opened = None
            answer = self.transport.json(method, path, body, query, self._headers())
        return answer

    def get(self, path: str, **query: Any) -> Json:
        return self.send("GET", path, query=query)

    def find(self, path: str, **query: Any) -> Json | None:
        """None if there is no such thing."""
        try:
            return self.get(path, **query)
        except ServiceError as error:
            if error.status != 404:
                raise
            return None

    def pages(self, path: str, **query: Any) -> Iterator[Json]:
        seen: set[str] = set()
        while True:
            page = parsed(_Page, self.get(path, **query))
            yield from page.items
            if page.next is None:
                return
            if page.next in seen:
                raise ServiceError(f"the pages of {path} go round in a circle.")
            seen.add(page.next)
            query["cursor"] = page.next

    def keep(self, answer: object, nonce: int, digest: bytes, slots: range) -> Receipt:
        """Check that a receipt is the operator's, for exactly what was signed here and for one of `slots`."""
        given = parsed(_Receipt, answer)
        receipt = Receipt(given.slot, self.account, nonce, digest, from_hex(given.signature))
        signer = signer_of(receipt.digest(self.identity.domain()), receipt.signature)
        if signer != self._operator:
            self._operator = as_address(self.node.read("Registry", "operator"))
        if signer != self._operator or given.slot not in slots:
            what = "the server took the message, but its receipt is not the operator's for that message and time."
            raise ServiceError(f"{what} Ask the operator.", code="bad_receipt")
        self.records.keep(receipt)
        return receipt

    def stream(self, after: str | None = None) -> Iterator[News]:
        """It reconnects for as long as it is read, and goes on after the last news that it gave."""
        wait = FIRST_WAIT_SECONDS
        while True:
            try:
                for news in self._listen(after):
                    after, wait = news.id or after, FIRST_WAIT_SECONDS
                    if news.kind not in _OF_THE_LINE:
                        yield news
            except ServiceError as error:
                if not error.is_passing and not (error.status == 401 and self._opened):
                    raise
                self._opened = None if error.status == 401 else self._opened
            time.sleep(wait)
            wait = min(2 * wait, LONGEST_WAIT_SECONDS)

    def _listen(self, after: str | None) -> Iterator[News]:
        headers = self._headers() | ({"Last-Event-ID": after} if after else {})
        with self.transport.open("GET", f"{PREFIX}/stream", headers, timeout=QUIET_SECONDS) as answer:
            if answer.status_code != 200:
                self.transport.content(answer)
            pending = b""
            try:
                for chunk in answer.iter_content(None):
                    *blocks, pending = (pending + chunk).replace(b"\r\n", b"\n").split(b"\n\n")
                    yield from map(_news, blocks)
                    if len(pending) > LONGEST_NEWS:
                        raise ServiceError(f"{self.transport.url}: its stream is not one of news.")
            except requests.RequestException:
                return

    def _headers(self) -> dict[str, str]:
        return {"Authorization": f"Bearer {self.token()}"}

    def _sign_in(self) -> _Opened:
        self._opened, address = None, self.wallet.address
        self.community()
        wanted = self.transport.json("POST", f"{PREFIX}/sessions/challenge", {"address": address})
        message = parsed(_Challenge, wanted).message
        self._check_challenge(message)
        text = message.encode()
        signature = self.sign(keccak(b"\x19Ethereum Signed Message:\n%d%s" % (len(text), text)))
        body = {"message": message, "signature": signature}
        opened = parsed(_Opened, self.transport.json("POST", f"{PREFIX}/sessions", body))
        self._opened, self._renew_at = opened, time.monotonic() + RENEWED_AFTER_SHARE * opened.expires_in
        if opened.account:
            self.records.learn(accounts=self.records.known.accounts | {address: opened.account})
        return opened

    def _check_challenge(self, message: str) -> None:
        """Otherwise a server could pass on another site's challenge, and sign in there as this key."""
        found, here = _CHALLENGE.fullmatch(message), self.transport
        if not found or found["address"] != self.wallet.address or int(found["chain"]) != self.identity.chain_id:
            raise ServiceError(f"{here.url} asks to sign something other than a sign-in of this key to its chain.")
        site = f"{found['scheme'] or 'https'}://{found['domain']}".lower()
        if site != f"{here.url.partition(':')[0]}://{here.authority}":
            raise ServiceError(
                f"{here.url} asks to sign in to another site, {site[:200]}. Nothing was signed. "
                "Use that address if it is your community's, or ask the operator to correct the server's url."
            )


def _news(block: bytes) -> News:
    """One server-sent event. A comment, which only keeps the line open, has no kind."""
    lines = [line.partition(":") for line in block.decode(errors="replace").split("\n")]
    fields = {name: value.removeprefix(" ") for name, _, value in lines}
    try:
        data = parse_json(fields.get("data", "{}"))
    except (ValueError, RecursionError):
        raise ServiceError("the stream holds news that is not JSON.") from None
    return News(fields.get("id", ""), fields.get("event", ""), data)
