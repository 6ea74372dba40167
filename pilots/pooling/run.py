"""What members do in a slot of the pool, in which nobody bids."""

from collections.abc import Sequence

from ems.control import Operation
from pilots.member import Player
from pilots.street import Street


def without_bids(street: Street, slot: int, players: Sequence[Player]) -> list[Operation]:
    tariff = street.rules.retail_terms(slot)
    return [x.alone(slot, tariff) for x in players]
