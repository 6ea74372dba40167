"""How a service reaches its meters' broker and its utility. A relative path is in the community's folder."""

from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from grid.document import Section
from market.orders import LARGEST_PRICE

Kilowatts = Annotated[float, Field(gt=0, le=1e6)]


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class Certificates(Section):
    """Without `ca_file` the system's authorities are trusted. The other two identify this service."""

    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None

    @model_validator(mode="after")
    def _check_pair(self) -> Self:
        if (self.cert_file is None) != (self.key_file is None):
            raise ValueError("cert_file and key_file need each other. Give both, or neither.")
        return self


class MqttSettings(Certificates):
    """The port is 8883 with `tls` and 1883 without, unless it is given."""

    host: str = Field(min_length=1, max_length=253)
    port: int | None = Field(default=None, ge=1, le=65535)
    tls: bool = False
    username: str | None = Field(default=None, min_length=1, max_length=200)
    password_file: Path | None = None
    topic: str = Field(default="commonwatt", pattern=r"^[\w.-]+(/[\w.-]+)*$", max_length=200)
    client_id: str | None = Field(default=None, pattern=r"^[\w.-]{1,64}$")
    message_kb: int = Field(default=64, ge=1, le=256)
    readings_per_second: float = Field(default=200, gt=0)
    refusals_per_minute: int = Field(default=30, ge=1)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.password_file and not self.username:
            raise ValueError("password_file needs a username. Add it.")
        if not self.tls and (self.ca_file or self.cert_file):
            raise ValueError("certificates are only used with TLS. Add tls = true.")
        if self.password_file and not (self.tls or is_loopback(self.host)):
            raise ValueError("the password would cross the network in the clear. Add tls = true.")
        return self


class OpenAdrSettings(Certificates):
    """`level_kw` is the reduction that each level of a simple signal asks for, from level 1.

    `max_price` is the most that an event pays for a kWh, and `areas` has the buses of each resource or group.
    """

    url: str = Field(max_length=2000)
    ven_name: str = Field(min_length=1, max_length=200)
    ven_id: str | None = Field(default=None, min_length=1, max_length=200)
    vtn_fingerprint: str | None = Field(default=None, max_length=200)
    max_price: float = Field(ge=1e-6, le=LARGEST_PRICE)
    level_kw: tuple[Kilowatts, ...] = Field(default=(), max_length=3)
    emergency_level: int | None = Field(default=None, ge=1, le=3)
    areas: dict[str, Annotated[tuple[int, ...], Field(min_length=1)]] = Field(default_factory=dict)
    shed_sign: Literal["negative", "positive"] = "negative"
    poll_seconds: float = Field(default=10, ge=0.05, le=3600)

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        parts = urlsplit(url)
        if parts.username or parts.password:
            raise ValueError("a settings file holds no password. Identify the service with cert_file and key_file.")
        if not parts.hostname or not (
            parts.scheme == "https" or (parts.scheme == "http" and is_loopback(parts.hostname))
        ):
            raise ValueError("give the utility's address, as in https://HOST/OpenADR2/Simple/2.0b.")
        return url
