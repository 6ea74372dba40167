"""Who is calling, and whose data they may touch."""

from dataclasses import dataclass
from typing import Literal

from api.errors import ApiError
from ledger.registry import Role

Kind = Literal["operator", "member", "meter", "utility", "regulator", "delegate", "applicant"]

NO_ACCOUNT = 0
ROLES: dict[Role, Kind] = {
    Role.OPERATOR: "operator",
    Role.MEMBER: "member",
    Role.METER: "meter",
    Role.UTILITY: "utility",
    Role.REGULATOR: "regulator",
}

OPERATOR: tuple[Kind, ...] = ("operator",)
OVERSEERS: tuple[Kind, ...] = ("operator", "regulator")
PAYERS: tuple[Kind, ...] = ("member", "utility")
TRADERS: tuple[Kind, ...] = ("member", "delegate")
EVERYONE: tuple[Kind, ...] = ("operator", "member", "meter", "utility", "regulator", "delegate")
ANY_KEY: tuple[Kind, ...] = (*EVERYONE, "applicant")


@dataclass(frozen=True, slots=True)
class Caller:
    """A delegate's `account` and `active` are those of the member whom it trades for."""

    account: int
    kind: Kind
    key: str
    active: bool = True

    @property
    def oversees(self) -> bool:
        return self.kind in OVERSEERS

    def check_standing(self, excused: bool) -> None:
        """Whoever has bills still has them while suspended, and so may do what is `excused`."""
        if not self.active and not (excused and self.kind in PAYERS):
            raise ApiError(403, "suspended", f"account {self.account} is suspended. Ask the operator.")

    def check_reads(self, account: int) -> None:
        if not self.oversees:
            self.check_is(account)

    def check_is(self, account: int) -> None:
        if account != self.account:
            raise ApiError(403, "forbidden", f"account {account} is not yours. You are signed in as {self.account}.")
