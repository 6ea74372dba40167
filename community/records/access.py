"""Invitations, the applications that answer them, and sessions that were ended."""

from dataclasses import dataclass
from typing import Literal

from ledger.hashing import keccak, words
from ledger.messages import Domain

Status = Literal["pending", "approved", "rejected"]
InvitationState = Literal["open", "used", "revoked", "expired"]

_APPLICATION = keccak(b"Application(address key,string name,string code)")


def application_digest(domain: Domain, key: str, name: str, code: str) -> bytes:
    return domain.digest(words(_APPLICATION, int(key, 16), keccak(name.encode()), keccak(code.encode())))


@dataclass(frozen=True, slots=True)
class Invitation:
    """Only the hash of its code is kept. Whoever applies with one that is `approved` is enrolled at once."""

    id: int
    code_hash: bytes
    role: int
    made: int
    expires: int
    bus: int | None
    meter_key: str | None
    approved: bool
    note: str
    uses_left: int = 1
    revoked: bool = False

    def state(self, now: int) -> InvitationState:
        if not self.uses_left:
            return "used"
        return "revoked" if self.revoked else "expired" if now >= self.expires else "open"


@dataclass(frozen=True, slots=True)
class JoinRequest:
    """An application. It has an `account` once it is approved."""

    id: int
    invitation: int
    key: str
    name: str
    made: int
    status: Status = "pending"
    decided: int | None = None
    account: int | None = None
    reason: str = ""


@dataclass(frozen=True, slots=True)
class SignOut:
    serial: int
    key: str
