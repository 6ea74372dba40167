"""Made-up meter exports, prices and weather, and scenarios that name them."""

import math
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from pilots.population import populate
from pilots.scenario import read_scenario

NEW_YORK = ZoneInfo("America/New_York")
HEAD = """
format = 1
title = "Our street"
start = 2025-06-17
days = 1
{top}

[rules]
timezone = "America/New_York"
slot_minutes = 60
{rules}
"""
TARIFF = "tariff = { import_price = 0.25, export_price = 0.08 }"


def moments(first, days, minutes=60):
    start = datetime.fromisoformat(first).replace(tzinfo=NEW_YORK)
    seconds = range(int(start.timestamp()), int((start + timedelta(days=days)).timestamp()), 60 * minutes)
    return [datetime.fromtimestamp(x, NEW_YORK) for x in seconds]


def using(at):
    return round(0.3 + 0.011 * (7 * at.hour % 24) + 0.007 * at.day + 0.001 * (at.minute * 7 % 45), 3)


def sunny(at):
    return round(2 * max(math.sin((at.hour - 6) / 13 * math.pi), 0), 3)


def write_export(path, columns, first="2025-06-16", days=3, minutes=60, meter=None, lacking=lambda at: False):
    """`columns` maps a channel's name to its kWh at each time."""
    rows = [["Meter ID"] * bool(meter) + ["Start", *(f"{name} (kWh)" for name in columns)]]
    for at in moments(first, days, minutes):
        if not lacking(at):
            rows.append([meter] * bool(meter) + [at.isoformat(), *(str(kwh(at)) for kwh in columns.values())])
    path.parent.mkdir(exist_ok=True)
    path.write_text("".join(",".join(row) + "\n" for row in rows), encoding="utf-8")
    return path


def write_prices(path, first="2025-06-16", days=3, per_mwh=lambda at: 40 + at.hour + at.day):
    rows = (f"{at.isoformat()},{per_mwh(at)}\n" for at in moments(first, days))
    path.write_text("time,price (USD/MWh)\n" + "".join(rows))
    return path


def write_weather(path, longitude=-74, offset=-5):
    """Clear days, but for an overcast 17 June."""
    lines = [f"LOCATION,Madeup,NY,USA,none,0,41,{longitude},{offset},5", "DESIGN CONDITIONS,0", *["COMMENTS,"] * 5]
    lines.append("DATA PERIODS,1,1,Data,Sunday,1/1,12/31")
    for day in (date(2001, 1, 1) + timedelta(days=n) for n in range(365)):
        for hour in range(1, 25):
            direct = 600 * (8 < hour < 17 and day != date(2001, 6, 17))
            sky = f"{direct * 2 // 3 + 100},{direct},100" if 8 < hour < 17 else "0,0,0"
            lines.append(f"2001,{day.month},{day.day},{hour},0,?,20,10,50,101000,0,0,0,{sky},0,0,0,0,0,2" + ",0" * 13)
    path.write_text("\n".join(lines))
    return path


def write_scenario(folder, tables, top="", rules=TARIFF):
    (folder / "ours.toml").write_text(HEAD.format(top=top, rules=rules) + tables, encoding="utf-8")
    return folder / "ours.toml"


def meter(name, keys="", file=None):
    return f'\n[[meters]]\nname = "{name}"\nfile = {file or repr(name + ".csv")}\n{keys}\n'


def street_of(path, **changes):
    return populate(read_scenario(path, **changes), path)
