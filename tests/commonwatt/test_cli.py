import os
import re
import shlex
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import commonwatt
from commonwatt.cli import COMMANDS

PROGRAM = [sys.executable, "-m", "commonwatt"]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help_with_an_example(command, cli):
    result = cli(*command.split(), "--help")
    assert result.status == 0
    assert re.search(rf"Example:\s+commonwatt {command}", result.out)


@pytest.mark.parametrize("command", ["clear", "schedule"])
def test_the_example_in_the_help_runs(command, cli):
    example = import_module(f"commonwatt.commands.{command}").EXAMPLE
    for line in example.replace("\\\n", "").splitlines():
        result = cli(*shlex.split(line)[1:])
        assert (result.status, result.err) == (0, "")


def test_the_version_is_that_of_the_package(cli):
    assert re.fullmatch(r"\d+\.\d+\.\d+.*", commonwatt.__version__)
    assert cli("--version").out == f"commonwatt {commonwatt.__version__}\n"


def test_help_imports_no_heavy_library():
    done = subprocess.run([sys.executable, "-X", "importtime", *PROGRAM[1:], "--help"], capture_output=True, text=True)
    imported = set(re.findall(r"\| +(\w+)", done.stderr))
    assert (done.returncode, "typer" in imported) == (0, True)
    assert not imported & {"numpy", "scipy", "pandas", "pydantic", "web3", "sqlalchemy", "plotly"}


def test_a_mistyped_flag_is_bad_input(cli):
    result = cli("clear", "examples/orders.csv", "--feedr", "x")
    assert (result.status, result.out) == (2, "")
    assert "--feeder" in result.err


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (KeyboardInterrupt(), 130, ""),
        (commonwatt.SolverError("it gave up."), 1, "error: it gave up."),
        (PermissionError(13, "Permission denied", "out"), 2, "out: Permission denied"),
        (MemoryError(), 1, "out of memory"),
        (KeyError("x"), 1, "a fault in Commonwatt (KeyError"),
    ],
)
def test_a_failure_ends_in_a_status_and_no_traceback(error, status, message, cli, monkeypatch):
    def fail(*_, **__):
        raise error

    monkeypatch.delenv("COMMONWATT_DEBUG", raising=False)
    monkeypatch.setattr("commonwatt._clearing.clear", fail)
    result = cli("clear", "examples/orders.csv", "--json")
    assert (result.status, result.out) == (status, "")
    assert message in result.err


def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*PROGRAM, "--version"], stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, "")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_is_one_line_of_error():
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([*PROGRAM, "--version"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert re.fullmatch("error: standard output cannot be written.*\n", done.stderr)
