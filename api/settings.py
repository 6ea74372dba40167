"""How a community is served: its `settings.toml`. The rules of its market are in the rule book, on the chain."""

from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field

from api.limits import Limits
from api.meters.settings import MqttSettings, OpenAdrSettings
from api.pulse import STUCK_SECONDS
from api.rpc.settings import RpcSettings
from grid.document import Section, check_document, read_toml

SETTINGS_FILE = "settings.toml"
SETTINGS_FORMAT = 1


def _origin(url: str) -> str:
    parts = urlsplit(url)
    plain = url.isascii() and url.isprintable() and " " not in url and "@" not in url and parts.port != 0
    if not (plain and parts.scheme in ("http", "https") and parts.hostname):
        raise ValueError("give the address that members use, as in https://market.example.")
    if parts.path.strip("/") or parts.query or parts.fragment:
        raise ValueError("the service needs a host name of its own. Leave out the path.")
    usual_port = ":443" if parts.scheme == "https" else ":80"
    return f"{parts.scheme}://{parts.netloc.lower().removesuffix(usual_port)}"


def _address(text: str) -> str:
    try:
        return str(ip_address(text))
    except ValueError:
        raise ValueError("give the IP address that the proxy connects from, as in 127.0.0.1.") from None


class CycleSettings(Section):
    stuck_seconds: float = Field(default=STUCK_SECONDS, ge=2, le=86_400)
    longest_gap_days: int = Field(default=7, ge=1, le=366)


class Settings(Section):
    format: Literal[1] = 1
    public_url: Annotated[str, Field(max_length=300), AfterValidator(_origin)] | None = None
    trusted_proxy: Annotated[str, AfterValidator(_address)] | None = None
    limits: Limits = Limits()
    cycle: CycleSettings = CycleSettings()
    rpc: RpcSettings = RpcSettings()
    mqtt: MqttSettings | None = None
    openadr: OpenAdrSettings | None = None


def read_settings(folder: Path) -> Settings:
    """A folder without the file has the defaults."""
    path = folder / SETTINGS_FILE
    return check_document(Settings, read_toml(path, SETTINGS_FORMAT), str(path)) if path.exists() else Settings()


def first_settings() -> str:
    """The text of a new file, which shows each default as a comment."""

    def shown(section: Section) -> str:
        return "\n".join(f"# {key} = {value:g}" for key, value in section.model_dump().items())

    return f"""\
# How this community is served. `commonwatt serve` reads it as it starts.
format = {SETTINGS_FORMAT}

# Behind a reverse proxy: the address that members use, and the one that the proxy connects from.
# public_url = "https://market.example"
# trusted_proxy = "127.0.0.1"

[limits]
{shown(Limits())}

[cycle]
{shown(CycleSettings())}

# Readings from a broker.
# [mqtt]
# host = "127.0.0.1"

# Demand-response events from a utility.
# [openadr]
# url = "https://utility.example/OpenADR2/Simple/2.0b"
# ven_name = "our-community"
# max_price = 1.0
"""
