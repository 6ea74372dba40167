"""Readings that came late or from the operator, the corrections that follow, and what was heard from outside."""

from collections.abc import Sequence
from dataclasses import dataclass

from community.records.trading import Reading
from ledger.attestation import attestation_digest
from ledger.messages import Domain
from market.settlement import Statement


@dataclass(frozen=True, slots=True, kw_only=True)
class LateReading(Reading):
    """One that counts for bills, but never for default orders or demand response. `number` counts a slot's from 1.

    `period` is the day whose statements take it in: its own if they were still to come, and else a later one.
    With `file`, the SHA-256 of an upload, it is the operator who signed it and not the meter.
    """

    received: int = 0
    number: int = 0
    period: int = 0
    file: bytes | None = None

    def digest(self, domain: Domain) -> bytes:
        figures = self.account, self.slot, self.import_wh, self.export_wh, self.estimated
        if self.file is None:
            return domain.reading(*figures)
        return attestation_digest(domain, *figures, self.file, self.received)


@dataclass(frozen=True, kw_only=True)
class Correction(Statement):
    """A party's statement of `day`, worked out again. The statement of `period` carries the difference."""

    period: int
    day: int
    previous_total: int

    @property
    def amount(self) -> int:
        return self.total - self.previous_total


@dataclass(frozen=True, slots=True)
class Contact:
    """When an account's meter was last heard, its latest slot, and the last refusal of a message about it."""

    account: int
    heard: int | None = None
    slot: int | None = None
    refused: int | None = None
    refusal: str | None = None


@dataclass(frozen=True)
class UtilityRequest:
    """One version of a utility's event `name`. A `target_wh` of 0 asks for nothing, as when it is `cancelled`.

    The community's `event` serves it. While it is `calling`, that is only the number which the event will have.
    """

    name: str
    modification: int
    cancelled: bool = False
    start: int = 0
    end: int = 0
    target_wh: int = 0
    max_price_micro: int = 0
    kind: int = 0
    buses: Sequence[int] = ()
    refusal: str | None = None
    number: int = 0
    received: int = 0
    event: int | None = None
    calling: bool = False

    @property
    def terms(self) -> tuple[object, ...]:
        return self.start, self.end, self.target_wh, self.max_price_micro, self.kind, *self.buses
