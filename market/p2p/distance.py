"""The electrical distance between two nodes of a feeder."""

from collections.abc import Sequence

import numpy as np

from grid.feeder import GRID_NODE, Feeder
from grid.units import Ints


def distances_milliohm(feeder: Feeder, nodes: Sequence[int]) -> Ints:
    """The Thevenin impedance between each two nodes,  |Z_ii + Z_jj - Z_ij - Z_ji|,  at the feeder's lowest voltage.

    On a radial feeder that is the impedance of the cables between them, and in a mesh parallel paths shorten it.
    """
    at = np.array(nodes, dtype=np.int64)
    inner = np.flatnonzero(at != GRID_NODE)
    z = np.zeros((at.size, at.size), dtype=complex)
    if inner.size:
        # Each node's own angle takes a transformer's phase shift out of Z.
        turn = np.exp(1j * np.angle(feeder.no_load_voltage[at[inner]]))
        currents = np.zeros((feeder.node_count - 1, inner.size), dtype=complex, order="F")
        currents[at[inner] - 1, np.arange(inner.size)] = turn
        z[np.ix_(inner, inner)] = feeder.inner_factors.solve(currents)[at[inner] - 1] / turn[:, None]
    base_milliohm = 1e6 * min(bus.nominal_kv for bus in feeder.buses) ** 2  # kV^2 / 1 kVA
    own = np.diag(z)
    # The first rounding keeps a last digit from deciding a value that lies exactly between two whole ones.
    return np.asarray(np.rint(np.round(np.abs(own[:, None] + own - z - z.T) * base_milliohm, 4)), dtype=np.int64)
