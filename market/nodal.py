"""`nodal`: the most valuable fills that the feeder can carry, with a price at each bus."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from grid.errors import SolverError
from grid.limits import Network
from grid.powerflow import Flow
from grid.units import MICRO, WH_PER_KWH, Floats, Ints, from_micro, round_keeping_total
from market.auction import run_auction
from market.clearing import BusPrice, Clearing, Terms, flow_of, middle_of_gap, node_of
from market.dispatch import PRICE_TOLERANCE, TIE_SLOPE, Book, Point, dispatch
from market.orders import Order, share_among


def clear_nodal(orders: Sequence[Order], terms: Terms) -> Clearing:
    """Without a feeder there is one bus, and this is the auction."""
    auction = run_auction(orders, terms)
    network = terms.network
    if network is None:
        return auction
    blocks, book = _blocks(orders, network, terms)
    start_kwh = np.array([sum(auction.filled_wh[i] for i in block) for block in blocks]) / WH_PER_KWH
    point, duals = dispatch(book, start_kwh, auction.price)

    def fill(block_wh: Ints) -> tuple[list[int], Flow, int]:
        filled_wh = [0] * len(orders)
        for block, wh in zip(blocks, block_wh.tolist(), strict=True):
            share_among(orders, block, wh, filled_wh)
        return filled_wh, *flow_of(orders, filled_wh, network.feeder, terms.hours)

    block_wh = _whole_wh(point)
    filled_wh, flow, grid_wh = fill(block_wh)
    if not network.holds(flow):
        block_wh = _rounded_inwards(point, int(network.excess(flow).argmax()))
        filled_wh, flow, grid_wh = fill(block_wh)
        if not network.holds(flow):
            raise SolverError(f"in whole Wh, {network.worst(flow)}.")
    duals = _final_duals(point, duals, block_wh)
    energy = round(duals[0] * MICRO)
    by_row = -(duals[:, None] * point.by_node.real)[:, network.feeder.bus_nodes] / terms.hours * MICRO
    losses, congestion = np.rint(by_row[0]).astype(int) - energy, np.rint(by_row[1:].sum(axis=0)).astype(int)
    parts = {
        bus.id: BusPrice(energy, *causes)
        for bus, *causes in zip(network.feeder.buses, losses.tolist(), congestion.tolist(), strict=True)
    }
    binding = dict.fromkeys(network.name(limit) for limit in point.sensitivity.limits[duals[1:] > 0].tolist())
    return Clearing(orders, terms, filled_wh, energy, grid_wh, parts, tuple(binding), flow)


def _blocks(orders: Sequence[Order], network: Network, terms: Terms) -> tuple[list[list[int]], Book]:
    """Merge orders that differ only in size. Sorting makes the result independent of the order of submission."""
    alike: dict[tuple[int, str, int, float], list[int]] = defaultdict(list)
    for index, order in enumerate(orders):
        node = node_of(order, network.feeder)
        if order.energy_wh:
            alike[node, order.side, order.price_micro, order.power_factor].append(index)
    keys = sorted(alike)
    blocks = [alike[key] for key in keys]
    first = [orders[block[0]] for block in blocks]
    return blocks, Book(
        network,
        terms,
        nodes=np.array([key[0] for key in keys], dtype=np.int64),
        kva_per_kwh=np.array([order.injection_kva_per_kw for order in first], dtype=complex) / terms.hours,
        cost=np.array([-order.sign * order.price_micro for order in first]) / MICRO,
        size_kwh=np.array([sum(orders[i].energy_wh for i in block) for block in blocks]) / WH_PER_KWH,
    )


def _exact_wh(point: Point) -> Floats:
    """The dispatch in Wh, without the solver's last digits."""
    wh = point.x_kwh * WH_PER_KWH
    return np.where(np.abs(wh - np.rint(wh)) < 0.03, np.rint(wh), wh)


def _whole_wh(point: Point) -> Ints:
    signs = np.sign(point.book.kva_per_kwh.real)
    return np.abs(round_keeping_total(signs * _exact_wh(point)))


def _rounded_inwards(point: Point, limit: int) -> Ints:
    """Round each block to the side that eases a limit so small that a few Wh break it."""
    watched = point.sensitivity.limits.tolist()
    loads = point.rows[1 + watched.index(limit)] > 0 if limit in watched else True
    return np.where(loads, np.floor(_exact_wh(point)), np.ceil(_exact_wh(point))).astype(np.int64)


def _final_duals(point: Point, duals: Floats, block_wh: Ints) -> Floats:
    """Take the tie-breaking slope and the solver's noise out of the prices, and apply the rule for a price gap."""
    book, terms, duals = point.book, point.book.terms, duals.copy()
    reach = np.abs(point.rows).max(axis=1, initial=0)
    unknown = duals * reach > 2 * TIE_SLOPE + PRICE_TOLERANCE * book.price_scale
    duals[1:][~unknown[1:]] = 0
    grid_wh = round(point.values[0] * WH_PER_KWH)
    unknown[0] = not grid_wh
    if grid_wh:
        duals[0] = from_micro(terms.grid_price_micro(grid_wh))
    some, room = block_wh > 0, block_wh < np.rint(book.size_kwh * WH_PER_KWH)
    marginal = some & room
    if marginal.any() and unknown.any():
        scale = np.maximum(reach[unknown], 1e-12)
        error = (book.cost + duals @ point.rows)[marginal]
        duals[unknown] -= np.linalg.lstsq(point.rows[unknown][:, marginal].T / scale, error, rcond=1e-3)[0] / scale
    elif unknown[0] and not unknown[1:].any():
        sells, break_even = point.rows[0] < 0, -book.cost / point.rows[0]
        floors, ceilings = break_even[sells == some].tolist(), break_even[sells != some].tolist()
        floors += [] if terms.export_micro is None else [from_micro(terms.export_micro)]
        ceilings += [] if terms.import_micro is None else [from_micro(terms.import_micro)]
        duals[0] = middle_of_gap(floors, ceilings)
    return duals
