"""Small facts that one server keeps in memory, and that workers must share. No backup holds them."""

import json
from typing import Any

from community.postgres.seat import FAILED
from community.store import StorageError
from grid.postgres import Session, failing_as

_PUT = "INSERT INTO notes VALUES (%s, %s, %s) ON CONFLICT (topic, number) DO UPDATE SET value = excluded.value"


class Notes:
    """JSON values by topic and number. Use it during a turn."""

    def __init__(self, session: Session) -> None:
        self._session = session

    def read(self, topic: str) -> dict[int, Any]:
        rows = self._run("SELECT number, value FROM notes WHERE topic = %s ORDER BY number", topic)
        return {number: json.loads(value) for number, value in rows}

    def put(self, topic: str, number: int, value: object = None) -> None:
        self._run(_PUT, topic, number, json.dumps(value))

    def remove(self, topic: str, numbers: range) -> None:
        self._run(
            "DELETE FROM notes WHERE topic = %s AND number >= %s AND number < %s", topic, numbers.start, numbers.stop
        )

    def workers(self) -> dict[str, bytes]:
        """Those that show signs of life, by name, each with the mark of its token secret."""
        alive = "until >= clock_timestamp() AND pid IN (SELECT pid FROM pg_stat_activity)"
        return {x[0]: x[1] for x in self._run(f"SELECT name, secret FROM workers WHERE {alive}")}

    def _run(self, sql: str, *values: object) -> list[tuple[Any, ...]]:
        with failing_as(StorageError, FAILED):
            return self._session.run(sql, values)
