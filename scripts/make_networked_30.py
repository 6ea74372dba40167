"""Write the bundled site networked-30: `python scripts/make_networked_30.py FOLDER`.

FOLDER holds the IEEE 123-node test feeder as ieee123_lines.csv (from, to, length_ft, config), ieee123_configs.csv
(config, r_lower_triangle_ohm_per_kft), ieee123_switches.csv (from, to, normal_state) and ieee123_loads.csv (bus).
"""

import argparse
import csv
import random
from collections.abc import Iterator
from pathlib import Path

BUNDLED = Path(__file__).parents[1] / "ems" / "site" / "bundled"
MICROGRIDS = 30
# The three designs of networked-3, in turn: templates of the diesel, converter and battery, and peaks of PV and loads.
DESIGNS = (
    ("fast_diesel", "large_converter", "large_battery", 100, 200, 100),
    ("large_diesel", "converter", "battery", 50, 100, 50),
    ("diesel", "converter", "battery", 50, 100, 50),
)
HEAD = '''\
# Written by scripts/make_networked_30.py. Case II of Xu et al. (2020), of which the paper says only that it has 30
# microgrids on a modified IEEE 123-node feeder. The connections and resistances are derived from that feeder (IEEE PES
# Distribution System Analysis Subcommittee, as modelled by EPRI for OpenDSS). Each line is two conductors with the
# length and the first phase's resistance of the original, and a closed switch makes its two ends one bus.
# Assumed: the voltage, the ratings, and the microgrids' places, which are spread evenly over the feeder's loaded nodes.
# They repeat the three designs of networked-3, with made-up loads of 70% to 100% of those there.
format = 1
title = "Thirty networked microgrids"
about = """Thirty hybrid AC/DC microgrids, built to the three designs of Xu et al. (2020), on a DC network derived \\
from the IEEE 123-node feeder (IEEE PES and EPRI). Their places, loads, sun and prices are made up, and the \\
batteries' capacities and the network's voltage and ratings are assumed."""
currency = "USD"

[method]
name = "networked"
uncertainty = "robust"
coordination = "admm"
robustness = 1.0
scenarios = 10

'''
TEMPLATES = """[templates]
dc = { kind = "dc", nominal_v = 4160, v_min = 0.95, v_max = 1.05 } # assumed
line = { rating_kva = 500 } # assumed
"""


def rows(folder: Path, name: str) -> list[dict[str, str]]:
    with (folder / f"ieee123_{name}.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def lines_of(folder: Path) -> list[tuple[str, str, float]]:
    """The two ends, and the ohms out and back."""
    same = {x["to"]: x["from"] for x in rows(folder, "switches") if x["normal_state"] == "closed"}
    ohm_per_kft = {x["config"]: float(x["r_lower_triangle_ohm_per_kft"].split()[0]) for x in rows(folder, "configs")}
    return [
        (*(same.get(x[end], x[end]) for end in ("from", "to")), 2e-3 * float(x["length_ft"]) * ohm_per_kft[x["config"]])
        for x in rows(folder, "lines")
    ]


def assets_of(number: int, bus: str, size: float) -> Iterator[str]:
    diesel, converter, battery, pv_kw, ac_kw, dc_kw = DESIGNS[(number - 1) % len(DESIGNS)]
    ac, dc = f'bus = "ac{number}"', f'bus = "{bus}"'
    if diesel == "fast_diesel":
        yield f'utility{number} = {{ like = "utility", {ac} }}'
    yield f'diesel{number} = {{ like = "{diesel}", {ac} }}'
    yield f'converter{number} = {{ like = "{converter}", {ac}, dc_{dc} }}'
    yield f'battery{number} = {{ like = "{battery}", {dc} }}'
    yield f'pv{number} = {{ like = "pv", {dc}, available_kw = {{ series = "sun", scale = {pv_kw} }} }}'
    for side, at, series, kw in (("ac", ac, "homes", ac_kw), ("dc", dc, "shops", dc_kw)):
        demand = f'{{ series = "{series}", scale = {size * kw:.0f} }}'
        yield f'{side}_load{number} = {{ like = "load", {at}, load_kw = {demand} }}'


def site_text(folder: Path) -> str:
    small, lines = (BUNDLED / "networked-3.toml").read_text(), lines_of(folder)

    def copied(start: str, end: str) -> str:
        return small[small.index(start) : small.index(end)]

    loaded = sorted({x["bus"] for x in rows(folder, "loads")}, key=int)
    places = {loaded[(2 * n + 1) * len(loaded) // (2 * MICROGRIDS)]: n + 1 for n in range(MICROGRIDS)}
    text = [HEAD + copied("[time]", "[templates]") + TEMPLATES + copied("pv = {", "[buses]") + "[buses]"]
    for bus in sorted({bus for line in lines for bus in line[:2]}, key=int):
        area = f', area = "mg{places[bus]}"' if bus in places else ""
        text.append(f'{bus} = {{ like = "dc"{area} }}')
    text += [f'ac{number} = {{ area = "mg{number}" }}' for number in places.values()]
    text.append("\n[lines]")
    text += [f'{a}-{b} = {{ like = "line", from = "{a}", to = "{b}", r_ohm = {ohm:.4f} }}' for a, b, ohm in lines]
    text.append("\n[assets]")
    sizes = random.Random(0)
    for bus, number in places.items():
        text += assets_of(number, bus, 0.7 + 0.3 * sizes.random())
    return "\n".join([*text, "", copied("# The paper's three scenarios.", "\n[studies.")])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    try:
        text = site_text(folder)
    except (OSError, KeyError, ValueError) as error:
        parser.error(f"{folder} does not hold the four tables as described: {error!r}")
    (BUNDLED / "networked-30.toml").write_text(text)


if __name__ == "__main__":
    main()
