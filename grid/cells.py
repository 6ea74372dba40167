"""What the readers of sheets, numbers and stamps share."""

from collections.abc import Sequence

import numpy as np

from grid.errors import InputError
from grid.units import Ints

MOST_ROWS = 2_000_000
MOST_CELLS = 20_000_000


class NumberCell(str):
    """A workbook's real number, whose point marks decimals whatever the text cells around it do."""

    __slots__ = ()


class CellError(InputError):
    """A problem at index `row` of the column that was passed in. The caller adds the file and the line."""

    def __init__(self, row: int, problem: str) -> None:
        super().__init__(problem)
        self.row = row


def distinct(cells: Sequence[str]) -> tuple[list[str], Ints]:
    """The different texts in order of appearance, and each cell's index among them, so that each is parsed once."""
    index = {text: n for n, text in enumerate(dict.fromkeys(cells))}
    return list(index), np.fromiter(map(index.__getitem__, cells), np.int64, len(cells))


def quoted(text: str) -> str:
    return f"'{text[:40]}'" if text else "empty"
