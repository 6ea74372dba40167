"""What the database and the chain share in PostgreSQL: one session, and errors that hold no secret."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import psycopg
from psycopg.pq import TransactionStatus

from grid.errors import CommonwattError

# Without these, a server that has vanished from the network is waited for until TCP gives up, for many minutes.
_DEFAULTS = {
    "application_name": "commonwatt",
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "tcp_user_timeout": "25000",
}
_SET_UP = """
    SET default_transaction_isolation = 'read committed';
    SET idle_in_transaction_session_timeout = 0;
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'
"""
_ADVICE = {
    "53100": "Free some space on the database's disk.",
    "53300": "Raise the server's max_connections.",
    "42501": "Grant the user that right.",
}


def reason_of(error: BaseException | None) -> str:
    """As a sentence for anybody to read: without the server's address, or the values that PostgreSQL's details hold."""
    text = (str(error).strip() or type(error).__name__).splitlines()[0].rpartition(" failed: ")[2]
    text, state = text.removeprefix("FATAL:").strip().rstrip("."), getattr(error, "sqlstate", None)
    if isinstance(error, psycopg.OperationalError) and (state is None or state.startswith(("08", "57P"))):
        return f"there is no connection to PostgreSQL ({text})."
    return f"{text}. {_ADVICE.get(state or '', '')}".strip()


@contextmanager
def failing_as(kind: type[CommonwattError], subject: str) -> Iterator[None]:
    try:
        yield
    except psycopg.Error as error:
        raise kind(f"{subject}: {reason_of(error)}") from None


class Session:
    """It never connects again by itself, since the locks that allowed a write end with the connection."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self._parameters: dict[str, Any] = {**_DEFAULTS, **parameters, "client_encoding": "UTF8"}
        self.connect()

    def connect(self) -> None:
        self.raw = psycopg.connect(**self._parameters, autocommit=True)
        self.raw.execute(_SET_UP)

    def close(self) -> None:
        self.raw.close()

    def begin(self) -> None:
        """Start a transaction, unless one is under way."""
        if self.raw.info.transaction_status == TransactionStatus.IDLE:
            self.raw.execute("BEGIN")

    @property
    def aborted(self) -> bool:
        return self.raw.info.transaction_status == TransactionStatus.INERROR

    def run(self, sql: str, values: Sequence[object] | None = None) -> list[tuple[Any, ...]]:
        """The rows of the last statement. Several statements, which can take no values, are one transaction."""
        cursor = self.raw.execute(sql, values, binary=values is not None)
        while cursor.nextset():
            pass
        return cursor.fetchall() if cursor.description else []
