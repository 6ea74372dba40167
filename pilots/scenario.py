"""A pilot as a planner describes it in TOML."""

from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ems.assets.heat_pump import Mode
from ems.assets.section import Name
from grid.document import Section, check_document, read_toml
from grid.errors import InputError, suggest
from grid.meters.options import ReadOptions
from grid.prices import PriceOptions
from market.rules import Rules
from pilots.climate import Celsius, ClimateSection
from pilots.keys import Amount, Amounts, BusName, Files, LocalTime, LocalTimes, Share, Size, Sizes, Whole
from pilots.peers.section import PeersSection
from pilots.pooling.section import PlantSection
from pilots.profiles import profile_names
from pilots.response.sections import EventSection, ProgrammeSection

SCENARIO_FORMAT = 1
BUNDLED = Path(__file__).parent / "scenarios"
MOST_MEMBERS = 20_000
MOST_SITES = 200
MOST_DAYS = 1100
LONGEST_NAME = 60
MOST_MEMBER_SLOTS = 50_000_000


def _profile_of(kind: str) -> Callable[[str], str]:
    def check(name: str) -> str:
        if name not in profile_names(kind):
            raise ValueError(f"unknown {kind} profile '{name[:40]}'. {suggest(name, profile_names(kind))}")
        return name

    return check


class LoadSection(Section):
    profiles: tuple[Annotated[str, AfterValidator(_profile_of("load"))], ...] = Field(min_length=1)
    annual_kwh: Amounts
    power_factor: float = Field(default=0.95, ge=0.5, le=1)


class PvSection(Section):
    """It follows the scenario's weather at `tilt` and `azimuth` if there is any, and else one of `profiles`."""

    share: Share = 1.0
    profiles: tuple[Annotated[str, AfterValidator(_profile_of("pv"))], ...] = ()
    peak_kw: Sizes
    tilt: float | None = Field(default=None, ge=0, le=90)
    azimuth: float | None = Field(default=None, ge=0, le=360)


class BatterySection(Section):
    share: Share = 1.0
    capacity_kwh: Sizes
    power_kw: Size
    one_way_efficiency: float = Field(default=0.95, ge=0.1, le=1)
    wear_cost_per_kwh: float = Field(default=0.0, ge=0, le=1000)


class ApplianceSection(Section):
    share: Share = 1.0
    energy_kwh: Sizes
    max_kw: Size
    earliest: LocalTime
    done_by: LocalTime

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        if self.done_by <= self.earliest:
            raise ValueError("done_by must be later than earliest: the window cannot cross midnight.")
        return self


class EvSection(Section):
    """Where a time is a range, each car draws its own from it."""

    share: Share = 1.0
    capacity_kwh: Sizes
    power_kw: Size
    trip_kwh: Amounts
    arrival: LocalTimes
    departure: LocalTimes
    target_share: Share = 0.8
    discharge_kw: Amount = 0.0
    min_share: Share = 0.2
    one_way_efficiency: float = Field(default=0.92, ge=0.1, le=1)
    wear_cost_per_kwh: float = Field(default=0.0, ge=0, le=1000)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.arrival[0] <= self.departure[1] and self.departure[0] <= self.arrival[1]:
            raise ValueError("arrival and departure overlap. Give times that are apart.")
        if self.trip_kwh[1] > self.target_share * self.capacity_kwh[0]:
            raise ValueError("trip_kwh is more than the car leaves with. Lower it, or raise target_share.")
        return self


class HeatPumpSection(Section):
    share: Share = 1.0
    power_kw: Sizes
    loss_kw_per_k: Sizes
    heat_capacity_kwh_per_k: Sizes
    comfort_c: tuple[Celsius, Celsius] = (20.0, 24.0)
    cop: float = Field(default=3.0, ge=1, le=10)
    gains_kw: Amount = 0.5
    mode: Mode = "both"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.comfort_c[0] >= self.comfort_c[1]:
            raise ValueError("comfort_c must be [lowest, highest], such as [20, 24].")
        if self.loss_kw_per_k[1] > 2 * self.heat_capacity_kwh_per_k[0]:
            raise ValueError("the building would cool within half an hour. Raise heat_capacity_kwh_per_k.")
        return self


class Equipped(Section):
    """Where a size is a range, each member draws their own from it."""

    name: str = Field(min_length=1, max_length=LONGEST_NAME)
    pv: PvSection | None = None
    battery: BatterySection | None = None
    appliance: ApplianceSection | None = None
    ev: EvSection | None = None
    heat_pump: HeatPumpSection | None = None
    flex_price: Amounts = (0.0, 0.0)


class Group(Equipped):
    """One member at each of `buses` or, with no feeder, `count` members."""

    buses: tuple[BusName, ...] = Field(default=(), max_length=MOST_MEMBERS)
    count: Whole | None = Field(default=None, ge=1, le=MOST_MEMBERS)
    load: LoadSection

    @model_validator(mode="after")
    def _check_count(self) -> Self:
        if bool(self.buses) == bool(self.count):
            raise ValueError(
                "give either buses, with one for each member, or a count of members if there is no feeder."
            )
        return self

    @property
    def size(self) -> int:
        return self.count or len(self.buses)


class MeterSection(Equipped):
    """One member whose energy is that of the meter `id` in `file`. Its PV and other devices are added to that."""

    file: Files
    id: str | None = None
    read: ReadOptions = ReadOptions()
    bus: BusName | None = None
    power_factor: float = Field(default=0.95, ge=0.5, le=1)


