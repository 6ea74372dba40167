"""A scenario as each variant changes it."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal, Self

from grid.document import check_document, read_toml
from grid.errors import InputError
from grid.progress import Progress
from market.tariff import Tariff
from pilots.calls import Call, calls_of
from pilots.market_run import MarketRun
from pilots.pooling.ownership import check_names, owning_its_plants
from pilots.population import populate
from pilots.scenario import Scenario, find_scenario, read_scenario
from pilots.sources import naming
from pilots.street import Street
from pilots.sweep.axes import OWN_TARIFF, Value, Variant, flag, name_of

TARIFF_FORMAT = 1

Prepared = tuple[Scenario, Street, Sequence[Call]]


class TariffFile(Tariff):
    """The keys of a scenario's `[rules.tariff]`, in a file of their own."""

    format: Literal[1] = 1


@dataclass(frozen=True, eq=False)
class Base:
    """The scenario that is varied, and the tariffs by the names of their files. Its own is None."""

    path: Path
    scenario: Scenario
    tariffs: Mapping[Value, Mapping[str, Any] | None]

    @classmethod
    def read(cls, name: str | Path, tariffs: Iterable[Value], **changes: Any) -> Self:
        path = find_scenario(name)
        scenario = read_scenario(path, **changes)
        read = dict[Value, Mapping[str, Any] | None]()
        for file in map(str, tariffs):
            if (stem := Path(file).stem) in read:
                raise InputError(f"--tariff: two are called '{stem}', so their rows would look alike. Rename {file}.")
            read[stem] = None if file == OWN_TARIFF else _read_tariff(Path(file))
        return cls(path, scenario, read)

    def prepare(self, variant: Variant) -> Prepared:
        """All that a run needs, with every file read: a worker opens none of the user's."""
        data = self.scenario.model_dump(by_alias=True, exclude_unset=True)
        for axis, value in variant.items():
            with naming(f"{flag(axis)}: "):
                self._change(data, axis, value)
        scenario = owning_its_plants(check_document(Scenario, data, str(self.path)), self.path)
        street = populate(scenario, self.path)
        check_names(street, self.path)
        return scenario, street, calls_of(scenario, self.path)

    def check(self, variants: Sequence[Variant], progress: Progress) -> list[str]:
        """Refuse the first that cannot run, and return the warnings of all.

        Programmes, contracts and the areas of events are checked only as a community is founded. That takes seconds,
        so it is done once for each mechanism.
        """
        warnings, founded = dict[str, None](), set[str]()
        for variant in progress(variants, "Checking"):
            with naming(f"{name_of(variant)}: "):
                scenario, street, calls = self.prepare(variant)
                if street.rules.mechanism not in founded:
                    founded.add(street.rules.mechanism)
                    with (
                        TemporaryDirectory(prefix="commonwatt-") as folder,
                        closing(MarketRun(street, calls, scenario.forecast == "perfect", Path(folder))),
                    ):
                        pass
            warnings |= dict.fromkeys(street.warnings)
        return list(warnings)

    def _change(self, data: dict[str, Any], axis: str, value: Value) -> None:
        rules = data["rules"]
        if axis == "seed":
            data["seed"] = value
        elif axis == "mechanism":
            rules["mechanism"] = value
        elif axis.endswith("_share"):
            device = axis.removesuffix("_share")
            if not (tables := [group[device] for group in data.get("members", ()) if group.get(device)]):
                raise InputError(f"no group of [[members]] in {self.path} has a {device} table to size it by. Add one.")
            for table in tables:
                table["share"] = value
        elif self.scenario.rules.islanded:
            raise InputError(f"{self.path} is an island, which has no tariff. Leave the flag out.")
        elif axis == "tariff":
            if tariff := self.tariffs[value]:
                rules["tariff"], data["prices"] = dict(tariff), None
        else:
            direction = axis.removesuffix("_price")
            from_file = (data.get("prices") or {}).get(direction) is not None
            if from_file or (rules["tariff"].get("dated") or {}).get(f"{direction}_micro"):
                raise InputError(f"each slot has its own {direction} price, so this changes nothing. Use --tariff.")
            rules["tariff"][axis] = value


def _read_tariff(path: Path) -> dict[str, Any]:
    tariff = check_document(TariffFile, read_toml(path, TARIFF_FORMAT), str(path))
    return tariff.model_dump(by_alias=True, exclude_unset=True, exclude={"format"})
