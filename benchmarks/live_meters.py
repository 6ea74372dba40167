"""How long meters' routes and a correction take. Run: python -m benchmarks.live_meters [MEMBERS]"""

import secrets
import sys
from base64 import b64encode
from collections.abc import Callable
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

from api.app import create_app
from api.limits import Limits
from api.routing import PREFIX
from api.service import Service
from api.sessions import issue_token
from benchmarks.rows import Row, faster, table
from community.billing import draw_up_periods
from community.community import Community
from community.enrolment import Application, enrol
from community.trading import close_slots
from ledger.registry import Role
from ledger.wallet import Wallet
from market.rules import Rules
from market.tariff import Tariff

RULES = Rules(timezone="UTC", tariff=Tariff(import_price=0.3, export_price=0.1), mechanism="uniform", slot_minutes=60)
DAY = RULES.calendar.day(date(2026, 5, 13))
METERS_IN_A_FILE = 800
A_DAY = "drawing up a day"


def measure(folder: Path, members: int) -> dict[str, float]:
    """The members are made up, and the market was not running: every slot settles at the tariff."""
    now, operator = [DAY.start - 3600], Wallet.create()
    community = Community.create(folder, RULES, None, date(2026, 5, 13), operator, lambda: now[0])
    roles = [Role.UTILITY, *[Role.MEMBER] * members]
    keys = [(Wallet.create().address, Wallet.create().address) for _ in roles]
    accounts = enrol(community, [Application(f"n{n}", keys[n][0], x, None, keys[n][1]) for n, x in enumerate(roles)])
    service = Service(folder, community, secrets.token_bytes(32), Limits())
    client, token = create_app(service).test_client(), issue_token(service, operator.address)[0]

    def send(path: str, body: object = None) -> None:
        headers = {"Authorization": f"Bearer {token}"}
        answer = client.open(PREFIX + path, method="POST" if body else "GET", json=body, headers=headers)
        assert answer.status_code == 200, answer.text

    seconds = {}

    def timed(name: str, step: Callable[[], object]) -> None:
        began = process_time()
        step()
        seconds[name] = process_time() - began

    now[0] = RULES.readings_close(DAY.stop)
    close_slots(community, DAY.stop)
    timed(A_DAY, lambda: draw_up_periods(community))
    names = {f"M{x}": x for x in accounts[1 : METERS_IN_A_FILE + 1]}
    lines = (f"{name},{RULES.calendar.iso(slot)},{300 + x}" for name, x in names.items() for slot in DAY)
    content = b64encode("\n".join(["Meter ID,Start,Import (Wh)", *lines]).encode()).decode()
    upload = {"files": [{"name": "day.csv", "content": content}], "accounts": names}
    timed(f"Previewing {len(names) * len(DAY):,} late readings", lambda: send("/uploads/preview", upload))
    timed("Attesting them", lambda: send("/uploads", upload))
    timed("Listing 500 meters", lambda: send("/meters?limit=500"))
    now[0] += DAY.stop - DAY.start
    close_slots(community, 2 * DAY.stop - DAY.start)
    timed("Drawing up the next day, with the correction", lambda: draw_up_periods(community))
    service.close()
    return seconds


def rows(members: int = 1000) -> list[Row]:
    with TemporaryDirectory() as folder:
        seconds = measure(Path(folder), members)
    day = seconds.pop(A_DAY)
    return [faster(name, taken, A_DAY, day) for name, taken in seconds.items()]


if __name__ == "__main__":
    print(table(rows(*map(int, sys.argv[1:]))))