class Retail(Section):
    """From a file's price to a member's: times `multiplier`, plus `adder` for each kWh."""

    multiplier: float = Field(default=1.0, ge=-1e6, le=1e6, strict=True)
    adder: float = Field(default=0.0, ge=-1e5, le=1e5, strict=True)


class PricesSection(PriceOptions):
    """A direction that is left out keeps the tariff's prices."""

    file: Files
    imports: Retail | None = Field(default=None, alias="import")
    exports: Retail | None = Field(default=None, alias="export")

    @model_validator(mode="after")
    def _check_directions(self) -> Self:
        if self.imports is None and self.exports is None:
            raise ValueError("say which prices follow the file. Add import = { adder = 0.15 }, export = {}, or both.")
        return self


class WeatherSection(Section):
    file: str = Field(min_length=1)


class SiteSection(Section):
    """One member at `bus`. `site` is a bundled name or a file, and `site_bus` the bus of its own that is connected."""

    name: str = Field(min_length=1, max_length=LONGEST_NAME)
    bus: BusName | None = None
    site: str = Field(min_length=1)
    case: str | None = None
    site_bus: Name | None = None
    max_kw: Annotated[float, Field(ge=0.001, le=1e6, strict=True)] | None = None
    flex_price: Amount = 0.0


class Scenario(Section):
    format: Literal[1]
    title: str = Field(min_length=1, max_length=200)
    about: str = Field(default="", max_length=5000)
    feeder: str | None = None
    start: date = Field(ge=date(1980, 1, 1), le=date(2100, 1, 1))
    days: Whole = Field(default=7, ge=1, le=MOST_DAYS)
    seed: Whole = Field(default=1, ge=0)
    forecast: Literal["learned", "perfect"] = "learned"
    rules: Rules
    prices: PricesSection | None = None
    weather: WeatherSection | None = None
    climate: ClimateSection | None = None
    members: tuple[Group, ...] = ()
    meters: tuple[MeterSection, ...] = Field(default=(), max_length=MOST_MEMBERS)
    sites: tuple[SiteSection, ...] = Field(default=(), max_length=MOST_SITES)
    events: tuple[EventSection, ...] = Field(default=(), max_length=1000)
    programmes: tuple[ProgrammeSection, ...] = Field(default=(), max_length=100)
    peers: PeersSection = PeersSection()
    plants: tuple[PlantSection, ...] = Field(default=(), max_length=MOST_SITES)

    @model_validator(mode="before")
    @classmethod
    def _tariff_from_prices(cls, data: object) -> object:
        """Where a file gives both prices, no daily ones are needed. These stand in, and no slot of the run has them."""
        if not isinstance(data, dict) or not all(isinstance(data.get(key), dict) for key in ("prices", "rules")):
            return data
        if "fallback_price" in data["rules"]:
            raise ValueError("prices are a utility's, and an island has none. Remove [prices] or the fallback_price.")
        if "tariff" in data["rules"] or not {"import", "export"} <= data["prices"].keys():
            return data
        return data | {"rules": data["rules"] | {"tariff": {"import_price": 0.0, "export_price": 0.0}}}

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        count = sum(group.size for group in self.members) + len(self.meters) + len(self.sites)
        if not count:
            raise ValueError("a community needs members. Add [[meters]], [[members]] or [[sites]].")
        if count > MOST_MEMBERS or count * len(self.slots) > MOST_MEMBER_SLOTS:
            raise ValueError(
                f"a run has at most {MOST_MEMBERS:,} members, and {MOST_MEMBER_SLOTS:,} members times slots. "
                "Use fewer members or days."
            )
        calendar = self.rules.calendar
        for day in self.dates:
            if (calendar.day(day).stop - self.slots.start) % calendar.slot_seconds:
                raise ValueError(f"the clocks change by less than a slot on {day}. Use a shorter slot_minutes.")
        return self

    @property
    def mechanisms(self) -> list[str]:
        """Those that can be compared. Without a feeder `nodal` is `uniform`, and the last two need a utility."""
        return ["uniform", *(["nodal"] if self.feeder else []), *([] if self.rules.islanded else ["p2p", "pool"])]

    @property
    def dates(self) -> list[date]:
        return [self.start + timedelta(days=day) for day in range(self.days)]

    @property
    def slots(self) -> range:
        calendar = self.rules.calendar
        return calendar.slots(calendar.at(self.start), calendar.at(self.start + timedelta(days=self.days)))


def find_scenario(name: str | Path) -> Path:
    """A bundled name, or the path of a file."""
    bundled = {path.stem: path for path in BUNDLED.glob("*.toml")}
    if name in bundled:
        return bundled[str(name)]
    if not Path(name).suffix and not Path(name).is_file():
        raise InputError(f"unknown scenario '{name}'. {suggest(str(name), bundled)} Or give the path of a TOML file.")
    return Path(name)


def read_scenario(path: Path, mechanism: str | None = None, **changes: Any) -> Scenario:
    """`mechanism` and the `changes` that are not None override the file."""
    scenario = check_document(Scenario, read_toml(path, SCENARIO_FORMAT), str(path))
    changes["rules"] = scenario.rules.changed("--mechanism", mechanism=mechanism)
    for key, value in changes.items():
        scenario = scenario.changed(f"--{key}", **{key: value})
    return scenario
