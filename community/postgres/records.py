"""The community's records in PostgreSQL, brought to the newest format as they open."""

from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, NullPool, create_engine, event

from community.database import create_database, formats, upgrade
from community.postgres.address import Address
from community.postgres.copying import copy_records
from community.postgres.seat import Seat
from community.store import StorageError, Store
from grid.errors import InputError
from grid.postgres import Session, failing_as, reason_of
from ledger.postgres_store import PostgresStore


class Records(Store):
    """A reader keeps showing the moment at which it was opened. A writer has a `seat`, and opens with the turn."""

    def __init__(self, session: Session, seat: Seat | None) -> None:
        super().__init__(connection_on(session, writable=seat is not None), reason_of)
        self.seat, self._chain = seat, PostgresStore(session, writable=seat is not None)

    def kept_chain(self) -> PostgresStore:
        return self._chain

    @property
    def chain_saves(self) -> int:
        return self._chain.saves

    def follow_session(self) -> None:
        """After the session has connected again."""
        self.connection.invalidate()

    def close(self) -> None:
        if self.seat:
            self.seat.close()
        self.connection.invalidate()  # Closing would roll back first, which fails if the server is gone.
        super().close()

    def copy_to(self, path: Path) -> None:
        with closing(Store(create_database(path))) as copy, copy.transaction(), self.transaction():
            copy_records(self.connection, copy.connection)


def open_records(address: Address, writable: bool) -> Records:
    newest, *older = formats()
    with ExitStack() as on_failure, failing_as(StorageError, address.url):
        session, seat = on_failure.enter_context(closing(address.connect(writable))), None
        if not writable:
            session.run("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
        if (found := format_in(session)) is None:
            raise InputError(f"{address.url}: there is no community in this database. Check the URL.")
        if found not in (newest, *older):
            raise InputError(f"{address.url}: format {found} is newer than this release reads. Upgrade Commonwatt.")
        if found != newest and not writable:
            raise InputError(f"{address.url}: format {found} is older. Serve the community once, which upgrades it.")
        if writable:
            seat = on_failure.enter_context(closing(Seat(address, session)))
            seat.sit_down()
        records = Records(session, seat)
        if found != newest:
            upgrade(records.connection, address.url, reason_of)
        on_failure.pop_all()
    return records


def format_in(session: Session) -> str | None:
    if session.run("SELECT to_regclass('alembic_version'), to_regclass('rule_books')")[0].count(None):
        return None
    return next((version for (version,) in session.run("SELECT version_num FROM alembic_version")), None)


def connection_on(session: Session, writable: bool) -> Connection:
    engine = create_engine(
        "postgresql+psycopg://", creator=lambda: session.raw, poolclass=NullPool, use_native_hstore=False
    )

    def begin_at_first_write(_cursor: object, statement: str, *_: object) -> None:
        # Nobody else writes during a turn, so reads see one state without the two round trips of a transaction.
        if not statement.lstrip()[:6].upper().startswith(("SELECT", "SHOW")):
            session.begin()

    def refuse_aborted(_: Connection) -> None:
        if session.aborted:  # PostgreSQL would answer COMMIT by rolling back, with no error.
            session.raw.rollback()
            raise StorageError("the community's database failed: a statement was refused, so nothing was stored.")

    if writable:
        for name in ("do_execute", "do_executemany", "do_execute_no_params"):
            event.listen(engine, name, begin_at_first_write)
        event.listen(engine, "commit", refuse_aborted)
    else:
        dialect: Any = engine.dialect
        dialect.do_commit = dialect.do_rollback = lambda _: None  # Its one transaction lasts until it is closed.
    return engine.connect()
