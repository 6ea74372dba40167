"""An SQL index of the contracts' events, by block, contract and topic.

It lies in a temporary file and not in the chain's, which may be open for reading only and which the replay compares
entry by entry. A stretch of blocks is read into it once, when a query first covers it.
"""

import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass

from ledger.blocks import Blocks
from ledger.errors import LedgerError

STRETCH = 100
_SCHEMA = """
    CREATE TABLE logs (block INTEGER, position INTEGER, address BLOB, topic0 BLOB, topic1 BLOB, topic2 BLOB,
        topic3 BLOB, PRIMARY KEY (block, position)) WITHOUT ROWID;
    CREATE INDEX by_topic0 ON logs (topic0, block);
    CREATE INDEX by_topic1 ON logs (topic1, block);
    CREATE INDEX by_topic2 ON logs (topic2, block);
"""


@dataclass(frozen=True)
class LogFilter:
    """A log matches if it has one of the `addresses`, and one of each position's topics. An empty list allows any."""

    blocks: range
    addresses: Sequence[bytes] = ()
    topics: Sequence[Sequence[bytes]] = ()


class LogIndex:
    """For one chain, and one thread at a time."""

    def __init__(self) -> None:
        self._sql = sqlite3.connect("", check_same_thread=False)
        self._sql.executescript(_SCHEMA)
        self._read_until: dict[int, int] = {}

    def close(self) -> None:
        self._sql.close()

    def __del__(self) -> None:
        self.close()

    def read_more(self, blocks: Blocks, wanted: range) -> bool:
        """Index one more stretch of the wanted blocks. False if they are all indexed."""
        for first in range(wanted.start - wanted.start % STRETCH, wanted.stop, STRETCH):
            start, stop = self._read_until.get(first, first), min(first + STRETCH, blocks.latest + 1)
            if start < min(stop, wanted.stop):
                self._add(blocks, range(start, stop))
                self._read_until[first] = stop
                return True
        return False

    def find(self, wanted: LogFilter, most: int) -> list[tuple[int, int]]:
        """The block and the position in it of the first `most` logs that match, among the blocks that are indexed."""
        conditions, values = ["block >= ? AND block < ?"], list[int | bytes]((wanted.blocks.start, wanted.blocks.stop))
        for column, allowed in [
            ("address", wanted.addresses),
            *((f"topic{n}", x) for n, x in enumerate(wanted.topics)),
        ]:
            conditions.append(f"{column} IN ({','.join('?' * len(allowed))})" if allowed else f"{column} IS NOT NULL")
            values += allowed
        query = f"SELECT block, position FROM logs WHERE {' AND '.join(conditions)} ORDER BY 1, 2 LIMIT ?"
        return self._sql.execute(query, [*values, most]).fetchall()

    def _add(self, blocks: Blocks, numbers: range) -> None:
        rows = [
            (number, position, log.address, *(x.to_bytes(32) for x in log.topics), *[None] * (4 - len(log.topics)))
            for number in numbers
            if (header := blocks.header(number))
            for position, log in enumerate(blocks.logs(header))
        ]
        try:
            with self._sql:
                self._sql.executemany("INSERT INTO logs VALUES (?, ?, ?, ?, ?, ?, ?)", rows)
        except sqlite3.Error as error:
            raise LedgerError(f"cannot write the index of logs in the temporary folder: {error}.") from error
