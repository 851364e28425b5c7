"""Real servers on loopback for tests. Each is a context manager that stops what it started."""

import contextlib
import http.client
import os
import re
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import pytest

from scripts.programs import find

ROOT = Path(__file__).parents[1]
NGINX_USER, NGINX_PASSWORD = "student", "secret"
CHROMIUM_FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
# The browser's own address bar would otherwise start a renderer for every window.
CHROMIUM_FLAGS += ["--disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup"]


def program(name: str) -> str:
    """The path of "chromium", "nginx" or "redis-server". A missing one fails the test."""
    return find(name) or pytest.fail(f"{name} is not installed. `make test` installs it.")


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_until(condition: Callable[[], object], seconds: float = 60) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.005)


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@dataclass
class Service:
    process: subprocess.Popen
    port: int
    log: Path

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}"

    def connection(self) -> http.client.HTTPConnection:
        return http.client.HTTPConnection("127.0.0.1", self.port, timeout=90)

    def request(self, path: str, body: bytes | None = None, headers: dict[str, str] | None = None):
        """Status, headers and body of a GET, or of a POST when there is a body."""
        with contextlib.closing(self.connection()) as connection:
            connection.request("GET" if body is None else "POST", path, body, headers or {})
            response = connection.getresponse()
            return response.status, response.headers, response.read()

    def wait_until_ready(self) -> None:
        wait_until(lambda: time.sleep(0.1) or self.request("/healthz")[0] == 200, 180)


@contextlib.contextmanager
def running(command: list[str], port: int, log: Path, **popen) -> Iterator[Service]:
    """Starts `command` and waits until it listens on `port`."""
    with log.open("ab") as output:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, **popen)
    try:
        wait_until(lambda: process.poll() is not None or is_listening(port))
        assert process.poll() is None, log.read_text()
        yield Service(process, port, log)
    finally:
        process.terminate()
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def _environment(settings: dict[str, object]) -> dict[str, str]:
    return os.environ | {f"EPI_DASH_{name.upper()}": str(value) for name, value in settings.items()}


def serving(folder: Path, port: int | None = None, **settings):
    """`epi-dash serve`, without worker processes unless asked. Settings are named as in EPI_DASH_<NAME>."""
    port = port or free_port()
    command = [sys.executable, "-m", "epi_dash", "serve", "--port", str(port)]
    return running(command, port, folder / "server.log", env=_environment({"workers": "off", **settings}))


def gunicorn(folder: Path, *options: str, **settings):
    """The app on two workers."""
    port = free_port()
    command = [sys.executable, "-m", "gunicorn", "app:server", f"--bind=127.0.0.1:{port}", "--workers=2"]
    return running([*command, *options], port, folder / "gunicorn.log", cwd=ROOT, env=_environment(settings))


def redis_server(folder: Path, port: int | None = None):
    """An empty Redis at redis://127.0.0.1:{service.port}."""
    port = port or free_port()
    command = [program("redis-server"), "--bind", "127.0.0.1", "--port", str(port), "--save", ""]
    return running(command, port, folder / "redis.log", cwd=folder)


def nginx(folder: Path, app_port: int):
    """deploy/nginx.conf without TLS, in front of an app that serves /epi-dash/ on `app_port`."""
    port = free_port()
    (folder / "htpasswd").write_text(f"{NGINX_USER}:{{PLAIN}}{NGINX_PASSWORD}\n")
    site = re.sub(r"(?m)^ *ssl_.*\n", "", (ROOT / "deploy/nginx.conf").read_text())
    for deployed, local in {
        "listen 443 ssl": f"listen 127.0.0.1:{port}",
        "127.0.0.1:8050": f"127.0.0.1:{app_port}",
        "/etc/nginx/epi-dash.htpasswd": str(folder / "htpasswd"),
    }.items():
        assert deployed in site
        site = site.replace(deployed, local)
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    temporary = "".join(f"{kind}_temp_path {folder / kind};\n" for kind in kinds)
    # One process, so that it stays this user and can read the folder.
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/nginx.pid; error_log stderr;\n"
        f"events {{}}\nhttp {{\naccess_log off;\n{temporary}{site}}}\n"
    )
    command = [program("nginx"), "-p", str(folder), "-c", str(folder / "nginx.conf")]
    return running(command, port, folder / "nginx.log")
