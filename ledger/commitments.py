"""The roots that a chain holds for its slots. A year has tens of thousands, so they lie in a temporary file."""

import sqlite3
import weakref
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

_WORD = 32
_PAGE = 1000


@dataclass(frozen=True)
class Commitment:
    root: bytes
    block: int
    time: int


class Commitments(Mapping[int, Commitment]):
    """By slot, in rising order. Numbers are kept as the EVM's words, which may be beyond SQLite's integers."""

    def __init__(self) -> None:
        self._sql = sqlite3.connect("", check_same_thread=False)
        weakref.finalize(self, self._sql.close)
        self._run("PRAGMA cache_size = -256")
        self._run("CREATE TABLE roots (slot BLOB PRIMARY KEY, root BLOB, block INTEGER, time BLOB) WITHOUT ROWID")
        self._latest: tuple[int, Commitment] | None = None  # The audit asks for one slot once for each member.

    def __setitem__(self, slot: int, x: Commitment) -> None:
        self._run("REPLACE INTO roots VALUES (?, ?, ?, ?)", _word(slot), x.root, x.block, _word(x.time))
        self._latest = None

    def __getitem__(self, slot: int) -> Commitment:
        if self._latest is None or self._latest[0] != slot:
            is_word = isinstance(slot, int) and 0 <= slot < 256**_WORD
            if not (rows := is_word and self._run("SELECT root, block, time FROM roots WHERE slot = ?", _word(slot))):
                raise KeyError(slot)
            ((root, block, time),) = rows
            self._latest = slot, Commitment(root, block, int.from_bytes(time))
        return self._latest[1]

    def __iter__(self) -> Iterator[int]:
        after = b""
        while rows := self._run("SELECT slot FROM roots WHERE slot > ? ORDER BY 1 LIMIT ?", after, _PAGE):
            yield from (int.from_bytes(slot) for (slot,) in rows)
            (after,) = rows[-1]

    def __len__(self) -> int:
        return int(self._run("SELECT count(*) FROM roots")[0][0])

    def _run(self, statement: str, *values: object) -> list[Any]:
        try:
            return self._sql.execute(statement, values).fetchall()
        except sqlite3.Error as error:
            raise OSError(f"the slots' roots cannot be kept in the temporary folder ({error})") from error


def _word(number: int) -> bytes:
    return number.to_bytes(_WORD)
