"""A meter's message and its answer, which are the same over REST and MQTT."""

from collections.abc import Sequence

from pydantic import BaseModel, Field

from api.wire import Given, Signature, Whole, from_hex
from community.community import Community
from community.metering import Status, take_readings
from community.records import Reading

MOST_READINGS = 500


class SignedReading(Given):
    account: Whole = Field(description="The member's, or the utility's for the grid connection; not the meter's own.")
    slot: Whole = Field(description="The slot's start, in Unix seconds.", examples=[1778644800])
    import_wh: Whole
    export_wh: Whole
    estimated: bool = Field(default=False, description="If so, the signed type is EstimatedReading and not Reading.")
    signature: Signature = Field(description="The meter's, by EIP-712.")


class Readings(Given):
    readings: list[SignedReading] = Field(min_length=1, max_length=MOST_READINGS)


class ReadingOutcome(BaseModel):
    account: int
    slot: int
    status: Status = Field(
        description="`stored` came in time. `late` is on its day's statement all the same, and `correcting` leads to a "
        "correction. `repeated` was there already, and `superseded` has a better one. Only `refused` needs attention."
    )
    reason: str | None = Field(description="Why it was refused.")


class Outcomes(BaseModel):
    refused: int
    readings: Sequence[ReadingOutcome] = Field(description="In the order in which they were sent.")


def take(community: Community, message: Readings) -> Outcomes:
    readings = [
        Reading(x.slot, x.account, x.import_wh, x.export_wh, from_hex(x.signature), x.estimated)
        for x in message.readings
    ]
    outcomes = [
        ReadingOutcome(account=x.account, slot=x.slot, status=status, reason=reason)
        for x, (status, reason) in zip(readings, take_readings(community, readings), strict=True)
    ]
    return Outcomes(refused=sum(x.status == "refused" for x in outcomes), readings=outcomes)
