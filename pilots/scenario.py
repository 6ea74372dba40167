"""A pilot as a planner describes it in TOML."""

from collections.abc import Callable
from datetime import date, time, timedelta
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ems.assets.section import Name
from grid.document import Section, check_document, read_toml
from grid.errors import InputError, suggest
from market.rules import Rules
from pilots.profiles import profile_names

SCENARIO_FORMAT = 1
BUNDLED = Path(__file__).parent / "scenarios"
MOST_MEMBERS = 20_000
MOST_SITES = 200
MOST_MEMBER_SLOTS = 50_000_000


def _as_span(value: object) -> object:
    return (value, value) if isinstance(value, int | float) else value


def _in_order(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] > span[1]:
        raise ValueError("the two are reversed. Give one number, or [lowest, highest].")
    return span


def _local(clock: time) -> time:
    if clock.tzinfo:
        raise ValueError("give a local time without an offset, such as 18:00:00.")
    return clock


def _profile_of(kind: str) -> Callable[[str], str]:
    def check(name: str) -> str:
        if name not in profile_names(kind):
            raise ValueError(f"unknown {kind} profile '{name[:40]}'. {suggest(name, profile_names(kind))}")
        return name

    return check


Amount = Annotated[float, Field(ge=0, le=1e6, strict=True)]
Size = Annotated[float, Field(ge=0.001, le=1e4, strict=True)]
Share = Annotated[float, Field(ge=0, le=1, strict=True)]
Amounts = Annotated[tuple[Amount, Amount], BeforeValidator(_as_span), AfterValidator(_in_order)]
Sizes = Annotated[tuple[Size, Size], BeforeValidator(_as_span), AfterValidator(_in_order)]
Whole = Annotated[int, Field(strict=True)]
LocalTime = Annotated[time, AfterValidator(_local)]


class LoadSection(Section):
    profiles: tuple[Annotated[str, AfterValidator(_profile_of("load"))], ...] = Field(min_length=1)
    annual_kwh: Amounts
    power_factor: float = Field(default=0.95, ge=0.5, le=1)


class PvSection(Section):
    share: Share = 1.0
    profiles: tuple[Annotated[str, AfterValidator(_profile_of("pv"))], ...] = Field(min_length=1)
    peak_kw: Sizes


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


class Group(Section):
    """One member at each of `buses`. Where a size is a range, each member draws their own from it."""

    name: str = Field(min_length=1, max_length=60)
    buses: tuple[Whole, ...] = Field(min_length=1, max_length=MOST_MEMBERS)
    load: LoadSection
    pv: PvSection | None = None
    battery: BatterySection | None = None
    appliance: ApplianceSection | None = None
    flex_price: Amounts = (0.0, 0.0)


class SiteSection(Section):
    """One member at `bus`. `site` is a bundled name or a file, and `site_bus` the bus of its own that is connected."""

    name: str = Field(min_length=1, max_length=60)
    bus: Whole
    site: str = Field(min_length=1)
    case: str | None = None
    site_bus: Name | None = None
    max_kw: Annotated[float, Field(ge=0.001, le=1e6, strict=True)] | None = None
    flex_price: Amount = 0.0


class EventSection(Section):
    """A demand-response event on a `day` of the run, counted from 1, and again `every_days` after it."""

    day: Whole = Field(ge=2)
    every_days: Whole | None = Field(default=None, ge=1)
    called: LocalTime
    start: LocalTime
    end: LocalTime
    target_kwh: Size
    max_price: Size

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        if not self.called < self.start < self.end:
            raise ValueError("called, start and end must follow each other within one day.")
        return self


class Scenario(Section):
    format: Literal[1]
    title: str = Field(min_length=1, max_length=200)
    about: str = Field(default="", max_length=5000)
    feeder: str
    start: date = Field(ge=date(1980, 1, 1), le=date(2100, 1, 1))
    days: Whole = Field(default=7, ge=1, le=1100)
    seed: Whole = Field(default=1, ge=0)
    forecast: Literal["learned", "perfect"] = "learned"
    rules: Rules
    members: tuple[Group, ...] = ()
    sites: tuple[SiteSection, ...] = Field(default=(), max_length=MOST_SITES)
    events: tuple[EventSection, ...] = Field(default=(), max_length=1000)

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        count = sum(len(group.buses) for group in self.members) + len(self.sites)
        if not count:
            raise ValueError("a community needs members. Add [[members]] or [[sites]].")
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
