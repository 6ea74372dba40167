"""What a member keeps for itself: which chain its community is, the latest block that it saw, and its receipts."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, TypeVar

from filelock import FileLock
from pydantic import AfterValidator, BaseModel, Field, ValidationError

from api.client.chain import Head
from api.wire import Address
from community.receipts import RECEIPTS_FOLDER, read_receipts, write_receipts
from community.records import Receipt
from contracts.artefacts import NAMES
from grid.errors import InputError
from grid.files import read_bytes, replacing
from grid.slots import Calendar, check_slot_minutes, check_timezone
from ledger.messages import Domain

KNOWN_FILE = "community.json"
LIMIT_MB = 20

M = TypeVar("M", bound=BaseModel)


def _complete(contracts: dict[str, str]) -> dict[str, str]:
    if not set(NAMES) <= set(contracts):
        raise ValueError("a contract is missing")
    return {name: contracts[name] for name in NAMES}


class Identity(BaseModel):
    """What never changes about a community, and is all that signing needs."""

    chain_id: int = Field(ge=1, le=2**63)
    contracts: Annotated[dict[str, Address], AfterValidator(_complete)]
    timezone: Annotated[str, AfterValidator(check_timezone)]
    slot_minutes: Annotated[int, AfterValidator(check_slot_minutes)]

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.timezone, self.slot_minutes)

    def domain(self, contract: str = "Market") -> Domain:
        return Domain(self.chain_id, self.contracts[contract])


class Known(BaseModel):
    format: Literal[1] = 1
    url: str | None = None
    identity: Identity | None = None
    accounts: dict[str, int] = Field(default_factory=dict)
    head: Head | None = None


class Records:
    """Several programs may share one folder. Without a folder, all is forgotten when the program ends."""

    def __init__(self, folder: Path | None) -> None:
        self.folder, self._known, self._receipts = folder, Known(), list[Receipt]()

    @property
    def known(self) -> Known:
        if self.folder:
            return read_kept(self.folder / KNOWN_FILE, Known) or Known()
        return self._known

    def learn(self, **facts: object) -> None:
        with self._alone():
            before = self.known
            self._known = before.model_copy(update=facts)
            if self.folder and self._known != before:
                write_kept(self.folder / KNOWN_FILE, self._known)

    def keep(self, receipt: Receipt) -> None:
        """In one file for each day in UTC, which `commonwatt audit --receipts` reads."""
        if self.folder is None:
            self._receipts.append(receipt)
            return
        path = self.folder / RECEIPTS_FOLDER / f"{datetime.fromtimestamp(receipt.slot, UTC).date()}.csv"
        with self._alone():
            path.parent.mkdir(mode=0o700, exist_ok=True)
            write_receipts(path, dict.fromkeys([*(read_receipts(path) if path.exists() else ()), receipt]))

    def receipts(self, start: int = 0, end: int = 2**33) -> list[Receipt]:
        """Those for the slots from `start` until before `end`."""
        found = self._receipts
        if self.folder:
            first, last = (f"{datetime.fromtimestamp(x, UTC).date()}.csv" for x in (start, end))
            paths = sorted((self.folder / RECEIPTS_FOLDER).glob("*.csv"))
            found = [x for path in paths if first <= path.name <= last for x in read_receipts(path)]
        return [x for x in dict.fromkeys(found) if start <= x.slot < end]

    @cached_property
    def _lock(self) -> FileLock | None:
        if self.folder is None:
            return None
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        return FileLock(self.folder / ".lock")

    @contextmanager
    def _alone(self) -> Iterator[None]:
        with self._lock or nullcontext():
            yield


def read_kept(path: Path, model: type[M]) -> M | None:
    if not path.exists():
        return None
    try:
        return model.model_validate_json(read_bytes(path, LIMIT_MB))
    except ValidationError as error:
        if any(x["loc"] == ("format",) for x in error.errors()):
            raise InputError(f"{path}: its format is not one that this release reads. Upgrade Commonwatt.") from None
        raise InputError(f"{path}: is damaged. Restore it, or delete it to start afresh.") from None


def write_kept(path: Path, kept: BaseModel) -> None:
    with replacing(path) as file:
        file.write(kept.model_dump_json() + "\n")
