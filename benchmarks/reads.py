"""Reopening a community, and every read of its REST API, after a long run against after a short one.

Both are asked for the same amount: the latest day, slot, block and event, and the newest item of each list.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from time import process_time

from api.app import all_routes, create_app
from api.limits import Limits
from api.opening import shown_service
from api.sessions import issue_token
from api.settings import Settings
from benchmarks.rows import Row, duration
from community.community import Community
from community.cycle import recover
from community.records import CalledEvent, Period, SlotResult
from ledger.registry import OPERATOR_ID

SAME = 1.25  # what still counts as no longer, in timings of a millisecond
ROUNDS = 9
_ENDLESS = ("/stream", "/news")
_UNLIMITED = Settings(limits=Limits(requests_per_second=1e9, anonymous_per_second=1e9))


def reopen(folder: Path) -> None:
    """As a server starts: the files, the registry, and the search for a step left half done."""
    with closing(shown_service(folder, _UNLIMITED)) as service, service.turn() as community:
        recover(community)


@contextmanager
def reads_of(folder: Path) -> Iterator[tuple[Community, dict[str, Callable[[], object]]]]:
    """By rule, each route that answers the operator or a member in a finished simulation."""
    with closing(shown_service(folder, _UNLIMITED)) as service:
        with service.turn() as community:
            member = max(x.account for x in community.members(community.first_slot))
            slot, period, event = (community.store.last(kind) for kind in (SlotResult, Period, CalledEvent))
        assert slot and period and event
        values = {"account": member, "slot": slot.slot, "start": period.start, "moment": slot.slot, "event": event.id}
        values["number"] = community.ledger.blocks
        tokens = [issue_token(service, community.accounts[x].key)[0] for x in (member, OPERATOR_ID)]
        client, reads = create_app(service).test_client(), {}
        for route in (x for routes in all_routes() for x in routes.all):
            if route.method != "GET" or route.rule.endswith(_ENDLESS):
                continue
            path = re.sub(r"<(\w+)>", lambda found: str(values.get(found[1])), route.rule)
            known = route.given["query"].model_fields if "query" in route.given else {}
            # An export is as long as the days that it is asked for.
            wanted = {"start": community.calendar.iso(period.start)} if route.media else {"limit": 1, "order": "newest"}
            query = {key: x for key, x in wanted.items() if key in known}
            for token in tokens:
                read = partial(client.get, path, query_string=query, headers={"Authorization": f"Bearer {token}"})
                if read().status_code == 200:
                    reads[route.rule] = read
                    break
        yield community, reads


def _least(*works: Callable[[], object]) -> list[float]:
    """Each one's least CPU seconds. They take turns, to see the same machine."""
    least = [float("inf")] * len(works)
    for _ in range(ROUNDS):
        for place, work in enumerate(works):
            began = process_time()
            work()
            least[place] = min(least[place], process_time() - began)
    return least


def _row(work: str, long: float, short: float) -> Row:
    result, target = f"{long / short:.2f} times as long", f"at most {SAME} times"
    return Row(work, duration(long), f"after two days: {duration(short)}", result, target, long <= SAME * short)


def instructions(community: Community, work: Callable[[], object]) -> int:
    """How many SQLite runs for the work, in both files. Unlike a time, this is the same in every run."""
    files, counted = (community.store.connection.connection.driver_connection, community.ledger.chain.store._sql), []
    for file in files:
        file.set_progress_handler(lambda: counted.append(None), 1)
    work()
    for file in files:
        file.set_progress_handler(None, 1)
    return len(counted)


def read_rows(year: Path, start: Path) -> list[Row]:
    with reads_of(year) as (old, late), reads_of(start) as (new, early):
        times = {rule: _least(read, early[rule]) for rule, read in late.items() if rule in early}
        worst = max(times, key=lambda rule: instructions(old, late[rule]) - instructions(new, early[rule]))
    return [
        _row("Reopening after the year", *_least(partial(reopen, year), partial(reopen, start))),
        _row(f"All {len(times)} API reads after the year", *map(sum, zip(*times.values(), strict=True))),
        _row(f"The read whose SQL grew most, `{worst.removeprefix('/api/v1')}`", *times[worst]),
    ]
