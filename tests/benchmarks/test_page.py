import re
from pathlib import Path

import pytest

from benchmarks.page import PAGE, machine, renew
from benchmarks.rows import faster

TEXT = "Measured on an abacus.\n\n<!-- rows: a b -->\n| old |\n\nKept.\n\n<!-- rows: c -->\n| older |\n"


@pytest.fixture
def page(tmp_path):
    (tmp_path / "page.md").write_text(TEXT)
    return tmp_path / "page.md"


def test_a_table_is_renewed_whole_with_its_missed_target_and_the_rest_is_kept(page):
    renew(page, ["b"], lambda name: [faster(name, 0.1, "peer", {"a": 2.0, "b": 0.4}[name], 5)])
    lines = page.read_text().splitlines()
    assert lines[0] == machine()
    assert lines[5:] == [
        "| a | 100 ms | peer: 2 s | 20 times faster | 5 times faster |",
        "| b | 100 ms | peer: 400 ms | 4 times faster | 5 times faster (**missed**) |",
        *TEXT.splitlines()[4:],
    ]


def test_an_unknown_benchmark_is_refused(page):
    with pytest.raises(SystemExit, match="no rows of d"):
        renew(page, ["d"])


def test_every_benchmark_that_the_page_names_gives_rows():
    names = " ".join(re.findall(r"<!-- rows: (.*) -->", PAGE.read_text("utf-8"))).split()
    assert names
    for name in names:
        assert "\ndef rows(" in Path(PAGE.parents[1], "benchmarks", f"{name}.py").read_text("utf-8")
