"""Runs the ```sh blocks of a page of the docs, in order, in one shell that stops at the first failure.

A comment `<!-- test: NAME WORDS -->` between blocks calls a hook of the test, which stands in for what the page tells
the reader to wait for. A block that follows `<!-- not run -->` is skipped, as are blocks of other languages.
"""

import os
import re
import shlex
import signal
import socket
import subprocess
import sys
import threading
from contextlib import chdir, contextmanager, suppress
from pathlib import Path

ROOT = Path(__file__).parents[1]
DEADLINE_SECONDS = 600
_PARTS = re.compile(r"^(<!-- not run -->\n+)?```sh\n(.*?)^```$|^<!-- test: ([^\n]*?) -->$", re.M | re.S)
_COMMAND = """#!{python} -S
import sys
sys.path.insert(0, {root!r})
from tests.warm_commands import stand_in
stand_in({tools!r})
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Shell:
    """The page's commands run in `folder`."""

    def __init__(self, scratch):
        self.folder, self._tools, self.offset = scratch / "home", scratch / "tools", 0
        self.folder.mkdir()
        self._tools.mkdir()
        command = self._tools / "commonwatt"
        command.write_text(_COMMAND.format(python=sys.executable, root=str(ROOT), tools=str(self._tools)))
        command.chmod(0o755)
        self.move_clock(0)

    def move_clock(self, seconds):
        """Move the wall clock of every `commonwatt` process of this shell, running or to come."""
        self.offset += int(seconds)
        (self._tools / "draft").write_text(str(self.offset))
        (self._tools / "draft").replace(self._tools / "offset")

    def run(self, page, replace=(), env=(), hooks=()):
        """The standard output. `replace` maps the page's text, such as a port, to the test's."""
        text = (ROOT / "docs" / page).read_text(encoding="utf-8")
        for old, new in dict(replace).items():
            text = text.replace(old, str(new))
        ours, theirs = socket.socketpair()
        line, script = theirs.fileno(), ["set -euo pipefail", "trap 'echo \"failed: $BASH_COMMAND\" >&2' ERR"]
        for skipped, block, hook in _PARTS.findall(text):
            script.append(f"echo {shlex.quote(hook)} >&{line}; read -r <&{line}" if hook else "" if skipped else block)
        script.insert(0, f"trap 'echo >&{line}' EXIT")
        path = os.pathsep.join([str(self._tools), str(Path(sys.executable).parent), os.environ["PATH"]])
        out, err = self._tools / "out", self._tools / "err"
        with self._warm(), ours, ours.makefile("r") as calls, out.open("w") as stdout, err.open("w") as stderr:
            with theirs:
                shell = subprocess.Popen(
                    ["bash", "-c", "\n".join(script)],
                    cwd=self.folder,
                    env={**os.environ, "PATH": path, "HOME": str(self.folder), "no_proxy": "*", **dict(env)},
                    stdin=subprocess.DEVNULL,
                    stdout=stdout,
                    stderr=stderr,
                    pass_fds=[line],
                    start_new_session=True,
                )
            deadline = threading.Timer(DEADLINE_SECONDS, _end, [shell])
            deadline.start()
            try:
                while words := calls.readline().split():
                    dict(hooks)[words[0]](*words[1:])
                    ours.sendall(b"\n")
                status = shell.wait()
            finally:
                deadline.cancel()
                _end(shell)
        assert status == 0, f"{out.read_text()[-3000:]}\n{err.read_text()[-3000:]}"
        return out.read_text()

    @contextmanager
    def _warm(self):
        with socket.socket(socket.AF_UNIX) as listener:
            (self._tools / "socket").unlink(missing_ok=True)
            with chdir(self._tools):
                listener.bind("socket")
            listener.listen()
            command = [sys.executable, "-m", "tests.warm_commands", str(listener.fileno()), self._tools / "offset"]
            options = {"env": os.environ | {"OPENBLAS_NUM_THREADS": "1"}, "stdin": subprocess.DEVNULL}
            parent = subprocess.Popen(
                command, cwd=ROOT, pass_fds=[listener.fileno()], start_new_session=True, **options
            )
        try:
            yield
        finally:
            _end(parent)


def _end(shell):
    """With whatever it left running in the background."""
    with suppress(ProcessLookupError):
        os.killpg(shell.pid, signal.SIGKILL)
    shell.wait()
