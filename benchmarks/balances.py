"""How long it takes to read the balances of a made-up community: python benchmarks/balances.py [MEMBERS]"""

import sys
import time
from collections.abc import Callable
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

from community.balances import balances_of, debtors, holders
from community.community import Community
from community.enrolment import Application, enrol, record_deposits
from ledger.hashing import keccak
from ledger.wallet import Wallet
from market.rules import Rules
from market.tariff import Tariff

RULES = Rules(timezone="UTC", tariff=Tariff(import_price=0.3, export_price=0.1), mechanism="uniform")
DAY = date(2026, 1, 1)


def wallet(name: str) -> Wallet:
    return Wallet(keccak(name.encode()))


def timed(what: str, read: Callable[[], object]) -> None:
    began = time.process_time()
    read()
    print(f"{what}: {1000 * (time.process_time() - began):.0f} ms of CPU")


def main(members: int) -> None:
    now = RULES.calendar.at(DAY) - 3600
    with TemporaryDirectory() as folder, Community.create(Path(folder), RULES, None, DAY, wallet(""), lambda: now) as c:
        names = [f"home {n}" for n in range(members)]
        accounts = enrol(c, [Application(x, wallet(x).address, meter_address=wallet(f"{x}'s").address) for x in names])
        record_deposits(c, dict.fromkeys(accounts, 10**7))
        ledger, page = c.ledger, accounts[:100]

        def by_getters() -> list[tuple[int, int, int]]:
            keys = ((x, c.accounts[x].key) for x in page)
            return [
                (ledger.token.balance_of(key), ledger.settlement.position(x), ledger.registry.cap(x)) for x, key in keys
            ]

        timed(f"{len(page)} balances through the contracts' getters", by_getters)
        timed(f"{len(page)} balances from storage", lambda: balances_of(c, page))
        timed(f"all {members} balances", lambda: balances_of(c, accounts))
        timed("finding the debtors", lambda: debtors(c, holders(c)))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
