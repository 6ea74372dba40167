"""Auditing a community's folder."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from community.audit import Verdict
from community.audit import audit as audit_folder
from grid.progress import Progress, silently


def audit(
    folder: str | PathLike[str],
    *,
    receipts: Iterable[str | PathLike[str]] = (),
    rpc_url: str | None = None,
    progress: Progress = silently,
) -> Verdict:
    """Check a community's records against its chain. `receipts` are further CSV files of members' receipts.

    On an external network, `rpc_url` is a node to ask in place of the one that the folder names.
    The result has `ok`, `slots_checked`, `findings`, `notes`, `head_hash` and `to_dict()`.
    """
    files = [receipts] if isinstance(receipts, str | PathLike) else receipts
    return audit_folder(Path(folder), [Path(file) for file in files], progress, rpc_url)
