"""Meter files, whose readings the operator attests."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import BaseModel, Field, field_validator

from api.access import OPERATOR
from api.meters.files import MOST_METERS, UploadedFile, read_uploads
from api.routing import Call, Routes
from api.service import Service
from api.wire import Given, Moment, Whole, seconds, to_hex
from community.attesting import Draft, attest, draft_readings, open_slots
from community.metering import NEW, Outcome, Status
from grid.errors import InputError, suggest
from grid.meters.checks import check
from grid.meters.meter import Meter, MeterFile
from grid.meters.options import ReadOptions
from grid.slots import Calendar
from grid.units import to_kwh

MOST_FILES = 20
MOST_ATTESTED = 20_000
LONGEST_OPTIONS = 5000
SAMPLE = 5

routes = Routes("Meters")


class Upload(Given):
    files: list[UploadedFile] = Field(min_length=1, max_length=MOST_FILES)
    accounts: dict[Annotated[str, Field(max_length=300)], Whole] = Field(
        default_factory=dict,
        max_length=MOST_METERS,
        description="The account of each meter, by the `id` that a preview shows. Other meters are left out.",
    )
    options: ReadOptions = Field(default=ReadOptions(), description="What the files leave open, such as `timezone`.")
    start: Moment | None = None
    end: Moment | None = Field(default=None, description="The first moment that is left out.")

    @field_validator("options", mode="before")
    @classmethod
    def _as_in_a_document(cls, options: object) -> ReadOptions:
        if len(str(options)) > LONGEST_OPTIONS:
            raise ValueError(f"they have at most {LONGEST_OPTIONS:,} characters")
        return ReadOptions.model_validate(options)


class UploadedMeter(BaseModel):
    id: str
    account: int | None
    first_start: str
    last_end: str
    intervals: int
    kwh: Mapping[str, float] = Field(description="The total of each channel in the whole file.")
    warnings: list[str]


class FileAsRead(BaseModel):
    name: str
    format: str
    how: Sequence[str] = Field(description="How the file was understood, in sentences.")
    meters: list[UploadedMeter]


class SampleReading(BaseModel):
    slot: str
    import_kwh: float
    export_kwh: float


class AttestedAccount(BaseModel):
    account: int
    name: str
    outcomes: Mapping[Status, int] = Field(description="How many readings have each status of POST /readings.")
    new: int = Field(description="How many are stored. The figures below are of these.")
    first_slot: str | None
    last_slot: str | None
    import_kwh: float
    export_kwh: float
    estimated: int = Field(description="Marked so in the file, or spread from an interval longer than a slot.")
    gaps: int = Field(description="Slots that the files do not wholly cover, which get no reading.")
    sample: list[SampleReading]
    notes: list[str]


class UploadResult(BaseModel):
    stored: bool
    file: str = Field(description="The SHA-256 that the operator signs with each reading.")
    open_from: str = Field(description="Only slots from here until `open_until` are taken.")
    open_until: str
    files: list[FileAsRead]
    accounts: list[AttestedAccount]


@dataclass(frozen=True)
class Prepared:
    """`drafts` are by account."""

    file: bytes
    files: list[FileAsRead]
    slots: range
    drafts: Mapping[int, Draft]


def _prepare(service: Service, body: Upload) -> Prepared:
    """The slow part, during which the market goes on."""
    read, drafts, count = read_uploads(body.files, body.options), dict[int, Draft](), 0
    span = range(seconds(body.start) if body.start else 0, seconds(body.end) if body.end else 2**53)
    with service.turn() as community:
        slots, metered = open_slots(community, span), {x.account for x in community.parties.values() if x.meter}
    for account, meters in _by_account(read.files, body.accounts).items():
        if account not in metered:
            raise InputError(f"accounts: account {account} has no meter. Name a member's account, or the utility's.")
        drafts[account] = draft_readings(account, meters, slots, read.hash)
        if (count := count + len(drafts[account].readings)) > MOST_ATTESTED:
            raise InputError(f"an upload has at most {MOST_ATTESTED:,} readings. Narrow accounts, or start and end.")
    return Prepared(read.hash, [_file(service.calendar, x, body.accounts) for x in read.files], slots, drafts)


@routes.add("POST", "/uploads/preview", OPERATOR, writes=False, upload=True, prepare=_prepare)
def preview_upload(call: Call, body: Upload, prepared: Prepared) -> UploadResult:
    """Show how meter files are read, and what attesting them would store."""
    return _result(call, prepared, preview=True)


@routes.add("POST", "/uploads", OPERATOR, upload=True, prepare=_prepare)
def attest_upload(call: Call, body: Upload, prepared: Prepared) -> UploadResult:
    """Store the readings of meter files under the operator's signature.

    They never replace a meter's own measurement. Sending the same files again changes nothing.
    """
    if not body.accounts:
        raise InputError("accounts is empty, so nothing would be stored. Name the account of each meter's id.")
    return _result(call, prepared, preview=False)


def _result(call: Call, prepared: Prepared, preview: bool) -> UploadResult:
    slots, drafts = prepared.slots, prepared.drafts
    outcomes = iter(attest(call.community, [x for draft in drafts.values() for x in draft.readings], preview))
    return UploadResult(
        stored=not preview,
        file=to_hex(prepared.file),
        open_from=call.iso(slots.start),
        open_until=call.iso(slots.start + len(slots) * slots.step),
        files=prepared.files,
        accounts=[_account(call, account, x, [next(outcomes) for _ in x.readings]) for account, x in drafts.items()],
    )


def _by_account(files: Sequence[MeterFile], accounts: Mapping[str, int]) -> dict[int, list[Meter]]:
    by_id, by_account = defaultdict[str, list[Meter]](list), defaultdict[int, list[Meter]](list)
    for meter in (x for file in files for x in file.meters):
        by_id[meter.id].append(meter)
    for name, account in accounts.items():
        if name not in by_id:
            raise InputError(f"accounts: the files have no meter '{name}'. {suggest(name, list(by_id))}")
        by_account[account] += by_id[name]
    return by_account


def _file(calendar: Calendar, file: MeterFile, accounts: Mapping[str, int]) -> FileAsRead:
    meters = [
        UploadedMeter(
            id=x.id,
            account=accounts.get(x.id),
            first_start=calendar.iso(int(x.edges[0])),
            last_end=calendar.iso(int(x.edges[-1])),
            intervals=len(x.estimated),
            kwh={name: round(float(np.nansum(kwh)), 6) for name, kwh in x.channels.items()},
            warnings=[found.message for found in check(x)],
        )
        for x in file.meters
    ]
    return FileAsRead(name=file.path.name, format=file.format, how=file.how, meters=meters)


def _account(call: Call, account: int, draft: Draft, outcomes: Sequence[Outcome]) -> AttestedAccount:
    new = [x for x, outcome in zip(draft.readings, outcomes, strict=True) if outcome.status in NEW]
    reasons = [x.reason for x in outcomes if x.reason][:SAMPLE]
    return AttestedAccount(
        account=account,
        name=call.community.parties[account].name,
        outcomes=Counter(x.status for x in outcomes),
        new=len(new),
        first_slot=call.iso(new[0].slot) if new else None,
        last_slot=call.iso(new[-1].slot) if new else None,
        import_kwh=to_kwh(sum(x.import_wh for x in new)),
        export_kwh=to_kwh(sum(x.export_wh for x in new)),
        estimated=sum(x.estimated for x in new),
        gaps=draft.gaps,
        sample=[
            SampleReading(slot=call.iso(x.slot), import_kwh=to_kwh(x.import_wh), export_kwh=to_kwh(x.export_wh))
            for x in new[:SAMPLE]
        ],
        notes=[*draft.notes, *reasons] if outcomes else ["The files cover no slot that is open. Check their dates."],
    )
