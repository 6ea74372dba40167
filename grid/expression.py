"""Vectors of affine expressions in a program's variables."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from grid.units import Bools, Floats, Ints

Values = float | Floats


@dataclass(frozen=True, eq=False, slots=True)
class Expression:
    """Entry i is  constant[i] + sum over k of  weights[i, k] * x[columns[i, k]].  Arithmetic is entry by entry."""

    columns: Ints
    weights: Floats
    constant: Floats

    __array_ufunc__ = None  # so that `array * expression` comes here

    @staticmethod
    def of(values: Floats | Sequence[float]) -> "Expression":
        constant = np.asarray(values, dtype=float)
        return Expression(np.zeros((len(constant), 0), dtype=np.int64), np.zeros((len(constant), 0)), constant)

    def __len__(self) -> int:
        return len(self.constant)

    def __getitem__(self, entries: slice | Ints | Bools) -> "Expression":
        return Expression(self.columns[entries], self.weights[entries], self.constant[entries])

    def __add__(self, other: "Expression | Values") -> "Expression":
        if isinstance(other, Expression):
            return total([self, other])
        return Expression(self.columns, self.weights, self.constant + other)

    def __mul__(self, factor: Values) -> "Expression":
        by_row = factor.reshape(-1, 1) if isinstance(factor, np.ndarray) else factor
        return Expression(self.columns, self.weights * by_row, self.constant * factor)

    def __radd__(self, other: Values) -> "Expression":
        return self + other

    def __rmul__(self, factor: Values) -> "Expression":
        return self * factor

    def __neg__(self) -> "Expression":
        return Expression(self.columns, -self.weights, -self.constant)

    def __sub__(self, other: "Expression | Values") -> "Expression":
        return self + -other

    def __rsub__(self, other: Values) -> "Expression":
        return -self + other

    def __truediv__(self, divisor: Values) -> "Expression":
        return self * (1 / divisor)

    def sum(self) -> "Expression":
        return Expression(self.columns.reshape(1, -1), self.weights.reshape(1, -1), self.constant.sum(keepdims=True))

    def previous(self, initial: float) -> "Expression":
        """Each entry's predecessor in time, with `initial` before the first."""
        before = self[np.arange(-1, len(self) - 1)]
        before.weights[0] = 0
        before.constant[0] = initial
        return before

    def repeated(self, count: int) -> "Expression":
        """A single entry, `count` times."""
        return self[np.zeros(count, dtype=np.int64)]

    def at(self, x: Floats) -> Floats:
        return np.asarray(self.constant + (self.weights * x[self.columns]).sum(axis=1))


def total(parts: Sequence[Expression]) -> Expression:
    """The entry-by-entry sum of expressions of one length."""
    return Expression(
        np.concatenate([part.columns for part in parts], axis=1),
        np.concatenate([part.weights for part in parts], axis=1),
        sum([part.constant for part in parts[1:]], parts[0].constant),
    )
