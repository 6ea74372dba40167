"""How long it takes to read the balances of a made-up community: python -m benchmarks.balances [MEMBERS]"""

import sys
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.rows import Row, faster, medians, table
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


def rows(members: int = 1000) -> list[Row]:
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

        peer, ours, owing = medians(by_getters, lambda: balances_of(c, page), lambda: debtors(c, holders(c)), rounds=2)
    getters = f"{len(page)} by the contracts' getters"
    return [
        faster(f"A page of {len(page)} balances", ours, getters, peer),
        faster(f"Finding the debtors among {members:,}", owing, getters, peer),
    ]


if __name__ == "__main__":
    print(table(rows(*map(int, sys.argv[1:]))))
