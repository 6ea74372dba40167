"""Programs that pip does not install. A test that needs one is skipped without it, but fails in CI."""

import os
import shutil
from pathlib import Path

import pytest

REQUIRED = "COMMONWATT_REQUIRE_TOOLS"
CLIENTS = Path(__file__).parent / "api" / "rpc" / "clients"


def require(program):
    """The program's path."""
    aside = os.pathsep.join(map(str, ["/usr/sbin", *sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)]))
    return shutil.which(program) or shutil.which(program, path=aside) or _missing(f"{program} is not installed")


def node_packages():
    """The folder in which node finds axe-core, ethers and viem."""
    require("node")
    if not all((CLIENTS / "node_modules" / name).is_dir() for name in ("axe-core", "ethers", "viem")):
        _missing("axe-core, ethers and viem are not installed; run `make clients`")
    return CLIENTS


def anvil_program():
    """The binary in the package for this platform, which needs neither node nor an install script."""
    found = sorted((CLIENTS / "node_modules" / "@foundry-rs").glob("anvil-*/bin/anvil*"))
    return found[0] if found else _missing("anvil is not installed; run `make clients`")


def _missing(reason):
    (pytest.fail if os.environ.get(REQUIRED) else pytest.skip)(reason)
