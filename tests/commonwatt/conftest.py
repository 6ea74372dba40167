import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from commonwatt.cli import main

ROOT = Path(__file__).parents[2]


@pytest.fixture
def examples(tmp_path, monkeypatch):
    """A copy of the sample files, below the working directory."""
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(ROOT / "examples", tmp_path / "examples")


@pytest.fixture
def cli(examples, monkeypatch, capsys):
    """Run the command line in this process."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["commonwatt", *map(str, arguments)])
        monkeypatch.setattr(sys, "excepthook", sys.excepthook)  # Typer replaces it
        with pytest.raises(SystemExit) as stopped:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stopped.value.code, out=out, err=err)

    return run
