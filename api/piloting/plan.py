"""What may be run: a bundled scenario, with a few bounded options. No path or file comes from a request."""

from functools import cache
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, Field, model_validator

from api.wire import Given
from grid.errors import InputError, suggest

MOST_DAYS = 14

Mechanism = Literal["uniform", "nodal", "p2p", "pool"]
Forecast = Literal["learned", "perfect"]


class PilotScenario(BaseModel):
    name: str
    title: str
    about: str = Field(description="What is made up.")
    days: int
    seed: int
    forecast: Forecast
    mechanism: str = Field(description="Its own.")
    mechanisms: list[str] = Field(description="All that it can run under.")


class PilotPlan(Given):
    """What is left out is as the scenario has it."""

    kind: Literal["simulation", "comparison"] = "simulation"
    scenario: str = Field(max_length=60, description="A `name` from GET /pilot-scenarios.")
    mechanisms: list[Mechanism] = Field(
        default=[], max_length=4, description="One for a simulation. For a comparison two or more, by default all."
    )
    days: int | None = Field(default=None, ge=1, le=MOST_DAYS)
    seed: int | None = Field(default=None, ge=0, lt=2**32)
    forecast: Forecast | None = None
    references: bool = Field(
        default=True,
        description="Also run a central planner and, in a simulation, no market. A comparison always has the latter.",
    )

    @model_validator(mode="after")
    def _check_count(self) -> Self:
        if len(set(self.mechanisms)) < len(self.mechanisms):
            raise ValueError("a mechanism is named twice. Name each once")
        if self.kind == "simulation" and len(self.mechanisms) > 1:
            raise ValueError("a simulation has one mechanism. For more, start a comparison")
        if self.kind == "comparison" and len(self.mechanisms) == 1:
            raise ValueError("a comparison needs two mechanisms or more. For one, start a simulation")
        return self


def bundled_files() -> dict[str, Path]:
    from pilots.scenario import BUNDLED

    return {path.stem: path for path in sorted(BUNDLED.glob("*.toml"))}


@cache
def _described(path: Path) -> PilotScenario:
    from pilots.scenario import read_scenario

    x = read_scenario(path)
    return PilotScenario(
        name=path.stem,
        title=x.title,
        about=x.about,
        days=min(x.days, MOST_DAYS),
        seed=x.seed,
        forecast=x.forecast,
        mechanism=x.rules.mechanism,
        mechanisms=x.mechanisms,
    )


def scenarios() -> list[PilotScenario]:
    return [_described(path) for path in bundled_files().values()]


def completed(plan: PilotPlan) -> tuple[PilotPlan, Path]:
    """The plan with every option written out, and its scenario's file."""
    files = bundled_files()
    if plan.scenario not in files:
        raise InputError(f"scenario: none is called '{plan.scenario}'. {suggest(plan.scenario, files)}")
    x = _described(files[plan.scenario])
    if unfit := [name for name in plan.mechanisms if name not in x.mechanisms]:
        raise InputError(f"mechanisms: {x.name} cannot run under {unfit[0]}. Choose among {', '.join(x.mechanisms)}.")
    own = {"days": x.days, "seed": x.seed, "forecast": x.forecast}
    usual = x.mechanisms if plan.kind == "comparison" else [x.mechanism]
    whole = own | plan.model_dump(exclude_none=True) | {"mechanisms": plan.mechanisms or usual}
    return PilotPlan.model_validate(whole), files[plan.scenario]
