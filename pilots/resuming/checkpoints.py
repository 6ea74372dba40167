"""Saving a run's state now and then, in step with its community's two files.

Between two checkpoints the database is in one transaction, so a kill takes it back to the last of them. A checkpoint
is written as `next`, the transaction is committed, and the file is renamed. After a kill in between, the database
itself says which of the two belongs to it. The chain is written as usual, and wound back on resuming.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from time import monotonic
from typing import Any

from community.community import CHAIN_FILE, Community, check_community
from community.receipts import RECEIPTS_FOLDER
from community.records import Period, SlotResult
from community.storage import open_records
from community.store import Store
from grid.errors import InputError
from ledger.store import Store as ChainFile
from ledger.wallet import Wallet
from pilots.market_run import MarketRun
from pilots.resuming.file import START_AGAIN, flush, put_in_place, read_header, read_state, write_checkpoint
from pilots.resuming.inputs import input_digest, program_digest, shared_parts
from pilots.resuming.stages import Stages
from pilots.scenario import Scenario
from pilots.street import Street

CHECKPOINT_FILE, NEXT_FILE = "checkpoint.zip", "checkpoint-next.zip"
WORK_PER_SAVE = 20  # A large run saves less often than asked, so that saving takes a twentieth of its time at most.
_TRADING = "trading"


def has_checkpoint(draft: Path) -> bool:
    return (draft / CHECKPOINT_FILE).exists() or (draft / NEXT_FILE).exists()


class Checkpoints(Stages):
    """For a run in the folder `draft`. With `seconds` of zero it saves after every step."""

    def __init__(self, draft: Path, scenario: Scenario, street: Street, compare: bool, seconds: float) -> None:
        super().__init__()
        self._draft, self._seconds, self._due = draft, seconds, monotonic() + seconds
        self._shared = {**shared_parts(street), "folder": draft}
        self._header: dict[str, Any] = {
            "title": scenario.title,
            "options": _options_of(scenario, compare),
            "input": input_digest(scenario, street),
            "program": program_digest(),
            "market": None,
        }
        self._community: Community | None = None
        self._transaction, self._flushed = ExitStack(), set[Path]()
        self.saved = False

    def resume(self) -> None:
        """Refuses the checkpoint of another run before it changes any file."""
        latest, following = self._draft / CHECKPOINT_FILE, self._draft / NEXT_FILE
        headers = {path: read_header(path) for path in (following, latest) if path.exists()}
        for header in headers.values():
            self._check(header)
        if any(header.get("market") for header in headers.values()):
            check_community(self._draft)
            with closing(open_records(self._draft, writable=True)) as store:
                mark = _mark(store)
            ChainFile.open(self._draft / CHAIN_FILE, writable=True).close()  # which folds a kill's log into it
            headers = {path: x for path, x in headers.items() if not x["market"] or x["market"]["records"] == mark}
        if following in headers:
            put_in_place(following, latest)
        following.unlink(missing_ok=True)
        if not headers and latest.exists():
            raise InputError(f"{self._draft}: the database is not the one that the checkpoint left. {START_AGAIN}")
        if headers:
            self._header["market"], self.saved = next(iter(headers.values()))["market"], True
            if not self._header["market"] or self._header["market"]["settled"]:
                self.state, self._header["market"] = read_state(latest, self._shared), None

    @contextmanager
    def trading(self, start: Callable[[], MarketRun]) -> Iterator[MarketRun]:
        run = self._reopen() if self.saved else start()
        with closing(run), self._transaction:
            self._community = community = run.community
            self.state[_TRADING] = vars(run), community.credit
            self._transaction.enter_context(community.store.transaction())
            yield run
            del self.state[_TRADING]
            self.stage_done()
        self._community, self._header["market"] = None, None

    def step_done(self) -> None:
        if monotonic() >= self._due:
            self._save()

    def stage_done(self) -> None:
        """A run too short for a checkpoint gets none here either."""
        if self.saved or monotonic() >= self._due:
            self._save()

    def _check(self, header: Mapping[str, Any]) -> None:
        earlier, refusal = header.get("options") or {}, f"{self._draft.parent}: the unfinished simulation here"
        options = self._header["options"]
        if header.get("title") != self._header["title"]:
            raise InputError(f"{refusal} is of another scenario, '{header.get('title')}'. Name that one. {START_AGAIN}")
        if other := [f"{key} {earlier.get(key)}, not {x}" for key, x in options.items() if earlier.get(key) != x]:
            raise InputError(f"{refusal} has {'; '.join(other)}. Give the same options. {START_AGAIN}")
        if header.get("program") != self._header["program"]:
            raise InputError(
                f"{refusal} was begun by another version of Commonwatt or of its solvers. Use that one. {START_AGAIN}"
            )
        if header.get("input") != self._header["input"]:
            raise InputError(
                f"{refusal} was begun before the scenario, or a file that it names, changed. Restore it. {START_AGAIN}"
            )

    def _save(self) -> None:
        began, community, shared = monotonic(), self._community, self._shared
        if community:
            self._flush_receipts()
            shared = {**shared, **_parts_of(community)}
            self._header["market"] = {
                "records": _mark(community.store),
                "chain": community.ledger.embedded.store.bookmark(),
                "operator": community.operator.private_key.hex(),
                "settled": _TRADING not in self.state,
            }
        write_checkpoint(self._draft / NEXT_FILE, self._header, self.state, shared)
        if community:
            self._transaction.close()
            self._transaction.enter_context(community.store.transaction())
        put_in_place(self._draft / NEXT_FILE, self._draft / CHECKPOINT_FILE)
        self.saved, now = True, monotonic()
        self._due = now + (self._seconds and max(self._seconds, WORK_PER_SAVE * (now - began)))

    def _flush_receipts(self) -> None:
        folder = self._draft / RECEIPTS_FOLDER
        for path in (*(written := set(folder.iterdir()) - self._flushed), folder):
            flush(path)
        self._flushed |= written

    def _reopen(self) -> MarketRun:
        market, run = self._header["market"], MarketRun.__new__(MarketRun)
        with closing(ChainFile.open(self._draft / CHAIN_FILE, writable=True)) as chain:
            chain.wind_back(market["chain"])
        with ExitStack() as on_failure:
            operator = Wallet(bytes.fromhex(market["operator"]))
            community = on_failure.enter_context(Community.open(self._draft, operator, lambda: run._now))
            self.state |= read_state(self._draft / CHECKPOINT_FILE, {**self._shared, **_parts_of(community)})
            fields, community.credit = self.state[_TRADING]
            vars(run).update(fields)
            on_failure.pop_all()
        return run


def _options_of(scenario: Scenario, compare: bool) -> dict[str, object]:
    """By the flags that set them."""
    own = {"--days": scenario.days, "--start": str(scenario.start), "--seed": scenario.seed}
    references = "both" if compare else "none (--no-compare)"
    return own | {"--mechanism": scenario.rules.mechanism, "--forecast": scenario.forecast, "references": references}


def _parts_of(community: Community) -> dict[str, object]:
    books = {f"book {n}": x for n, x in enumerate(community.books)}
    ledger = community.ledger
    return {"community": community, "store": community.store, "ledger": ledger, "domain": ledger.domain, **books}


def _mark(store: Store) -> list[int | None]:
    """Every step of the market's run moves one of these on."""
    slot, period = store.last(SlotResult), store.last(Period, paid=True)
    return [slot.slot if slot else None, period.start if period else None]
