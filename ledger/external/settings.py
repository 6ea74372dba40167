"""A community's `network.toml`, and its node's URL, which may hold a key and so lies among the secrets."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit

from pydantic import Field

from grid.document import Section, check_document, read_toml
from grid.errors import InputError
from grid.files import read_text, write_private

NETWORK_FILE = "network.toml"
URL_FILE = Path("secrets", "rpc-url")
URL_VARIABLE = "COMMONWATT_RPC_URL"
BLOCK_SECONDS = 15  # more than the usual networks take
_FORMAT = 1
_LONGEST_URL = 2000


class NetworkSettings(Section):
    format: Literal[1] = 1
    confirmations: int = Field(default=1, ge=1, le=100, strict=True)
    max_fee_gwei: float = Field(default=100, ge=0, le=1e9)
    replace_seconds: float = Field(default=30, gt=0, le=3600)
    wait_seconds: float = Field(default=90, gt=0, le=3600)
    request_seconds: float = Field(default=10, gt=0, le=600)
    log_blocks: int = Field(default=2000, ge=1, le=10**7, strict=True)
    simulated_clock: bool = Field(default=False, strict=True)


@dataclass(frozen=True)
class Network:
    """`chain_id` is the one that a new community expects. An existing one has its own on record."""

    url: str = field(repr=False)
    settings: NetworkSettings = field(default_factory=NetworkSettings)
    chain_id: int | None = None

    def __post_init__(self) -> None:
        if not _is_url(self.url):
            raise InputError("the node's URL is not usable. Give one that starts with http:// or https://.")


def chosen_network(
    url: str | None, chain_id: int | None = None, confirmations: int | None = None, simulated: bool = False
) -> Network | None:
    """For a new community. None is the embedded chain, which the variable alone does not take away."""
    if url is None and chain_id is not None:
        url = os.environ.get(URL_VARIABLE)
    if url is None:
        if chain_id is not None or confirmations is not None:
            raise InputError(
                f"a chain id and confirmations belong to an external network. Give --rpc-url, or --chain-id with "
                f"${URL_VARIABLE}."
            )
        return None
    if os.environ.get(URL_VARIABLE, "").strip() not in ("", url.strip()):
        raise InputError(f"${URL_VARIABLE} names another node than the one given. Unset it, or give only it.")
    settings = NetworkSettings().changed("the network", confirmations=confirmations, simulated_clock=simulated)
    wait_seconds = settings.wait_seconds + BLOCK_SECONDS * (settings.confirmations - 1)
    return Network(url.strip(), settings.changed("the network", wait_seconds=wait_seconds), chain_id)


def is_external(folder: Path) -> bool:
    return (folder / NETWORK_FILE).exists()


def read_network(folder: Path, url: str | None = None) -> Network:
    """`url` goes before the variable, and that before the folder's own."""
    path = folder / NETWORK_FILE
    if not path.exists():
        raise InputError(f"{path}: the community is on an external network, but this file is missing. Restore it.")
    settings = check_document(NetworkSettings, read_toml(path, _FORMAT), str(path))
    if "confirmations" not in settings.model_fields_set:  # A file that was cut short must not make fewer do.
        raise InputError(f"{path}: confirmations is missing. Say how many blocks make a transaction count.")
    if not (url := url or os.environ.get(URL_VARIABLE)):
        if not (folder / URL_FILE).exists():
            raise InputError(
                f"{folder}: the community is on an external network. Put the URL of a node in ${URL_VARIABLE}, "
                f"or in {URL_FILE}."
            )
        url = read_text(folder / URL_FILE, limit_mb=1)
    return Network(url.strip(), settings)


def write_network(folder: Path, network: Network) -> None:
    (folder / URL_FILE.parent).mkdir(mode=0o700, exist_ok=True)
    write_private(folder / URL_FILE, f"{network.url}\n")
    lines = [f"{key} = {str(value).lower()}" for key, value in network.settings.model_dump().items()]
    heading = f"# How this community uses its external network. The node's URL is in {URL_FILE.as_posix()}."
    (folder / NETWORK_FILE).write_text("\n".join([heading, *lines, ""]), encoding="utf-8")


def _is_url(url: str) -> bool:
    if len(url) > _LONGEST_URL or not (url.isascii() and url.isprintable()) or " " in url:
        return False
    try:
        parts = urlsplit(url)
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False
