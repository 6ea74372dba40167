"""The parameters of Ethereum's methods."""

import re
from collections.abc import Callable
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator
from pydantic.alias_generators import to_camel

from api.wire import from_hex
from community.relay import MOST_BYTES

MOST_CHOICES = 100
_LATEST = ("latest", "pending", "safe", "finalized")


def _quantity(value: object) -> int:
    if type(value) is int and 0 <= value < 2**256:
        return value
    if isinstance(value, str) and re.fullmatch("0x[0-9a-fA-F]{1,64}", value):
        return int(value, 16)
    raise ValueError("give a number in hexadecimal, such as 0x1f")


def _data(fewest: int, most: int) -> Callable[[object], bytes]:
    def parse(value: object) -> bytes:
        if (
            isinstance(value, str)
            and fewest <= len(value) / 2 - 1 <= most
            and re.fullmatch("0x([0-9a-fA-F]{2})*", value)
        ):
            return from_hex(value)
        raise ValueError(f"give 0x and {'at most ' * (fewest < most)}{most} bytes in hexadecimal")

    return parse


def _block(value: object) -> int | bytes | None:
    if isinstance(value, dict):  # EIP-1898
        value = value.get("blockHash") or value.get("blockNumber", "")
    if value is None or value in _LATEST:
        return None
    if isinstance(value, str) and len(value) == 66:
        return _data(32, 32)(value)
    try:
        return 0 if value == "earliest" else _quantity(value)
    except ValueError:
        raise ValueError("give a block's number in hexadecimal, its hash, 'earliest' or 'latest'") from None


def _as_list(value: object) -> object:
    """A null among the choices allows any value, as an empty list does."""
    values = value if isinstance(value, list) else [value]
    return [] if None in values else values


Quantity = Annotated[int, PlainValidator(_quantity)]
Data = Annotated[bytes, PlainValidator(_data(0, MOST_BYTES))]
Address = Annotated[bytes, PlainValidator(_data(20, 20))]
Hash = Annotated[bytes, PlainValidator(_data(32, 32))]
BlockName = Annotated[int | bytes | None, PlainValidator(_block)]
"""A number, a hash, or None for the latest. Each block is final at once, and no transaction is ever pending."""
Percentiles = Annotated[list[Annotated[float, Field(ge=0, le=100)]], Field(max_length=MOST_CHOICES)]
Topics = Annotated[list[Hash], Field(max_length=MOST_CHOICES), BeforeValidator(_as_list)]


class _Object(BaseModel):
    model_config = ConfigDict(frozen=True, alias_generator=to_camel)


class Message(_Object):
    """Its fees are ignored."""

    sender: Address | None = Field(default=None, alias="from")
    to: Address | None = None
    gas: Quantity | None = None
    value: Quantity | None = None
    data: Data | None = None
    input: Data | None = None


class LogQuery(_Object):
    from_block: BlockName = None
    to_block: BlockName = None
    block_hash: Hash | None = None
    address: Annotated[list[Address], Field(max_length=MOST_CHOICES), BeforeValidator(_as_list)] = []
    topics: Annotated[list[Topics], Field(max_length=4)] | None = None
