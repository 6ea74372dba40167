"""`commonwatt --help` against importing pandas, each in a new process."""

import subprocess
import sys
from functools import partial
from pathlib import Path

from benchmarks.rows import Row, faster, medians, table


def rows() -> list[Row]:
    commands = [Path(sys.executable).with_name("commonwatt"), "--help"], [sys.executable, "-c", "import pandas"]
    ours, peer = medians(*(partial(subprocess.run, x, check=True, capture_output=True) for x in commands), rounds=9)
    return [faster("`commonwatt --help`", ours, "`import pandas`", peer, 1)]


if __name__ == "__main__":
    print(table(rows()))
