"""`nodal`: the most valuable fills that the feeder can carry, with a price at each bus."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from grid.errors import SolverError
from grid.limits import Network
from grid.powerflow import Flow
from grid.units import MICRO, WH_PER_KWH, Floats, Ints, from_micro, round_keeping_total, to_wh
from market.auction import run_auction
from market.blocks import PRICE_TOLERANCE, TIE_SLOPE, Book, Point
from market.clearing import BusPrice, Clearing, Terms, middle_of_gap, nodes_of
from market.dispatch import dispatch
from market.orders import Order, share_among


@dataclass(frozen=True, eq=False)
class _Blocks:
    """The orders of block b are `indices[edges[b] : edges[b + 1]]`."""

    orders: Sequence[Order]
    indices: Ints
    edges: Ints

    def totals(self, by_order: Sequence[int]) -> Floats:
        return np.add.reduceat(np.array(by_order, dtype=float)[self.indices], self.edges[:-1])

    def shares(self, block_wh: Ints) -> list[int]:
        alone = np.diff(self.edges) == 1
        by_order = np.zeros(len(self.orders), dtype=np.int64)
        by_order[self.indices[self.edges[:-1]]] = block_wh * alone
        filled_wh: list[int] = by_order.tolist()
        for block in (~alone).nonzero()[0].tolist():
            tied = self.indices[self.edges[block] : self.edges[block + 1]].tolist()
            share_among(self.orders, tied, int(block_wh[block]), filled_wh)
        return filled_wh


def clear_nodal(orders: Sequence[Order], terms: Terms) -> Clearing:
    """Without a feeder there is one bus, and this is the auction."""
    auction = run_auction(orders, terms)
    network = terms.network
    if network is None:
        return auction
    blocks, book = _blocks(orders, network, terms)
    point, duals = dispatch(book, blocks.totals(auction.filled_wh) / WH_PER_KWH, auction.price)
    block_wh, flow = _in_whole_wh(point)
    duals = _final_duals(point, duals, block_wh)
    energy, parts = _bus_prices(point, duals)
    binding = dict.fromkeys(network.name(limit) for limit in point.sensitivity.limits[duals[1:] > 0].tolist())
    grid_wh = to_wh(flow.grid_kw * terms.hours)
    return Clearing(orders, terms, blocks.shares(block_wh), energy, grid_wh, parts, tuple(binding), flow)


def _blocks(orders: Sequence[Order], network: Network, terms: Terms) -> tuple[_Blocks, Book]:
    """Merge orders that differ only in size. Sorting makes the result independent of the order of submission."""
    energies_wh = [order.energy_wh for order in orders]
    keys = np.array(
        [
            nodes_of(orders, network.feeder),
            [order.side != "buy" for order in orders],
            [order.price_micro for order in orders],
            [order.power_factor for order in orders],
        ],
        dtype=float,
    )
    indices = np.lexsort(keys[::-1])
    indices = indices[np.array(energies_wh, dtype=bool)[indices]]
    keys, is_edge = keys[:, indices], np.ones(indices.size + 1, dtype=bool)
    is_edge[1:-1] = (keys[:, 1:] != keys[:, :-1]).any(axis=0)
    blocks = _Blocks(orders, indices, is_edge.nonzero()[0])
    nodes, sells, price_micro, power_factor = keys[:, is_edge[:-1]]
    feeds = 2 * sells - 1
    return blocks, Book(
        network,
        terms,
        nodes=nodes.astype(np.int64),
        kva_per_kwh=feeds * (1 + 1j * np.sqrt(1 - power_factor**2) / power_factor) / terms.hours,
        cost=feeds * price_micro / MICRO,
        size_kwh=blocks.totals(energies_wh) / WH_PER_KWH,
    )


def _in_whole_wh(point: Point) -> tuple[Ints, Flow]:
    """The fills that are published, with the exact flow that proves them."""
    book, network = point.book, point.book.network
    block_wh = _whole_wh(point)
    flow = book.flow(block_wh / WH_PER_KWH, point.sensitivity.flow)
    if not network.holds(flow):
        block_wh = _rounded_inwards(point, int(network.excess(flow).argmax()))
        flow = book.flow(block_wh / WH_PER_KWH, flow)
        if not network.holds(flow):
            raise SolverError(f"in whole Wh, {network.worst(flow)}.")
    return block_wh, flow


def _bus_prices(point: Point, duals: Floats) -> tuple[int, dict[int, BusPrice]]:
    feeder, energy = point.book.network.feeder, round(duals[0] * MICRO)
    by_cause = np.zeros((2, duals.size))
    by_cause[0, 0], by_cause[1, 1:] = duals[0], duals[1:]
    micro = np.rint(-point.by_node(by_cause)[:, feeder.bus_nodes] / point.book.terms.hours * MICRO).astype(int)
    prices = map(BusPrice, repeat(energy), (micro[0] - energy).tolist(), micro[1].tolist())
    return energy, dict(zip([bus.id for bus in feeder.buses], prices, strict=True))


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
    reach = point.reach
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
