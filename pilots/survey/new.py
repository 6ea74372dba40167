"""Writing a folder's scenario."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from grid.document import check_document
from grid.errors import InputError
from grid.files import replacing
from grid.meters.options import ReadOptions
from grid.progress import Progress
from pilots.scenario import Scenario
from pilots.survey.contents import Contents
from pilots.survey.homes import Home, buses
from pilots.survey.proposal import Proposal
from pilots.survey.text import scenario_text

SCENARIO_FILE = "scenario.toml"


@dataclass(frozen=True)
class NewScenario:
    """Where the scenario lies, and what went into it."""

    path: Path
    summary: Mapping[str, Any]

    def to_dict(self) -> dict[str, Any]:
        """The result as `commonwatt scenario new --json` prints it."""
        return {"scenario": str(self.path), **self.summary}


def new_scenario(
    folder: Path,
    out: Path | None,
    options: ReadOptions,
    price_zone: str | None,
    days: int | None,
    replace: bool,
    progress: Progress,
) -> NewScenario:
    if not folder.is_dir():
        raise InputError(f"{folder}: not a folder. Name the folder that holds the meter files.")
    path = out or folder
    path = path / SCENARIO_FILE if path.is_dir() or not path.suffix else path
    _check_free(path, replace)
    proposal = Proposal.of(Contents.of(folder, options, price_zone, progress), options, days)
    text = scenario_text(proposal, path.parent)
    check_document(Scenario, tomllib.loads(text), str(folder))
    _check_free(path, replace)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Name another place with --out.") from None
    return NewScenario(path, _summary(proposal))


def _check_free(path: Path, replace: bool) -> None:
    if path.suffix.lower() != ".toml":
        raise InputError(f"{path}: a scenario is a TOML file. Give --out a name that ends in .toml, or a folder.")
    if not replace and (path.exists() or path.is_symlink()):
        raise InputError(f"{path}: it exists already. Name another file with --out, or pass --replace.")


def _summary(x: Proposal) -> dict[str, Any]:
    contents = x.contents

    def name(path: Path | None) -> str | None:
        return None if path is None else path.relative_to(contents.folder).as_posix()

    def identity(home: Home) -> dict[str, Any]:
        return {"name": home.name, "id": home.meter.id, "files": [name(path) for path in home.files]}

    guessed_buses = contents.feeder and any(guessed for _, guessed in buses(x.members, contents.feeder))
    return {
        "start": str(x.run.first),
        "days": len(x.run),
        "shared": {"first": str(x.shared.first), "last": str(x.shared.last)},
        "timezone": x.calendar.timezone,
        "slot_minutes": x.calendar.slot_minutes,
        "members": [
            identity(home) | {"channels": list(home.meter.channels), "warnings": list(map(str, home.findings))}
            for home in x.members
        ],
        "left_out": [identity(home) | {"reason": home.left_out} for home in x.homes if home.left_out],
        "skipped": [{"file": name(path), "reason": reason} for path, reason in x.skipped.items()],
        "prices": [name(path) for path in contents.price_files if x.prices],
        "weather": name(contents.weather_file),
        "feeder": name(contents.feeder_file),
        "assumed": x.assumed + ["buses"] * bool(guessed_buses),
        "warnings": x.warnings,
    }
