"""Starting a live community."""

import os
import time
from dataclasses import dataclass
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any

from api import custody
from api.founding import check_vacant, found
from commonwatt._defaults import PLACEHOLDER_PRICES
from community.community import SETUP_SECONDS
from community.rulebook import RuleBook
from community.rulefile import YEARS, read_rule_file
from grid.document import check_document
from grid.errors import InputError
from grid.feeder_files import read_feeder
from grid.slots import Calendar, timezone_names
from ledger.external.sender import FundsError
from ledger.external.settings import BLOCK_SECONDS, NETWORK_FILE, chosen_network
from ledger.keystore import read_keystore
from market.rules import Rules

KEY_SECONDS = 30  # what encrypting the keys may take on a slow machine
FOUNDING_TRANSACTIONS = 7
_LOCAL_ZONE = Path("/etc/localtime")


@dataclass(frozen=True)
class NewCommunity:
    """`operator` and `utility` are addresses. `warnings` name what was assumed, and what is left to do."""

    folder: Path
    book: RuleBook
    operator: str
    utility: str | None
    chain_id: int
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """The result as `commonwatt init --json` prints it."""
        rules, network = self.book.rules, self.book.network
        return {
            "folder": str(self.folder),
            "first_slot": rules.calendar.iso(self.book.text.from_time),
            **{key: getattr(rules, key) for key in ("timezone", "currency", "slot_minutes", "mechanism")},
            "import_price": rules.tariff.import_price if rules.tariff else None,
            "export_price": rules.tariff.export_price if rules.tariff else None,
            "buses": len(network.feeder.buses) if network else None,
            "rule_book_hash": f"0x{self.book.hash.hex()}",
            "chain_id": self.chain_id,
            "operator": self.operator,
            "keystore": str(self.folder / custody.OPERATOR_KEY),
            "utility": self.utility,
            "warnings": list(self.warnings),
        }


def init(
    folder: str | PathLike[str],
    *,
    rules: str | PathLike[str] | None = None,
    feeder: str | PathLike[str] | None = None,
    timezone: str | None = None,
    currency: str | None = None,
    import_price: float | None = None,
    export_price: float | None = None,
    slot_minutes: int | None = None,
    mechanism: str | None = None,
    start: datetime | str | None = None,
    utility: str | None = None,
    utility_meter: str | None = None,
    passphrase: str | None = None,
    database: str | None = None,
    rpc_url: str | None = None,
    chain_id: int | None = None,
    confirmations: int | None = None,
    operator_key: str | PathLike[str] | None = None,
) -> NewCommunity:
    """Start a real community in a folder, for `serve` to run. The other arguments override the `rules`, a TOML file.

    Trading starts at `start`, which may be "now"; else when the file says, if that is ahead; else with the next slot.
    Without a `passphrase`, one is made up and kept beside the operator's key.
    With the URL of an empty PostgreSQL `database`, the records and the chain go there and not into the folder.
    With `rpc_url` the contracts go on an external network. If that charges for gas, give a keystore that holds funds
    as the `operator_key`, with its `passphrase`.
    The result has `folder`, `operator`, `utility`, `chain_id`, `warnings` and `to_dict()`.
    """
    path, warnings = Path(folder), list[str]()
    check_vacant(path)
    network = chosen_network(rpc_url, chain_id, confirmations)
    if operator_key is not None and passphrase is None:
        raise InputError(f"{operator_key}: it needs its passphrase. Give it.")
    own_key = None if operator_key is None else read_keystore(Path(operator_key), passphrase or "")
    given = None if rules is None else read_rule_file(Path(rules))
    wires = given.network.feeder if given and given.network else None
    if feeder is not None:
        wires = read_feeder(os.fspath(feeder))
        warnings += wires.warnings
    prices = {key: x for key, x in (("import_price", import_price), ("export_price", export_price)) if x is not None}
    flags = {"timezone": timezone, "currency": currency, "slot_minutes": slot_minutes, "mechanism": mechanism}
    chosen = {key: x for key, x in flags.items() if x is not None}
    base = given.rules.model_dump(by_alias=True) if given else _assumed(wires is not None, chosen | prices, warnings)
    tariff = {"tariff": (base["tariff"] or {}) | prices} if prices else {}
    checked = check_document(Rules, base | chosen | tariff, "the rule book")
    lead = FOUNDING_TRANSACTIONS * (network.settings.confirmations + 1) * BLOCK_SECONDS if network else 0
    book = RuleBook.of(checked, wires, _first_slot(checked.calendar, start, given, lead, warnings))
    if wires is None and not checked.agreement:
        warnings.append("there is no feeder, so no trade is checked against the wires. A later rule book can add one.")
    try:
        operator, its_utility, chain_id = found(
            path, book, lambda: int(time.time()), passphrase, utility, utility_meter, database, network, own_key
        )
    except FundsError as error:
        fix = "Make a key with `commonwatt wallet create`, send it some coin, and give it as --operator-key."
        raise InputError(str(error) if own_key else f"the network charges for gas. {fix}") from None
    if network and confirmations is None:
        warnings.append(
            f"a transaction counts as soon as it is in a block. Unless chain {chain_id} makes each block final at "
            f"once, raise confirmations in {path / NETWORK_FILE}."
        )
    if passphrase is None:
        warnings.append(
            f"the operator's passphrase was made up, and lies beside its key in {path / custody.OPERATOR_PASSPHRASE}. "
            "Whoever copies both can issue money. Keep a copy of both offline: a lost key cannot be replaced."
        )
    if its_utility and utility is None:
        warnings.append(
            f"the utility's key was made here. Hand {path / custody.UTILITY_KEY} and "
            f"{custody.UTILITY_PASSPHRASE.name} to whoever pays and is paid for the grid's energy."
        )
    return NewCommunity(path, book, operator, its_utility, chain_id, tuple(warnings))


