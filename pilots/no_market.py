"""The first reference: each member alone against its tariff, and pro-rata curtailment to hold the limits.

On an island the tariff is the fallback price both ways, and the grid-forming member follows the rest.
"""

from collections.abc import Sequence

from grid.progress import Progress
from pilots.delivery import deliver
from pilots.member import Player
from pilots.resuming.stages import Stages
from pilots.street import Street
from pilots.trace import Trace


def run_without_market(
    street: Street, players: Sequence[Player], progress: Progress, stages: Stages | None = None
) -> Trace:
    """A run that `stages` has begun goes on with its own players."""
    stages = stages or Stages()
    trace, players = stages.kept("no market", lambda: (Trace(street, street.slots), players))
    for slot in stages.steps(street.slots, "Without a market", progress):
        tariff = street.rules.retail_terms(slot)
        for x in players:
            x.begin(slot)
        operations, _ = deliver(street, slot, players, [x.alone(slot, tariff) for x in players], trace, curtail=True)
        for x, operation in zip(players, operations, strict=True):
            x.observe(slot, operation.net_kwh, None)
    return trace
