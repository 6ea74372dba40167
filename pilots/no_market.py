"""The first reference: each home alone against its tariff, and pro-rata curtailment to hold the limits."""

from collections.abc import Sequence

from grid.progress import Progress
from pilots.curtailment import carried, hold_limits
from pilots.devices import Devices
from pilots.residents import alone, start_agents
from pilots.street import Street
from pilots.trace import Trace


def run_without_market(street: Street, accounts: Sequence[int], perfect: bool, progress: Progress) -> Trace:
    agents, trace = start_agents(street, accounts, perfect), Trace(street, street.slots)
    devices = [Devices(household, street.rules.calendar) for household in street.households]
    for slot in progress(street.slots, "Without a market"):
        row, tariff = street.known.index(slot), street.rules.terms(slot)
        measured = list(zip(street.load_kw[row].tolist(), street.pv_kw[row].tolist(), strict=True))
        wanted = [
            home.respond(alone(agent, slot, home.begin(slot), kw, tariff), *kw)
            for agent, home, kw in zip(agents, devices, measured, strict=True)
        ]
        operations, flow, broken = carried(street, wanted)
        trace.check(slot, flow, broken)
        trace.finish(slot, devices, *hold_limits(street, operations, flow))
        for agent, kw in zip(agents, measured, strict=True):
            agent.observe(slot, *kw)
    return trace
