"""The folder of an unfinished simulation, within the one that its results will go to."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import takewhile
from pathlib import Path
from shutil import rmtree

from filelock import FileLock, Timeout

from grid.errors import InputError
from pilots.output import SIMULATION, check_free, default_folders, make_room, move_in, unwritable
from pilots.resuming.checkpoints import CHECKPOINT_FILE, has_checkpoint

UNFINISHED = "unfinished-simulation"
_LOCK, _MOVING = "lock", "moving"


def unfinished_folder(name: str) -> Path | None:
    """The latest of out/NAME, out/NAME-2 and so on that can be resumed."""
    found = [x for x in takewhile(Path.exists, default_folders(name)) if has_checkpoint(x / UNFINISHED)]
    return found[-1] if found else None


@contextmanager
def lasting_draft(folder: Path, replace: bool, resume: bool) -> Iterator[Path]:
    """Like `drafting`, but a draft that has a checkpoint outlasts a failure, and is taken up again with `resume`."""
    draft = folder / UNFINISHED
    if not (resume and (draft / _MOVING).exists()):
        check_free(folder, replace, SIMULATION)
    with _held(draft):
        if has_checkpoint(draft) and not (resume or replace):
            raise InputError(
                f"{folder}: it holds an unfinished simulation. Pass --resume to finish it, or --replace to start again."
            )
        if not (resume and has_checkpoint(draft)):
            empty(draft)
        try:
            yield draft
            if not (draft / _MOVING).exists():
                make_room(folder, replace, SIMULATION)
                (draft / _MOVING).touch()
            move_in(draft, folder, SIMULATION)
            (draft / CHECKPOINT_FILE).unlink(missing_ok=True)
        finally:
            if not has_checkpoint(draft):
                empty(draft)


def empty(draft: Path) -> None:
    """The checkpoint goes first, so that none is left without its files."""
    (draft / CHECKPOINT_FILE).unlink(missing_ok=True)
    for path in draft.iterdir():
        if path.is_dir():
            rmtree(path)
        elif path.name != _LOCK:
            path.unlink()


@contextmanager
def _held(draft: Path) -> Iterator[None]:
    """For this process alone. The folders that it made go again if they are left empty."""
    made = [path for path in draft.parents if not path.exists()]
    with ExitStack() as held:
        try:
            draft.mkdir(parents=True, exist_ok=True)
            held.enter_context(FileLock(draft / _LOCK, blocking=False))
        except Timeout:
            raise InputError(f"{draft.parent}: another simulation is running here. Choose another folder.") from None
        except OSError as error:
            raise unwritable(draft.parent, error) from None
        try:
            yield
        finally:
            held.close()
            with suppress(OSError):
                if not has_checkpoint(draft):
                    (draft / _LOCK).unlink(missing_ok=True)
                for path in (draft, *made):
                    path.rmdir()
