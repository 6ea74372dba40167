"""The runs on disk: a numbered folder for each, with its record and, once it is done, its report and tables."""

import logging
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field, ValidationError

from api.piloting.child import RESULTS
from api.piloting.plan import PilotPlan
from grid.errors import InputError
from grid.files import read_bytes, write_private

RUNS_FOLDER, RECORD_FILE = "pilot-runs", "run.json"
KEPT_DONE, KEPT_OTHERS = 10, 5

State = Literal["running", "done", "failed", "cancelled", "interrupted"]

logger = logging.getLogger(__name__)


class PilotOutcome(BaseModel):
    members: int
    currency: str = Field(description="The scenario's.")
    costs: dict[str, float] = Field(description="The community's, by mechanism, `no_market` and `planner`.")
    slots_past_a_limit: dict[str, int | None] = Field(description="As metered, by mechanism. Null without a feeder.")
    audit_ok: bool


class PilotRun(BaseModel, frozen=True, allow_inf_nan=False):
    """`started_at` is on the market's clock, and `seconds` on the wall's."""

    format: Literal[1] = 1
    id: int
    plan: PilotPlan
    started_at: int = Field(ge=0, lt=2**33)
    state: State = "running"
    step: str = "Starting"
    done: int = 0
    total: int = 1
    seconds: float | None = None
    outcome: PilotOutcome | None = None
    error: str | None = None


class Shelf:
    """A folder whose record cannot be read, perhaps a newer release's, is passed over and left as it is."""

    def __init__(self, community_folder: Path) -> None:
        self._root = community_folder.resolve() / RUNS_FOLDER

    def folder(self, number: int) -> Path:
        return self._root / str(number)

    def next_number(self) -> int:
        return max(self._numbers(), default=0) + 1

    def read(self) -> dict[int, PilotRun]:
        runs = {}
        for number in self._numbers():
            try:
                run = PilotRun.model_validate_json(read_bytes(self.folder(number) / RECORD_FILE, limit_mb=1))
                runs[number] = run.model_copy(update={"id": number})
            except (InputError, ValidationError):
                logger.warning(
                    "%s/%d is passed over: its record is damaged, or of a newer format.", RUNS_FOLDER, number
                )
        return runs

    def write(self, run: PilotRun) -> None:
        self.folder(run.id).mkdir(parents=True, exist_ok=True)
        write_private(self.folder(run.id) / RECORD_FILE, run.model_dump_json(indent=2) + "\n")

    def tidy(self, run: PilotRun) -> None:
        """Of a run that has ended, only a report and its tables stay. Its chain and database are far larger."""
        results = self.folder(run.id) / RESULTS
        if run.state != "done":
            shutil.rmtree(results, ignore_errors=True)
        for database in list(results.rglob("*.sqlite*")):
            database.unlink()
        for receipts in list(results.rglob("receipts")):
            shutil.rmtree(receipts)

    def prune(self, runs: Mapping[int, PilotRun]) -> dict[int, PilotRun]:
        """The runs that stay. Those without a report are counted apart, so that they never push one out."""
        done = sorted(x for x in runs if runs[x].state == "done")
        dropped = done[:-KEPT_DONE] + sorted(runs.keys() - done)[:-KEPT_OTHERS]
        for number in dropped:
            self.remove(number)
        return {number: run for number, run in runs.items() if number not in dropped}

    def remove(self, number: int) -> None:
        shutil.rmtree(self.folder(number), ignore_errors=True)

    def _numbers(self) -> list[int]:
        names = (path.name for path in self._root.glob("[1-9]*"))
        return sorted(int(name) for name in names if name.isascii() and name.isdigit() and len(name) < 15)
