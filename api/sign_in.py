"""The two proofs that open a session: a signed EIP-4361 challenge, and the operator's start-up link."""

import hmac
import re
import secrets
import time
from datetime import UTC, datetime
from hashlib import sha256
from urllib.parse import urlsplit

from api.errors import unauthorised
from api.passes import next_serial
from api.service import Service
from ledger.hashing import keccak
from ledger.wallet import signer_of

CHALLENGE_SECONDS = 300
LINK_SECONDS = 3600
STATEMENT = "Sign in to Commonwatt. This places no order and moves no money."

_LOOPBACK = ("127.0.0.1", "localhost", "[::1]")
_NONCE = re.compile(r"\nNonce: ([0-9a-f]{16})([0-9a-f]{32})\n")


def origin_of(url: str | None, port: str, host: str) -> str:
    """The server's own address. The Host header only chooses among the names of loopback, on the server's own port."""
    url = (url or f"http://127.0.0.1:{port}".removesuffix(":80")).rstrip("/")
    parts = urlsplit(url)
    names = [f"{name}:{parts.port}" if parts.port else name for name in _LOOPBACK]
    return parts._replace(netloc=host).geturl() if parts.netloc in names and host in names else url


def challenge(service: Service, origin: str, chain_id: int, key: str) -> tuple[str, int]:
    """The message, and when it expires. Nothing is stored: its nonce is a serial and a seal over the whole text."""
    serial = next_serial()
    issued = serial // 10**6
    parts = urlsplit(origin)
    site = parts.netloc if parts.scheme == "https" else f"{parts.scheme}://{parts.netloc}"
    head = (
        f"{site} wants you to sign in with your Ethereum account:\n{key}\n\n{STATEMENT}\n\n"
        f"URI: {origin}\nVersion: 1\nChain ID: {chain_id}\nNonce: {serial:016x}"
    )
    tail = f"\nIssued At: {utc(issued)}\nExpiration Time: {utc(issued + CHALLENGE_SECONDS)}"
    return head + _seal(service, head + tail) + tail, issued + CHALLENGE_SECONDS


def proven(service: Service, message: str, signature: bytes) -> tuple[str, int]:
    """The key that signed a live challenge, and the challenge's serial."""
    nonce = _NONCE.search(message)
    if not nonce or not hmac.compare_digest(
        nonce[2], _seal(service, message[: nonce.start(2)] + message[nonce.end(2) :])
    ):
        raise unauthorised("this is not a challenge of this server since it started. Ask for a new one.")
    key, serial, text = message.split("\n")[1], int(nonce[1], 16), message.encode()
    if time.time() >= serial // 10**6 + CHALLENGE_SECONDS:
        raise unauthorised("the challenge has expired. Ask for a new one.")
    if service.passes.challenges.holds(key, serial):
        raise unauthorised("the challenge has been used. Ask for a new one.")
    if signer_of(keccak(b"\x19Ethereum Signed Message:\n%d%s" % (len(text), text)), signature) != key:
        raise unauthorised(f"the signature is not that of {key}. Sign the exact message with personal_sign.")
    return key, serial


def operator_link(service: Service, base_url: str) -> str:
    """It signs the operator in once, and replaces any earlier link. A browser sends no fragment, so no log has it."""
    secret = secrets.token_hex(32)
    with service.turn():
        service.passes.keep_link(sha256(secret.encode()).digest(), time.time() + LINK_SECONDS)
    return f"{base_url.rstrip('/')}/#link={secret}"


def redeem_link(service: Service, secret: str) -> None:
    if not service.passes.spend_link(sha256(secret.encode()).digest(), time.time()):
        raise unauthorised(
            "the link is wrong, used or expired. Sign in with the operator's key, or restart the server."
        )


def utc(moment: int) -> str:
    return datetime.fromtimestamp(moment, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def _seal(service: Service, text: str) -> str:
    return hmac.digest(service.passes.seal, text.encode(), "sha256")[:16].hex()
