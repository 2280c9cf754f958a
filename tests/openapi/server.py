"""Runs the real binary on loopback, and keeps this process from reaching anything else."""

import os
import secrets
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit


@dataclass(frozen=True)
class Server:
    url: str
    admin_token: str
    editor_token: str


@contextmanager
def running(binary: Path, store: str) -> Iterator[Server]:
    """The server has no vetoer, observer or key URL. No request can give it one, so it calls nobody."""
    env = {"TENURE_SECRET": secrets.token_hex(32)}

    def token(user: str, role: str) -> str:
        command = [str(binary), "token", "--user", user, "--role", role, "--ttl", "24h"]
        return subprocess.check_output(command, env=env, text=True).strip()

    # The grace keeps a client and its locks in the session after its socket is dropped.
    flags = ["--listen", "127.0.0.1:0", "--store", store, "--grace", "24h", "--log", "warn"]
    with subprocess.Popen([binary, "serve", *flags], env=env, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout
            line = process.stdout.readline()
            if not line.startswith("listening on "):
                sys.exit("the server did not start")
            yield Server(line.split()[-1], token("ada", "admin"), token("bob", "editor"))
        finally:
            process.kill()


def refuse_other_addresses(url: str) -> None:
    """From now on, a look-up of or a connection to anything but `url` raises an error in this process."""
    os.environ["no_proxy"] = "*"
    parts = urlsplit(url)

    def audit(event: str, arguments: tuple[Any, ...]) -> None:
        if event in ("socket.connect", "socket.sendto", "socket.getaddrinfo"):
            address = arguments if event == "socket.getaddrinfo" else arguments[1]
            if tuple(address[:2]) != (parts.hostname, parts.port):
                raise RuntimeError(f"the check may reach only {url}, and not {address}")

    sys.addaudithook(audit)
