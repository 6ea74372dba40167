"""Regenerate docs/papers.md: `make papers`."""

import os
import platform
import sys
from importlib import import_module
from pathlib import Path

from grid.files import replacing

PAGE = Path(__file__).parents[2] / "docs" / "papers.md"
PAPERS = ("zia_2019", "zia_2022", "zia_2020", "manshadi", "xu_2020")
OPENING = f"""# Our figures beside the papers'

`make papers` runs the bundled [sites](sites.md) and writes this page; do not edit it. It ran on {os.cpu_count()} \
{platform.machine()} cores with Python {platform.python_version()}.

The papers give their profiles only as figures, so every site's load, weather and prices are made up. **Costs in money
therefore cannot be compared with the papers'.** Gaps, iterations, ratios of time and the direction of each effect can.
Where a paper states or implies an energy, a profile was sized to it, and its section says so. None was tuned to a cost.
"""


def main() -> None:
    sections = []
    for paper in PAPERS:
        print(f"{paper} ...", file=sys.stderr, flush=True)
        sections.append(import_module(f"benchmarks.papers.{paper}").section().strip())
    with replacing(PAGE) as file:
        file.write("\n".join([OPENING, "\n\n".join(sections), ""]))
    print(PAGE)


if __name__ == "__main__":
    main()
