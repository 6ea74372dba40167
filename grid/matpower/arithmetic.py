"""The value of a scalar expression in a case file, such as `Vbase^2 / Sbase`."""

import math
import re
from collections.abc import Callable, Mapping

from grid.matpower.case import Matrix

LONGEST_EXPRESSION = 200
NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?"

_TOKEN = re.compile(rf"{NUMBER}|[A-Za-z]\w*(?:\.[A-Za-z]\w*)?|\.[*/^]|\S", re.ASCII)
_FUNCTIONS: dict[str, Callable[[float], float]] = {
    "sqrt": math.sqrt,
    "sin": math.sin,
    "cos": math.cos,
    "tan": math.tan,
    "acos": math.acos,
}


def evaluate(text: str, names: Mapping[str, Matrix], *, product_only: bool = False) -> float:
    """Raises ValueError for anything but arithmetic on numbers and on single elements of `names`."""
    if len(text) > LONGEST_EXPRESSION:
        raise ValueError(text)
    parser = _Parser(text, names)
    try:
        value = parser.product() if product_only else parser.sum()
    except (ArithmeticError, LookupError, RecursionError):
        raise ValueError(text) from None
    if parser.tokens:
        raise ValueError(text)
    return value


class _Parser:
    """Recursive descent, with MATLAB's precedence. The next token is the last of `tokens`."""

    def __init__(self, text: str, names: Mapping[str, Matrix]) -> None:
        self.tokens = [x[1] if x in (".*", "./", ".^") else x for x in reversed(_TOKEN.findall(text))]
        self.names = names

    def _take(self, *wanted: str) -> str | None:
        return self.tokens.pop() if self.tokens and self.tokens[-1] in wanted else None

    def _sum_before(self, closer: str) -> float:
        value = self.sum()
        if not self._take(closer):
            raise ValueError(closer)
        return value

    def sum(self) -> float:
        value = self.product()
        while sign := self._take("+", "-"):
            value += self.product() * (1 if sign == "+" else -1)
        return value

    def product(self) -> float:
        value = self._signed(self._power)
        while operator := self._take("*", "/"):
            factor = self._signed(self._power)
            value = value * factor if operator == "*" else value / factor
        return value

    def _signed(self, operand: Callable[[], float]) -> float:
        return (-1 if self._take("+", "-") == "-" else 1) * operand()

    def _power(self) -> float:
        value = self._atom()
        while self._take("^"):
            value = math.pow(value, self._signed(self._atom))
        return value

    def _atom(self) -> float:
        token = self.tokens.pop()
        if token == "(":
            return self._sum_before(")")
        if token in self.names:
            values = self.names[token].values
            if not self._take("("):
                return float(values.item())
            row, column = self._sum_before(","), self._sum_before(")")
            if min(row, column) < 1 or row % 1 or column % 1:
                raise ValueError(token)
            return float(values[int(row) - 1, int(column) - 1])
        if token in _FUNCTIONS and self._take("("):
            return _FUNCTIONS[token](self._sum_before(")"))
        return math.pi if token == "pi" else float(token)
