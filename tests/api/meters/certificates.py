"""Certificates for servers on loopback."""

import subprocess

from tests.tools import require


def make_certificates(folder):
    """Each is its own authority: NAME.crt and NAME.key."""
    for name in ("server", "client"):
        new = [
            require("openssl"),
            "req",
            "-x509",
            "-newkey",
            "rsa:2048",
            "-nodes",
            "-days",
            "2",
            "-subj",
            f"/CN={name}",
        ]
        files = ["-keyout", f"{name}.key", "-out", f"{name}.crt"]
        subprocess.run(
            [*new, "-addext", "subjectAltName=IP:127.0.0.1", *files], cwd=folder, check=True, capture_output=True
        )
        (folder / f"{name}.key").chmod(0o600)
    return folder
