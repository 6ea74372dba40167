"""The market cycle of a live service."""

from api.service import Service
from community.cycle import advance


def tick(service: Service) -> None:
    """Do whatever is due at the clock's time."""
    with service.turn() as community:
        for step in (*service.before_tick, advance, *service.after_tick):
            step(community)
