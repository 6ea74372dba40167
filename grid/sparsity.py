"""Linear systems with a small block wherever a feeder's admittance matrix has an entry."""

from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from grid.units import Complexes, Floats, Ints

PIVOT_THRESHOLD = 0.01  # A pivot off the diagonal fills the factors, so a small one on it is preferred.


@dataclass(frozen=True, eq=False)
class Factors:
    """A factored system. It takes and returns a complex number for each pair of rows, node by node."""

    _lu: SuperLU
    _order: Ints
    _places: Ints

    def solve(self, right: Complexes, transposed: bool = False) -> Complexes:
        """Solve for a vector, or for each row of a matrix."""
        pairs = right.take(self._order, axis=-1).view(float)
        solved: Complexes = np.ascontiguousarray(self._lu.solve(pairs.T, "N" if transposed else "T").T).view(complex)
        return solved.take(self._places, axis=-1)


class Sparsity:
    """Where the blocks lie, and an order of elimination that keeps them sparse. Both are found once for a feeder.

    Entry e is at `rows[e]` and `columns[e]`, where the admittance is `admittance[e]`.
    """

    def __init__(self, admittance: sparse.csc_array, ends: Ints) -> None:
        self._count = count = admittance.shape[0]
        nodes, (first, second) = np.arange(count), ends.T
        self._keys = np.unique(np.concatenate((nodes * (count + 1), first * count + second, second * count + first)))
        self.rows, self.columns = np.divmod(self._keys, count)
        self.diagonal, self.mirrored = self.entries(nodes, nodes), self.entries(self.columns, self.rows)
        self.admittance: Complexes = np.asarray(admittance[self.rows, self.columns], dtype=complex)
        dominant = sparse.csc_array((np.where(self.rows == self.columns, 2.0 * count, 1), (self.rows, self.columns)))
        self._places: Ints = splu(dominant, permc_spec="MMD_AT_PLUS_A").perm_c.astype(np.int64)
        self._layouts: dict[int, tuple[sparse.csc_array, Ints, Ints]] = {}

    def entries(self, rows: Ints, columns: Ints) -> Ints:
        return np.asarray(self._keys.searchsorted(rows * self._count + columns))

    def factor(self, blocks: Floats) -> Factors:
        """`blocks[i, j, e]` is row i and column j of entry e's block, whose size is even.

        SuperLU gets the transpose, since it is several times faster on many right-hand sides if it need not transpose
        them itself, and gradients need the most. Its panels only cost time on a matrix as sparse as a feeder's.
        """
        size = len(blocks)
        if size not in self._layouts:
            self._layouts[size] = self._layout(size)
        layout, order, places = self._layouts[size]
        transpose = copy(layout)  # SciPy takes as long to check a new matrix as SuperLU does to factor it.
        transpose.data = blocks.take(layout.data)
        return Factors(splu(transpose, "NATURAL", PIVOT_THRESHOLD, relax=1, panel_size=1), order, places)

    def _layout(self, size: int) -> tuple[sparse.csc_array, Ints, Ints]:
        """The transpose with each value's index in `blocks`, and the order of the pairs of rows, both ways."""
        i, j, entry = np.indices((size, size, self.rows.size)).reshape(3, -1)
        at = (size * self._places[self.rows[entry]] + i, size * self._places[self.columns[entry]] + j)
        layout = sparse.csc_array((np.arange(entry.size), tuple(x.astype(np.int32) for x in reversed(at))))
        places = (size // 2 * self._places[:, None] + np.arange(size // 2)).ravel()
        return layout, np.argsort(places), places


def real_blocks(linear: Complexes, conjugate: Complexes) -> Floats:
    """Each map  z -> linear z + conjugate conj(z)  as a block of 2 by 2, on the real and imaginary part of z."""
    plus, minus = conjugate + linear, conjugate - linear
    return np.array([[plus.real, minus.imag], [plus.imag, -minus.real]])
