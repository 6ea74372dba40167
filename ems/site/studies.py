"""Studies: a site scheduled again for every combination of one or two things that vary."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, Self

from pydantic import Field, model_validator

from ems.site.document import SITE_FORMAT
from ems.site.methods import schedule_site
from ems.site.overrides import table_at
from ems.site.reading import place_of, site_of
from ems.site.result import Figure
from grid.cluster.connection import Cluster
from grid.document import Section, check_document, read_toml
from grid.errors import InfeasibleError, InputError, SolverError, suggest
from grid.progress import Progress, silently

MOST_VALUES = 50


class Axis(Section):
    """Each of `values` is given to all of `keys` in turn; or else each of `cases` is run."""

    label: str = Field(min_length=1, max_length=100)
    keys: tuple[str, ...] = ()
    values: tuple[bool | int | float | str, ...] = Field(default=(), max_length=MOST_VALUES)
    cases: tuple[str, ...] = Field(default=(), max_length=MOST_VALUES)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (bool(self.keys) == bool(self.values) != bool(self.cases)):
            raise ValueError("give either keys and values, or cases.")
        return self

    @property
    def points(self) -> Sequence[Figure]:
        return self.cases or self.values


class StudySection(Section):
    title: str = Field(default="", max_length=200)
    case: str | None = None
    settings: dict[str, bool | int | float | str] = Field(default={}, max_length=MOST_VALUES)
    show: tuple[str, ...] = Field(default=("cost",), min_length=1, max_length=20)
    axes: tuple[Axis, ...] = Field(min_length=1, max_length=2)

    @model_validator(mode="after")
    def _check(self) -> Self:
        names = [*(axis.label for axis in self.axes), *self.show, "failure"]
        if len(set(names)) < len(names):
            raise ValueError("the axes' labels and the keys in show must all differ.")
        return self


@dataclass(frozen=True)
class Study:
    """Each row has the axes' labels, the keys in `shown`, and `failure`: why that run has no figures, or None."""

    title: str
    site_title: str
    currency: str
    axes: Sequence[Axis]
    shown: Sequence[str]
    rows: Sequence[Mapping[str, Figure]]
    files: Sequence[Path] = ()
    warnings: Sequence[str] = ()

    def to_dict(self) -> dict[str, Any]:
        """The result as `commonwatt schedule --study NAME --json` prints it."""
        head = {"title": self.title, "currency": self.currency, "axes": [axis.label for axis in self.axes]}
        return {**head, "rows": list(self.rows), "warnings": list(self.warnings)}


def variants_of(path: Path) -> tuple[list[str], list[str]]:
    """The names of a site's cases, and of its studies."""
    data = read_toml(path, SITE_FORMAT)
    return list(table_at(data, "cases", place_of(path))), list(table_at(data, "studies", place_of(path)))


def run_study(
    path: Path,
    name: str,
    case: str | None = None,
    settings: Mapping[str, object] | None = None,
    certify: bool = False,
    progress: Progress = silently,
    cluster: Cluster | None = None,
) -> Study:
    """A run that is infeasible, or that does not converge, keeps its row and says so."""
    data, place = read_toml(path, SITE_FORMAT), place_of(path)
    studies = table_at(data, "studies", place)
    if name not in studies:
        known = suggest(name, studies) if studies else "It has no [studies]."
        raise InputError(f"{place}: unknown study '{name}'. {known}")
    study = check_document(StudySection, table_at(studies, name, place), place, f"studies.{name}")
    shown = list(dict.fromkeys([*study.show, *(("reference_cost", "gap_percent") if certify else ())]))
    rows, numeric, warnings = [], set[str](), list[str]()
    for points in progress(list(product(*(axis.points for axis in study.axes))), "Scheduling"):
        chosen, changes = case or study.case, {**study.settings, **(settings or {})}
        for axis, point in zip(study.axes, points, strict=True):
            chosen = str(point) if axis.cases else chosen
            changes |= dict.fromkeys(axis.keys, point)
        site, result, failure = site_of(data, path, chosen, changes), {}, None
        try:
            result = schedule_site(site, certify, cluster).to_dict()
        except (InfeasibleError, SolverError) as error:
            failure = str(error).removeprefix(f"{place}: ")
        figures = {key: value for key, value in result.items() if isinstance(value, int | float)}
        numeric |= figures.keys()
        row = {axis.label: point for axis, point in zip(study.axes, points, strict=True)}
        run = ", ".join(f"{label} {point}" for label, point in row.items())
        warnings += [f"{run}: {text}" for text in result.get("warnings", ())]
        rows.append(row | {key: figures.get(key) for key in shown} | {"failure": failure})
    if not numeric:
        raise InfeasibleError(f"{place}: no run of the study '{name}' has a schedule. The last: {failure}")
    for key in (key for key in study.show if key not in numeric):
        raise InputError(f"{place}: studies.{name}.show: no run has a figure '{key}'. {suggest(key, numeric)}")
    base = site_of(data, path, case or study.case, settings)
    return Study(study.title or name, base.title, base.currency, study.axes, shown, rows, base.files, warnings)
