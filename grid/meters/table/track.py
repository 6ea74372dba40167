"""One run of values in a table: a column, or the rows of a column that share a meter and a label."""

from dataclasses import dataclass, field

import numpy as np

from grid.meters.options import Unit
from grid.meters.table.vocabulary import Meaning
from grid.units import Bools, Floats, Ints

KWH_PER_UNIT: dict[Unit, float] = {"Wh": 1e-3, "kWh": 1.0, "MWh": 1e3, "W": 1e-3, "kW": 1.0, "MW": 1e3}
POWERS = ("W", "kW", "MW")


@dataclass(frozen=True, eq=False)
class Track:
    """`values[i]` stands in row `rows[i]` of the table, in `unit`. The rows keep the order of the file."""

    header: str
    labels: tuple[str, ...]
    meaning: Meaning
    meter: str
    rows: Ints
    values: Floats
    estimated: Bools
    unit: Unit | None = None
    cumulative: bool = False

    @property
    def name(self) -> str:
        return f"'{' / '.join((self.header, *self.labels))}'"

    @property
    def is_power(self) -> bool:
        return self.unit in POWERS

    @property
    def amount(self) -> float:
        """Roughly what it adds up to, for comparing a total with its parts."""
        known = self.values[~np.isnan(self.values)]
        total = np.maximum(np.diff(known), 0).sum() if self.cumulative else known.sum()
        return float(total) * KWH_PER_UNIT[self.unit or "kWh"]


@dataclass
class Account:
    """The sentences that tell a user what was decided, and the warnings about one meter. Each is said once."""

    how: dict[str, None] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def say(self, sentence: str) -> None:
        self.how[sentence] = None

    def ignore(self, name: str, reason: str) -> None:
        self.say(f"Ignored {name}: {reason}.")

    def warn(self, sentence: str) -> None:
        if sentence not in self.warnings:
            self.warnings.append(sentence)

    def for_meter(self) -> "Account":
        return Account(self.how, list(self.warnings))


def listed(tracks: list[Track], most: int = 6) -> str:
    names = list(dict.fromkeys(track.name for track in tracks))
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
