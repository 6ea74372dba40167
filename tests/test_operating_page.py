import json
import time
from datetime import datetime, timedelta

import requests

from grid.slots import Calendar
from tests.api.faults.process import until
from tests.shell_pages import Shell, free_port
from tests.tools import require

CALENDAR = Calendar("Europe/Berlin", 60)


def test_the_operators_page_leads_from_init_to_a_paid_day_and_a_restored_backup(tmp_path):
    require("curl"), require("jq")
    shell, port = Shell(tmp_path), free_port()
    midnight = CALENDAR.at(CALENDAR.local(int(time.time())).date() + timedelta(days=2))

    def set_clock(hours):
        shell.move_clock(midnight + hours * 3600 - time.time() - shell.offset)

    def wait_until(hours):
        def ticked():
            health = requests.get(f"http://127.0.0.1:{port}/health", timeout=60).json()
            assert health["ok"], health
            return datetime.fromisoformat(health["last_tick"]).timestamp() >= midnight + hours * 3600

        set_clock(hours)
        until(ticked)

    set_clock(-1.9)
    hours = {"until-slot-ends": 0.1, "until-statements": 1.1, "until-payment": 13.2}
    hooks = {name: lambda hour=hour: wait_until(hour) for name, hour in hours.items()}
    printed = shell.run("operating.md", {"8000": port}, hooks=hooks)
    balances = {x["name"]: x["balance"] for x in map(json.loads, filter(is_balance, printed.splitlines()))}
    assert balances == {"operator": 0, "Utility": 0.68, "Number 5": 49.32}
    assert "The audit of backups/first passed" in printed


def is_balance(line):
    return line.startswith('{"name":')