def _assumed(has_feeder: bool, chosen: dict[str, Any], warnings: list[str]) -> dict[str, Any]:
    """The rules in the absence of a file."""
    for_ever = {"timezone": _machine_zone()}
    for_ever |= {key: Rules.model_fields[key].default for key in ("currency", "slot_minutes")}
    if assumed := [f"{key} = {x}" for key, x in for_ever.items() if key not in chosen]:
        warnings.append(f"assumed, and fixed for the community's life: {', '.join(assumed)}.")
    if assumed := [f"{key} = {x:.2f}" for key, x in PLACEHOLDER_PRICES.items() if key not in chosen]:
        warnings.append(f"the tariff is a placeholder: {', '.join(assumed)}. Set the utility's before anybody trades.")
    return for_ever | {"tariff": PLACEHOLDER_PRICES, "mechanism": "nodal" if has_feeder else "uniform"}


def _machine_zone() -> str:
    names = os.environ.get("TZ", "").removeprefix(":"), str(_LOCAL_ZONE.resolve()).partition("zoneinfo/")[2]
    return next((name for name in names if name in timezone_names()), "UTC")


def _first_slot(
    calendar: Calendar, start: datetime | str | None, given: RuleBook | None, lead: int, warnings: list[str]
) -> int:
    earliest = int(time.time()) + SETUP_SECONDS + KEY_SECONDS + lead
    wanted = earliest
    if start is None and given:
        wanted = max(given.text.from_time, earliest)
        if given.text.from_time < earliest:
            warnings.append("the rule book's start has passed, so trading starts with the next slot, under a new hash.")
    elif start not in (None, "now"):
        wanted = _moment(calendar, start)
        if wanted < earliest:
            raise InputError(f"trading cannot start at {calendar.iso(wanted)}, which has begun or is about to.")
    day = calendar.day(calendar.local(wanted).date())
    return next((slot for slot in day if slot >= wanted), day.stop)


def _moment(calendar: Calendar, start: datetime | str | None) -> int:
    try:
        moment = start if isinstance(start, datetime) else datetime.fromisoformat(str(start))
    except ValueError:
        moment = None
    if moment is None or moment.year not in YEARS:
        raise InputError(f"the start {str(start)[:40]!r} is not usable. Give now, a date, or a time in ISO 8601.")
    return int((moment if moment.tzinfo else moment.replace(tzinfo=calendar.zone)).timestamp())
