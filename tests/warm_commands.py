"""The real command line for a page's shell, forked from a parent that has done the slow imports once.

It differs in two ways: keystores are cheap, and a file moves the wall clock. Run with a listening socket's number and
that file, this is the parent. `stand_in` is the `commonwatt` that the shell finds.
"""

import json
import os
import signal
import socket
import sys
import time


def stand_in(folder):
    """Hand the arguments, the surroundings and any signal to a child, and end as it does."""
    with socket.socket(socket.AF_UNIX) as line:
        here = os.open(".", os.O_RDONLY)
        os.chdir(folder)  # A socket's path must be short.
        line.connect("socket")
        socket.send_fds(line, [b"!"], [0, 1, 2, here])
        line.sendall(json.dumps([sys.argv[1:], dict(os.environ), os.umask(0)]).encode() + b"\n")
        answers = line.makefile()
        child = int(answers.readline())
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda number, _: os.kill(child, number))
        sys.exit(int(answers.readline() or 137))


def _child(line, main):
    *standard, folder = socket.recv_fds(line, 1, 4)[1]
    arguments, environment, umask = json.loads(line.makefile().readline())
    for number, descriptor in enumerate(standard):
        os.dup2(descriptor, number)
        os.close(descriptor)
    os.fchdir(folder)
    os.umask(umask)
    os.environ.clear()
    os.environ.update(environment)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    sys.argv = ["commonwatt", *arguments]
    line.sendall(b"%d\n" % os.getpid())
    try:
        main()
    except SystemExit as end:
        sys.stdout.flush()
        line.sendall(b"%d\n" % (end.code or 0))


def _parent(listener, offset_file):
    from pathlib import Path

    real = time.time
    time.time = lambda: real() + int(Path(offset_file).read_text())
    time.time_ns = lambda: int(time.time() * 1e9)

    import commonwatt
    import ledger.keystore
    from api.app import all_routes
    from commonwatt.cli import build_app, main

    ledger.keystore.SCRYPT_N = 2
    all_routes(), build_app(), commonwatt.Client, commonwatt.serve
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while True:
        with listener.accept()[0] as line:
            if not os.fork():
                try:
                    _child(line, main)
                finally:
                    os._exit(0)


if __name__ == "__main__":
    _parent(socket.socket(fileno=int(sys.argv[1])), sys.argv[2])
