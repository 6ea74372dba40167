"""What an audit returns."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class Finding:
    """`slot` is the local start of the slot, event or period, and `member` the name of the account's holder."""

    check: str
    message: str
    slot: str | None = None
    member: str | None = None
    account: int | None = None

    def __str__(self) -> str:
        place = ", ".join(part for part in (self.slot, self.member) if part)
        return f"{place}: {self.message}" if place else self.message


@dataclass(frozen=True)
class Verdict:
    """`notes` break no rule, but a member should know of them. Keep `head_hash`: it pins the chain as audited."""

    findings: Sequence[Finding] = ()
    notes: Sequence[Finding] = ()
    slots_checked: int = 0
    periods_checked: int = 0
    events_checked: int = 0
    signatures_checked: int = 0
    receipts_checked: int = 0
    blocks: int = 0
    head_hash: str | None = None

    @property
    def ok(self) -> bool:
        return not self.findings

    def to_dict(self) -> dict[str, Any]:
        """The result as `commonwatt audit --json` prints it."""
        return {"ok": self.ok, **asdict(self)}
