"""All that a home's agent knows. Its forecasts and plans follow from this, so a restart loses nothing."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from ems.bids import Source
from ems.control import Device
from ems.description import Amount, Celsius
from grid.document import Section
from grid.slots import DAY_SECONDS
from market.demand_response import Award, Event
from market.orders import Side

REMEMBERED_DAYS = 28

Moment = Annotated[int, Field(ge=0, le=2**33)]


class Measurement(Section):
    """What the home's own instruments say now. Any of it may be missing."""

    load_kw: Amount | None = None
    pv_kw: Amount | None = None
    battery_kwh: Amount | None = None
    ev_kwh: Amount | None = None
    appliance_kwh: Amount | None = None
    indoor_c: Celsius | None = None
    outdoor_c: Celsius | None = None


class _Kept(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Past(_Kept):
    """One slot. `measured` holds the mean and the count of each quantity's samples."""

    measured: dict[str, tuple[float, int]] = Field(default_factory=dict)
    devices_kwh: float = 0.0
    metered_kwh: float | None = None
    price: float | None = None

    def add(self, quantity: str, value: float) -> None:
        mean, count = self.measured.get(quantity, (0.0, 0))
        self.measured[quantity] = mean + (value - mean) / (count + 1), count + 1

    def mean(self, quantity: str) -> float | None:
        return self.measured[quantity][0] if quantity in self.measured else None

    def load_and_pv_kw(self, hours: float) -> tuple[float, float] | None:
        """A meter shows only their difference, once the devices' own energy is taken off."""
        load_kw, pv_kw = self.mean("load_kw"), self.mean("pv_kw") or 0.0
        if load_kw is not None:
            return load_kw, pv_kw
        if self.metered_kwh is None:
            return None
        load_kw = (self.metered_kwh - self.devices_kwh) / hours + pv_kw
        return max(load_kw, 0.0), pv_kw + max(-load_kw, 0.0)


class Tender(_Kept):
    """One device's order. Of `energy_wh`, the rules of conduct let `sent_wh` out, and the home supplies `netted_wh`."""

    device: Source
    side: Side
    energy_wh: int
    price_micro: int
    power_factor: float
    sent_wh: int
    netted_wh: int


class Sent(_Kept):
    """A slot's orders, which are kept before they are sent, and the operator's answer."""

    tenders: list[Tender]
    bands_wh: tuple[int, int] = (0, 0)
    nonce: int = 0
    firm_only: bool = False
    answer: Literal["none", "receipt", "refusal"] = "none"


class Duty(_Kept):
    """Its part in a demand-response event: an award to honour, or a pause of all devices but the battery.

    An offer is prepared for as if it were awarded, because the award may come too late to fill a battery.
    """

    event: Event
    award: Award | None = None
    baseline_wh: int = 0
    paused: bool = False
    is_offer: bool = False


class Memory(_Kept):
    """`levels` hold at the time `at`, from when the devices follow `power_kw` until `until`."""

    at: Moment = 0
    levels: dict[Device, float] = Field(default_factory=dict)
    power_kw: dict[Device, float] = Field(default_factory=dict)
    until: Moment = 0
    past: dict[Moment, Past] = Field(default_factory=dict)
    sent: dict[Moment, Sent] = Field(default_factory=dict)
    duties: dict[int, Duty] = Field(default_factory=dict)

    def of(self, slot: int) -> Past:
        return self.past.setdefault(slot, Past())

    def forget_before(self, slot: int) -> None:
        self.past = {x: past for x, past in self.past.items() if x >= slot - REMEMBERED_DAYS * DAY_SECONDS}
        self.sent = {x: sent for x, sent in self.sent.items() if x >= slot}
        self.duties = {x: duty for x, duty in self.duties.items() if duty.event.end > slot}
