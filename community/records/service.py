"""What a live service remembers of the requests that it served."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Answer:
    """The answer to a write, for its retries. `token` stands for the caller's Idempotency-Key."""

    token: int
    at: int
    sealed: bytes


@dataclass(frozen=True, slots=True)
class Action:
    """Something that the operator did: with which key, from which network address, and what it sent."""

    id: int
    at: int
    key: str
    client: str
    request: str
    summary: str
    detail: str
