"""One feed for all workers, so that a stream can resume on any of them with the same ids."""

import json
import time
from collections.abc import Mapping
from typing import Any

from api.feed import KEPT, Feed, News
from grid.postgres import Session

_BREAK = "", None, "{}"
_SEND = """
    WITH last AS (SELECT coalesce(max(id), %s) AS id FROM news),
        old AS (DELETE FROM news WHERE id <= (SELECT id FROM last) - %s)
    INSERT INTO news SELECT id + number, kind, account, data
    FROM last, unnest(%s::text[], %s::bigint[], %s::text[]) WITH ORDINALITY AS x (kind, account, data, number)
"""


class SharedFeed(Feed):
    """News is published during a turn, and gets its id from the database as the turn ends."""

    def __init__(self) -> None:
        super().__init__()
        self.latest, self._unsent = 0, list[tuple[str, int | None, str]]()

    def publish(self, kind: str, data: Mapping[str, Any], account: int | None = None) -> None:
        self._unsent.append((kind, account, json.dumps(data)))

    def mark_break(self) -> None:
        """Tell all who have followed so far that news may have been lost."""
        self._unsent.append(_BREAK)

    def send(self, session: Session, after_break: bool) -> None:
        """Only during a turn that is not shared."""
        unsent, self._unsent = [_BREAK] * after_break + self._unsent, []
        if unsent:
            session.run(_SEND, (time.time_ns() // 1000, KEPT, *map(list, zip(*unsent, strict=True))))
            self.fetch(session)

    def fetch(self, session: Session) -> None:
        rows = session.run("SELECT id, kind, account, data FROM news WHERE id > %s ORDER BY id", (self.latest,))
        with self._lock:
            for number, kind, account, data in rows:
                if number <= self.latest:  # The other thread was quicker.
                    continue
                if not kind or number != self.latest + 1:
                    self._news.clear()
                    for follower in self._followers:
                        follower.woken.set()
                self.latest = number
                if kind:
                    self._add(News(number, kind, json.loads(data), account))

    def forget(self) -> None:
        """The database has been put back to an earlier state, and will use the later ids again."""
        with self._lock:
            self.latest = 0
            self._news.clear()
