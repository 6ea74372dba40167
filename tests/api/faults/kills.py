"""The fault test: kill a server again and again, and check its folder after every restart.

python -m tests.api.faults.kills --kills 200 --seed 1
"""

import argparse
import csv
import itertools
import random
import signal
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing, nullcontext, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import requests

import ledger.keystore
from community.audit import audit
from community.readings import all_readings
from community.records import CalledEvent, EventAward, OrderSet, Period, PeriodStatement, SlotResult
from community.snapshot import one_moment
from grid.feeder_files import read_feeder
from grid.units import MICRO
from ledger.chain import Chain
from ledger.ledger import Ledger
from ledger.producer import Producer
from market.ahead.rules import AheadRules
from tests.api.faults.process import DEADLINE_SECONDS, Process, until
from tests.api.faults.story import DEPOSIT, RULES, Story, at, new_folder
from tests.postgres import Postgres

EVERY_POINT = ("before", "after")
EVENT = 24
# Three midnights, with stops of half a day between. The days' statements are committed at 4, 28 and 52, and paid at +2.
HOURS = (*range(7), 21, 22, 23, 24, 25, 26, 28, 30, 44, 45, 52, 54)


class Ordeal:
    """A point is just before or after one commit in the source. The server dies once at each that starts with one of
    `aims`, and with `chance` also at a random commit of each run, or a random moment after it. Without `audit_each`,
    only the end of the story is audited.
    """

    def __init__(
        self, process, folder, seed, aims=EVERY_POINT, chance=True, audit_before_restart=True, audit_each=True
    ):
        self.process, self.folder, self.aims, self.chance = process, folder, aims, chance
        self.audit_before_restart, self.audit_each = audit_before_restart, audit_each
        self.story, self.random = Story(process, folder, seed, self.restart), random.Random(seed)
        self.kills, self.audits, self._note = Counter(), 0, folder.with_suffix(".killed")

    def run(self, hours=HOURS):
        self._start()
        self.story.tell(hours, EVENT)
        self.aims, self.chance = (), False
        self.process.stop()
        self._count()
        self._start()
        self.story.reach(hours[-1])
        assert self.process.stop() == 0, self.process.errors
        self.audit_each = True
        self.check()
        self._check_payments(hours)
        return self

    def restart(self):
        until(lambda: self.process.status is not None)
        assert self.process.status == -signal.SIGKILL, self.process.errors
        if self._count() == 1 and self.audit_before_restart:
            self.check()  # as the kill left it, which is what a backup may hold
        self._start()
        self.check()

    def _count(self):
        if not self._note.exists():
            return 0
        point = self._note.read_text()
        self._note.unlink()
        self.kills[point] += 1
        print(f"hour {self.story.hour}: killed {point}", file=sys.stderr)
        return self.kills[point]

    def _start(self):
        """It returns once the server has recovered, which may itself be killed."""
        while True:
            kill = {"note": str(self._note), "aims": self.aims, "spared": list(self.kills)}
            if self.chance:
                kill |= {
                    "nth": self.random.randint(1, 45),
                    "delay": self.random.choice([None, self.random.random() / 30]),
                }
            if self.process.start(self.folder, kill=kill) and until(self._outcome) == "ticked":
                return
            assert self.process.status == -signal.SIGKILL, self.process.errors
            self._count()
            self.check()

    def _outcome(self):
        if self.process.status is not None:
            return "ended"
        with suppress(requests.RequestException), requests.Session() as http:
            http.trust_env = False
            health = http.get(f"{self.process.url}/health", timeout=DEADLINE_SECONDS).json()
            assert health["ok"], f"{health}\n{self.process.errors[-3000:]}"
            return health["last_tick"] and "ticked"
        return None

    def check(self):
        """Nothing acknowledged is lost, no deposit is issued twice, and the audit passes with the members' receipts."""
        story = self.story
        with one_moment(self.folder) as (store, chain):
            orders = {x.digest(story.domain) for x in store.find(OrderSet)}
            assert not [x for x in story.orders if x.digest(story.domain) not in orders]
            readings = {(x.slot, x.account, x.import_wh, x.export_wh) for x in all_readings(store)}
            assert readings >= {(x.slot, x.account, x.import_wh, x.export_wh) for x in story.readings}
            supply = Ledger(Chain(Producer(chain), lambda: 0), None).token.total_supply()
            assert supply / MICRO / DEPOSIT - len(story.deposits) in (0, 1)  # One may be awaiting its answer.
        if not self.audit_each:
            return
        receipts = self.folder.with_suffix(".csv")
        with receipts.open("w", newline="") as file:
            rows = csv.DictWriter(file, ["format", "slot", "account", "nonce", "order_set", "signature"])
            rows.writeheader()
            rows.writerows({"format": 1, **x} for x in story.receipts)
        verdict = audit(self.folder, [receipts] if story.receipts else [])
        assert verdict.ok, (list(self.kills)[-1:], verdict.findings)
        self.audits += 1

    def _check_payments(self, hours):
        """Each balance is the deposits that the clients made, plus each statement once."""
        with one_moment(self.folder) as (store, chain):
            ledger = Ledger(Chain(Producer(chain), lambda: 0), None)
            assert [x.paid for x in store.find(Period)] == [True] * (1 + (hours[-1] - 6) // 24)
            assert [x.stage for x in store.find(CalledEvent)] == ["paid"]
            assert [x.paid > 0 for x in store.find(EventAward)] == [True]
            missed = [x.slot for x in store.find(SlotResult) if x.fallback]
            assert missed == [at(hour) for hour in range(hours[-1]) if hour not in hours]
            assert ledger.token.total_supply() == len(self.story.deposits) * DEPOSIT * MICRO
            for name, account in self.story.accounts.items():
                deposited = list(self.story.deposits.values()).count(account) * DEPOSIT * MICRO
                nets = sum(x.net for x in store.find(PeriodStatement, account=account))
                rewards = sum(x.paid for x in store.find(EventAward, account=account))
                held = ledger.token.balance_of(ledger.registry.accounts()[account].key)
                assert held + ledger.settlement.position(account) == deposited + nets + rewards, name


def _one_story(seed, database):
    """Every other one has a feeder and a day-ahead round."""
    ledger.keystore.SCRYPT_N, rules, feeder = 2, RULES, None
    if seed % 2:
        rules = RULES.changed("the test", mechanism="nodal", day_ahead=AheadRules())
        feeder = read_feeder(Path(__file__).parents[3] / "examples" / "feeder.json")
    with TemporaryDirectory() as scratch, closing(Process(scratch)) as process:
        ordeal = Ordeal(process, new_folder(Path(scratch, "street"), rules, feeder, database), seed).run()
    return ordeal.kills, ordeal.audits


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--kills", type=int, default=200, help="Stories are told until there have been this many.")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--postgres", action="store_true", help="On a throw-away PostgreSQL, and not on SQLite.")
    given, kills, audits = parser.parse_args(), Counter(), 0
    seeds = itertools.count(given.seed * 1000)
    with closing(Postgres()) if given.postgres else nullcontext() as server, ProcessPoolExecutor(2) as pool:
        while kills.total() < given.kills:
            databases = [server and server.new_database() for _ in range(2)]
            for more, checks in pool.map(_one_story, itertools.islice(seeds, 2), databases):
                kills, audits = kills + more, audits + checks
    for point, count in sorted(kills.items(), key=lambda x: x[0].partition(" in ")[::-1]):
        print(f"{count:4} {point}")
    print(f"{kills.total()} kills at {len(kills)} points, and {audits} audits: nothing was lost or paid twice.")


if __name__ == "__main__":
    main()
