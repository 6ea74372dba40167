"""A throw-away PostgreSQL on loopback, with a password, and a user who owns its databases and nothing else."""

import itertools
import os
import pwd
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import closing
from pathlib import Path
from urllib.parse import quote

import psycopg
import pytest

from tests.tools import require

USER, PASSWORD = "street", "made-up p@ss/word%1"
# Only a crash of the machine could tell that nothing is flushed.
_OPTIONS = ("listen_addresses=127.0.0.1", "unix_socket_directories=", "fsync=off", "shared_buffers=16MB")


class Postgres:
    def __init__(self):
        self._programs = Path(require("initdb")).resolve().parent
        self._folder, self._names = Path(tempfile.mkdtemp(prefix="commonwatt-postgres-")), itertools.count()
        self._as, self._process = {"cwd": self._folder}, None
        (self._folder / "password").write_text(PASSWORD)
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root.
            nobody = pwd.getpwnam("nobody")
            self._as |= {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
            for path in (self._folder, self._folder / "password"):
                os.chown(path, nobody.pw_uid, nobody.pw_gid)
        flags = ["-D", "data", "-U", "admin", "--pwfile=password", "-A", "scram-sha-256", "-E", "UTF8", "--no-locale"]
        subprocess.run([self._programs / "initdb", *flags, "--no-sync"], check=True, capture_output=True, **self._as)
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.start()
        self.run(self._url("admin", "postgres"), f"CREATE USER {USER} PASSWORD '{PASSWORD}'")

    def start(self):
        command = [self._programs / "postgres", "-D", "data", "-p", str(self.port), *(f"--{x}" for x in _OPTIONS)]
        with (self._folder / "log").open("a") as log:
            self._process = subprocess.Popen(command, stdout=log, stderr=log, **self._as)
        for _ in range(1200):
            assert self._process.poll() is None, (self._folder / "log").read_text()
            try:
                return self.run(self._url("admin", "postgres"), "SELECT 1")
            except psycopg.OperationalError:
                time.sleep(0.05)
        raise AssertionError("PostgreSQL did not start")

    def crash(self):
        """With no checkpoint, so that the next start recovers from the log."""
        self._process.send_signal(signal.SIGQUIT)
        self._process.wait()

    def close(self):
        self.crash()
        shutil.rmtree(self._folder)

    def new_database(self, options=""):
        """Its URL, with the password."""
        name = f"street_{next(self._names)}"
        self.run(self._url("admin", "postgres"), f"CREATE DATABASE {name} OWNER {USER} {options}")
        return self._url(USER, name)

    @staticmethod
    def run(url, sql):
        with psycopg.connect(url, autocommit=True) as connection:
            cursor = connection.execute(sql)
            return cursor.fetchall() if cursor.description else None

    def _url(self, user, name):
        return f"postgresql://{user}:{quote(PASSWORD, safe='')}@127.0.0.1:{self.port}/{name}"


@pytest.fixture(scope="session")
def postgres():
    with closing(Postgres()) as server:
        yield server
