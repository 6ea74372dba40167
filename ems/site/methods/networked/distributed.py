"""The microgrids and their network agree by ADMM, and then close the last gap between them."""

from dataclasses import replace

import numpy as np

from ems.site.methods.networked.areas import Division
from ems.site.methods.networked.centralised import solve_centrally
from ems.site.methods.networked.options import Options
from ems.site.methods.networked.outcome import Outcome
from ems.site.methods.networked.parties import Microgrid, Operator
from grid.admm import Agreement, Residuals, negotiate
from grid.cluster.connection import Cluster
from grid.cluster.parties import Parties, parties
from grid.errors import InfeasibleError, InputError, SolverError
from grid.units import Floats

CLOSING_ROUNDS = 10
CLOSED_KW = 1e-5
FIRM = 1e4  # how much less the network may move an injection that its microgrid could not change


def solve_by_admm(division: Division, options: Options, loss_penalty: float, cluster: Cluster | None = None) -> Outcome:
    try:
        joined = [area for area in division.areas if area.port]
        # A microgrid that no line reaches has no one to agree with.
        alone = [replace(division, areas=[x], network=division.network.part(())) for x in division.areas if not x.port]
        outcomes = [solve_centrally(x, options, loss_penalty) for x in alone]
        if not joined:
            return Outcome.joined(outcomes)
        operator = Operator(division.network, division.ports, loss_penalty)
        with parties(Microgrid, [(area, options, loss_penalty) for area in joined], cluster) as microgrids:
            agreement = _negotiate(microgrids, operator, division, options)
            outcomes += _close(microgrids, operator, agreement, division)
        return replace(Outcome.joined(outcomes), history=agreement.history)
    except (InfeasibleError, SolverError) as error:
        # No one party can tell an infeasible site from slow progress. The whole program names the hour and the limit.
        solve_centrally(division, options, loss_penalty)
        place = division.site.place
        raise SolverError(f"{place}: {str(error).removeprefix(f'{place}: ')}") from None


def _negotiate(microgrids: Parties, operator: Operator, division: Division, options: Options) -> Agreement:
    def suppliers(price: Floats, target_kw: Floats, penalty: Floats) -> Floats:
        return np.array(microgrids.ask("respond", list(zip(price, target_kw, penalty, strict=True))))

    horizon = division.site.horizon
    penalty = np.full((len(division.ports), horizon.steps), options.penalty * horizon.step_hours)
    tolerance = Residuals(options.tolerance_kw, options.price_tolerance * horizon.step_hours)
    # From this penalty up, the injections are within their tolerance whenever the prices are within theirs.
    settling = tolerance.dual / tolerance.primal
    agreement = negotiate(suppliers, operator.respond, penalty, tolerance, options.max_iterations, None, settling)
    if not agreement.converged:
        last = agreement.history[-1]
        raise SolverError(
            f"ADMM had not converged after {options.max_iterations} iterations: the residuals were {last.primal:.3g} "
            f"kW and {last.dual / horizon.step_hours:.3g} for each kWh. Raise method.max_iterations, change "
            'method.penalty, or set method.coordination = "central".'
        )
    return agreement


def _close(microgrids: Parties, operator: Operator, agreement: Agreement, division: Division) -> list[Outcome]:
    """Each microgrid commits to what the network would carry. What one cannot deliver, the network asks of others."""
    price, asked_kw = agreement.price, agreement.taken
    stiffness = np.full_like(price, np.abs(price).max() + agreement.penalty.max())
    penalty = stiffness
    for _ in range(CLOSING_ROUNDS):
        given_kw = np.array(microgrids.ask("commit", list(zip(price, asked_kw, strict=True))))
        missed = np.abs(given_kw - asked_kw) > CLOSED_KW
        if not missed.any():
            return [
                *microgrids.ask("own_schedule", [()] * len(price)),
                operator.own_schedule(price, given_kw, stiffness),
            ]
        penalty = np.where(missed, FIRM * stiffness, penalty)
        gap_kw, asked_kw = np.abs(given_kw - asked_kw), operator.respond(price, given_kw, penalty)
    port, step = np.unravel_index(gap_kw.argmax(), gap_kw.shape)
    raise SolverError(
        f"At {division.site.when(int(step))}, the microgrid at bus {division.ports[port]} stays {gap_kw.max():.3g} kW "
        'from what the network can carry. Lower method.tolerance_kw, or set method.coordination = "central".'
    )


def check_convex(division: Division) -> None:
    for name, placed in division.site.assets.items():
        for flag, key in (("commitment", "commitment"), ("all_or_nothing", "shedding")):
            if getattr(placed.asset, flag, False):
                raise InputError(
                    f"{division.site.place}: assets.{name}.{key}: ADMM cannot make either-or choices. Drop this one, "
                    'or set method.coordination = "central".'
                )
