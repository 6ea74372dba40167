"""The kinds of value in requests and answers.

Energy is in kWh, prices are per kWh and times are ISO 8601 with an offset. What is signed or hashed travels as its
exact whole numbers instead, under names that end in `_wh` or `_micro`.
"""

from datetime import UTC, datetime
from typing import Annotated

from pydantic import AfterValidator, AwareDatetime, BaseModel, ConfigDict, Field

from ledger.wallet import checksummed
from market.orders import LARGEST_PRICE

_EARLIEST, _LATEST = datetime(1971, 1, 1, tzinfo=UTC), datetime(2200, 1, 1, tzinfo=UTC)


class Given(BaseModel):
    """A request's body, query or path."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def _plausible(moment: datetime) -> datetime:
    if not _EARLIEST <= moment <= _LATEST:
        raise ValueError("give a time between 1971 and 2200")
    return moment


def _address(text: str) -> str:
    address, digits = checksummed(from_hex(text)), text[2:]
    if text != address and digits not in (digits.lower(), digits.upper()):
        raise ValueError("its capitals do not match its checksum, so it may be mistyped. Copy it again")
    return address


Moment = Annotated[AwareDatetime, AfterValidator(_plausible)]
Whole = Annotated[int, Field(ge=0, le=2**53)]
Signed = Annotated[int, Field(ge=-(2**53), le=2**53)]
Price = Annotated[float, Field(ge=-LARGEST_PRICE, le=LARGEST_PRICE)]
Address = Annotated[str, Field(pattern="^0x[0-9a-fA-F]{40}$"), AfterValidator(_address)]
Hash = Annotated[str, Field(pattern="^0x[0-9a-fA-F]{64}$")]
Signature = Annotated[str, Field(pattern="^0x[0-9a-fA-F]{130}$")]


class OfAccount(Given):
    """The path of a route under /accounts/<account>, which only that account and overseers may read."""

    account: Whole


def to_hex(data: bytes) -> str:
    return f"0x{data.hex()}"


def from_hex(text: str) -> bytes:
    return bytes.fromhex(text[2:])


def seconds(moment: datetime) -> int:
    return int(moment.timestamp())
