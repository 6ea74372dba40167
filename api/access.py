"""Who is calling, and whose data they may touch."""

from dataclasses import dataclass
from typing import Literal

from api.errors import ApiError

Kind = Literal["operator", "member", "meter", "utility", "regulator", "delegate"]

OPERATOR: tuple[Kind, ...] = ("operator",)
OVERSEERS: tuple[Kind, ...] = ("operator", "regulator")
PAYERS: tuple[Kind, ...] = ("member", "utility")
TRADERS: tuple[Kind, ...] = ("member", "delegate")
EVERYONE: tuple[Kind, ...] = ("operator", "member", "meter", "utility", "regulator", "delegate")


@dataclass(frozen=True, slots=True)
class Caller:
    """A delegate's `account` is that of the member whom it trades for."""

    account: int
    kind: Kind
    key: str

    @property
    def oversees(self) -> bool:
        return self.kind in OVERSEERS

    def check_reads(self, account: int) -> None:
        if not self.oversees:
            self.check_is(account)

    def check_is(self, account: int) -> None:
        if account != self.account:
            raise ApiError(403, "forbidden", f"account {account} is not yours. You are signed in as {self.account}.")
