"""A feeder's power balances and limits as constraints on its voltages, with the sparse system of a Newton step.

    balance at each node    V conj(Y V) = injection                   multiplier: `prices`, a complex number
    each limit              sign * (|row @ V|^2 - bound^2) / 2 <= 0   multiplier: `limit_prices`

The grid connection's voltage is fixed, and it supplies any reactive power. A gradient G by voltage stands for
df = Re(conj(G) dV).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from grid.feeder import GRID_NODE
from grid.limits import Network
from grid.sparsity import Factors, real_blocks
from grid.units import Complexes, Floats


class Equations:
    """What does not depend on the voltages."""

    def __init__(self, network: Network) -> None:
        self.network, self.sparsity = network, network.feeder.sparsity
        self.admittance = sparse.csr_array(network.feeder.admittance)
        self.admittance_adjoint = sparse.csr_array(self.admittance.conj().T)
        self.rows_adjoint = sparse.csr_array(network.rows.conj().T)
        nodes, factors = network.feeder.limited
        first, second = [0, 0, 1, 1], [0, 1, 0, 1]
        at = self.sparsity.entries(nodes[:, first], nodes[:, second]).ravel(), np.arange(len(nodes)).repeat(4)
        # From a weight on each limit to the entries of  conj(row)' row  and of  conj(row)' conj(row).
        self.outer, self.conjugate_outer = (
            sparse.csr_array(((factors[:, first].conj() * right).ravel(), at), (self.sparsity.rows.size, len(nodes)))
            for right in (factors[:, second], factors[:, second].conj())
        )
        self.outer.eliminate_zeros()
        self.conjugate_outer.eliminate_zeros()


@dataclass(frozen=True, eq=False)
class State:
    """The constraints and their derivatives at these voltages and multipliers, which need not satisfy them."""

    equations: Equations
    voltage: Complexes
    prices: Complexes
    limit_prices: Floats

    @cached_property
    def _current(self) -> Complexes:
        return np.asarray(self.equations.admittance @ self.voltage)

    @cached_property
    def _signed(self) -> Complexes:
        network = self.equations.network
        return np.asarray(network.signs * (network.rows @ self.voltage))

    @cached_property
    def _squares(self) -> Floats:
        return self._signed.real**2 + self._signed.imag**2

    @cached_property
    def limits(self) -> Floats:
        network = self.equations.network
        return network.signs * (self._squares - network.bounds**2) / 2

    def mismatch_kva(self, injection_kva: Complexes) -> Complexes:
        mismatch = self.voltage * self._current.conj() - injection_kva
        mismatch[GRID_NODE] = mismatch[GRID_NODE].real
        return mismatch

    def limits_change(self, step: Complexes) -> Floats:
        return np.asarray((self._signed.conj() * (self.equations.network.rows @ step)).real)

    @cached_property
    def _balances_gradient(self) -> Complexes:
        sent = self.equations.admittance_adjoint @ (self.prices.conj() * self.voltage)
        return np.asarray(self.prices * self._current + sent)

    def gradient(self, limit_prices: Floats) -> Complexes:
        """Of the Lagrangian by voltage, with these multipliers on the limits."""
        gradient: Complexes = self._balances_gradient + self.equations.rows_adjoint @ (self._signed * limit_prices)
        gradient[GRID_NODE] = 0
        return gradient

    def factor(self, stiffness: Floats, response: Floats) -> Factors:
        """Each node's unknowns are the steps of its voltage and price; its rows are its mismatch and its gradient.

        A limit's multiplier rises by its `stiffness` as the limit does. `response` holds a block of 2 by 2 for each
        node: how its injection follows its price.
        """
        equations, sparsity = self.equations, self.equations.sparsity
        from_grid, to_grid = sparsity.rows == GRID_NODE, sparsity.columns == GRID_NODE
        currents = np.zeros_like(sparsity.admittance)
        currents[sparsity.diagonal] = self._current.conj()
        jacobian = real_blocks(currents, self.voltage[sparsity.rows] * sparsity.admittance.conj())
        jacobian[:, :, to_grid] = jacobian[1][:, from_grid] = 0
        priced = self.prices[sparsity.rows] * sparsity.admittance
        weights = equations.network.signs * self.limit_prices + stiffness * self._squares / 2
        linear = priced + priced[sparsity.mirrored].conj() + equations.outer @ weights
        blocks = np.zeros((4, 4, sparsity.rows.size))
        blocks[:2, :2], blocks[2:, 2:] = jacobian, jacobian.take(sparsity.mirrored, axis=2).transpose(1, 0, 2)
        blocks[:2, 2:, sparsity.diagonal] = -response
        blocks[2:, :2] = real_blocks(linear, equations.conjugate_outer @ (stiffness / 2 * self._signed**2))
        # The grid connection's voltage and reactive price stay as they are.
        blocks[2:, :2, from_grid | to_grid] = 0
        blocks[[2, 3, 1], [0, 1, 3], sparsity.diagonal[GRID_NODE]] = 1
        return sparsity.factor(blocks)
