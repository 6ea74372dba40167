"""The chain in PostgreSQL: the two tables of the chain's file, on the session of the community's records."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, closing
from pathlib import Path

from psycopg.errors import UniqueViolation

from grid.postgres import Session, failing_as
from ledger.errors import LedgerError
from ledger.hashing import keccak
from ledger.store import FORMAT, BlockRow, ChainFileError, Entry, Store

CACHED_BYTES = 32_000_000
_FIRST_PAGE, _LARGEST_PAGE = 8, 2048
# One statement, so that it is whole whether or not a transaction is under way.
_COMMIT = """
    WITH block AS (INSERT INTO chain_blocks VALUES (%s, %s, %s) RETURNING number)
    INSERT INTO chain_entries SELECT key, value, number FROM unnest(%s::bytea[], %s::bytea[]) AS x (key, value), block
    ON CONFLICT (key) DO UPDATE SET value = excluded.value, block = excluded.block
    WHERE chain_entries.value != excluded.value
"""


class PostgresStore(Store):
    """Whoever opened the session closes it, and decides which moment it shows."""

    def __init__(self, session: Session, *, writable: bool) -> None:
        self.name, self.writable, self.refusal, self._pending = "PostgreSQL", writable, None, {}
        self._session, self._nodes, self._cached_bytes, self.saves = session, dict[bytes, bytes](), 0, 0
        with self._errors():
            ((version,),) = session.run("SELECT coalesce(max(version), 0) FROM chain_format")
        if version > FORMAT:
            raise LedgerError(f"{self.name}: the chain has format {version}; this release reads {FORMAT}. Upgrade it.")

    def close(self) -> None:
        pass

    def look_again(self) -> None:
        pass

    def __getitem__(self, key: bytes) -> bytes:
        if (value := self._pending.get(key, self._nodes.get(key))) is not None:
            return value
        if (found := self.entry(key)) is None:
            raise KeyError(key)
        # What lies under its own hash can never change, whichever worker writes next.
        if len(key) == 32 and keccak(found[0]) == key:
            if self._cached_bytes > CACHED_BYTES:
                self._nodes, self._cached_bytes = {}, 0
            self._nodes[key], self._cached_bytes = found[0], self._cached_bytes + len(found[0]) + 200
        return found[0]

    def _save(self, number: int, header: bytes, transaction: bytes) -> None:
        self.saves += 1
        with self._errors():
            try:
                self._session.run(_COMMIT, (number, header, transaction, [*self._pending], [*self._pending.values()]))
            except UniqueViolation:
                raise LedgerError(f"{self.name}: another writer has added block {number}. Reopen the chain.") from None

    def height(self) -> int:
        with self._errors():
            return int(self._session.run("SELECT coalesce(max(number), -1) FROM chain_blocks")[0][0])

    def blocks(self, first: int = 0) -> Iterator[BlockRow]:
        query, size = "SELECT number, header, tx FROM chain_blocks WHERE number >= %s ORDER BY 1 LIMIT %s", _FIRST_PAGE
        with self._errors():
            while rows := self._session.run(query, (first, size)):
                yield from rows
                first, size = rows[-1][0] + 1, min(4 * size, _LARGEST_PAGE)

    def entries(self) -> Iterator[Entry]:
        query, first = "SELECT key, value, block FROM chain_entries WHERE key >= %s ORDER BY 1 LIMIT %s", b""
        with self._errors():
            while rows := self._session.run(query, (first, _LARGEST_PAGE)):
                yield from rows
                first = rows[-1][0] + b"\0"

    def entry(self, key: bytes) -> tuple[bytes, int] | None:
        with self._errors():
            return next(iter(self._session.run("SELECT value, block FROM chain_entries WHERE key = %s", (key,))), None)

    def load(self, blocks: Iterable[BlockRow], entries: Iterable[Entry]) -> None:
        """Within the caller's transaction."""
        with self._errors():
            self._session.run("INSERT INTO chain_format VALUES (%s)", (FORMAT,))
            for table, rows in (("chain_blocks", blocks), ("chain_entries", entries)):
                with self._session.raw.cursor().copy(f"COPY {table} FROM STDIN") as copy:
                    for row in rows:
                        copy.write_row(row)

    def copy_to(self, path: Path) -> None:
        with closing(Store.create(path)) as copy:
            copy.load(self.blocks(), self.entries())

    def _errors(self) -> AbstractContextManager[None]:
        return failing_as(ChainFileError, "the chain's database failed")
