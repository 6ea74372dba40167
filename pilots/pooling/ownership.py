"""Who owns a scenario's plants."""

from collections import Counter
from pathlib import Path

import numpy as np

from grid.errors import InputError, suggest
from grid.units import Floats
from pilots.scenario import Scenario
from pilots.street import Street


def owning_its_plants(scenario: Scenario, path: Path) -> Scenario:
    """The scenario with its plants named in the rule book, which hands their earnings to the members."""
    if not scenario.plants:
        return scenario
    names = tuple(dict.fromkeys([*scenario.rules.pool.plants, *(x.name for x in scenario.plants)]))
    pool = scenario.rules.pool.changed(f"{path}: rules.pool", plants=names)
    return scenario.changed(str(path), rules=scenario.rules.changed(str(path), pool=pool))


def check_names(street: Street, path: Path) -> None:
    """The rule book knows members by name, so a slip would quietly leave someone without a share."""
    counts, pool = Counter(x.name for x in street.members), street.rules.pool
    for key, names in (("keys", pool.keys), ("plants", pool.plants)):
        for name in names:
            if not counts[name]:
                raise InputError(f"{path}: rules.pool.{key}: no member is called '{name}'. {suggest(name, counts)}")
            if counts[name] > 1:
                raise InputError(f"{path}: {counts[name]} members are called '{name}'. Give each its own name.")


def borne_by_owners(street: Street, amounts: Floats) -> Floats:
    """An amount for each member, with those of the shared plants moved to their owners by key."""
    pool, names = street.rules.pool, [x.name for x in street.members]
    if not (pool.plants and (keys := pool.weights(dict(enumerate(names))))):
        return amounts
    shared, weights = np.isin(names, pool.plants), np.array([keys.get(n, 0) for n in range(len(names))], dtype=float)
    return np.asarray(np.where(shared, 0.0, amounts) + amounts[shared].sum() * weights / weights.sum())
