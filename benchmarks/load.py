"""A class on one server, over loopback. The users run on the server's own cores."""

import contextlib
import hashlib
import json
import random
import re
import shutil
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.report import megabytes, table
from epi_dash.catalog import BUILT_IN, catalog_model
from epi_dash.language import make_scenario
from tests.services import Service, gunicorn, serving

USERS, SECONDS, CROWD, MEMORY_REQUESTS = 30, 60, 200, 10_000
PRESETS = [(model, preset) for model in BUILT_IN for preset in catalog_model(model).presets]
HOME = ("sei", "example-5.2")
_HEADERS = {"Content-Type": "application/json", "Accept-Encoding": "zstd, br, gzip"}
_MOST_TRIES = 50
_REQUESTS_PER_MOVE = 20

State = dict[str, str]


def _post(server: Service, route: str, packed: bool = True, **body: object) -> tuple[int, bytes]:
    headers = _HEADERS if packed else {"Content-Type": "application/json"}
    status, _, content = server.request(f"/api/{route}", json.dumps(body).encode(), headers)
    return status, content


def _patiently(server: Service, route: str, packed: bool = True, **body: object) -> tuple[bytes, int]:
    """Tries again after "busy", as the page does. Gives the answer and the number of refusals."""
    for refusals in range(_MOST_TRIES):
        status, content = _post(server, route, packed, **body)
        if status == 200:
            return content, refusals
        assert status in (202, 503), (status, content)
        time.sleep(0.3)
    raise TimeoutError(route)


def _moved(scenario: tuple[str, str], draw: random.Random) -> State:
    model, preset = catalog_model(scenario[0]), scenario[1]
    name = model.presets[preset].featured[0]
    value = make_scenario(model, preset).values[name] * draw.uniform(0.7, 1.3)
    return {"model": scenario[0], "preset": preset, f"set.{name}": repr(value)}


def _classroom(
    server: Service, scenarios: list[tuple[str, str]], users: int, seconds: int
) -> tuple[list[str], list]:
    """Each user moves once a second. One who is kept waiting moves again as soon as the answer comes."""
    start = time.perf_counter()

    def user(number: int) -> list[tuple[float, int, State, bytes]]:
        draw, moves = random.Random(f"{number} {len(scenarios)} {users} {seconds}"), []
        for second in range(seconds):
            if time.perf_counter() > start + seconds + 1:
                break
            time.sleep(max(0.0, start + second + draw.random() * 0.2 + number / users - time.perf_counter()))
            state, asked = _moved(scenarios[number % len(scenarios)], draw), time.perf_counter()
            content, refusals = _patiently(server, "view", state=state)
            moves.append((time.perf_counter() - asked, refusals, state, hashlib.sha256(content).digest()))
        return moves

    with ThreadPoolExecutor(users) as pool:
        moves = [move for moves in pool.map(user, range(users)) for move in moves]
    waits, rate = [1000 * move[0] for move in moves], len(moves) / (time.perf_counter() - start)
    row = [
        f"{rate:.1f}",
        f"{np.median(waits):.0f}",
        f"{np.quantile(waits, 0.95):.0f}",
        str(sum(m[1] for m in moves)),
    ]
    return row, [move[2:] for move in moves]


@contextlib.contextmanager
def _long_jobs(server: Service) -> Iterator[list[int]]:
    """One user who asks for maps and refinements without a pause."""
    stop, stages = threading.Event(), []

    def work() -> None:
        draw = random.Random(1)
        for job in ["map", "refine"] * 50:
            state, stage = {"model": "sei", "set.K": repr(draw.uniform(0.7, 0.9))}, 0
            while stage is not None and not stop.is_set():
                stages.append(stage)
                stage = json.loads(_patiently(server, f"job/{job}", False, state=state, stage=stage)[0])[
                    "next"
                ]

    with ThreadPoolExecutor(1) as pool:
        job = pool.submit(work)
        try:
            yield stages
        finally:
            stop.set()
        job.result()


def _crowd(server: Service) -> str:
    """Everything that a browser with an empty cache fetches for one link, the files over one connection."""
    link = {"model": "seirs", "preset": "example-7.2", "set.beta1": "0.4321"}
    page = server.request("/")[2].decode()
    files = ["/", *re.findall(r'(?:src|href)="(/[^"]+)"', page), "/_dash-layout", "/_dash-dependencies"]
    files.append("/plotly/plotly.min.js")
    start = time.perf_counter()

    def visit(number: int) -> tuple[float, bytes]:
        time.sleep(max(0.0, start + 10 * number / CROWD - time.perf_counter()))
        arrived = time.perf_counter()
        with contextlib.closing(server.connection()) as connection:
            for file in files:
                connection.request("GET", file, headers=_HEADERS)
                response = connection.getresponse()
                assert response.read() and response.status == 200
        _patiently(server, "open", pairs=list(link.items()))
        return _patiently(server, "view", state=link)[0], time.perf_counter() - arrived

    with ThreadPoolExecutor(CROWD) as pool:
        answers, waits = zip(*pool.map(visit, range(CROWD)), strict=True)
    assert len(set(answers)) == 1
    return (
        f"all served, {len(files) + 2} requests each; median {np.median(waits):.1f} s, "
        f"slowest {max(waits):.1f} s"
    )


def _burst(server: Service) -> str:
    def once(number: int) -> tuple[int, float]:
        asked = time.perf_counter()
        status, _ = _post(server, "view", state=_moved(HOME, random.Random(f"burst {number}")))
        return status, time.perf_counter() - asked

    with ThreadPoolExecutor(150) as pool:
        results = list(pool.map(once, range(150)))
    assert {status for status, _ in results} <= {200, 503}
    busy = [1000 * wait for status, wait in results if status == 503]
    return f"{len(busy)} told busy, after a median of {np.median(busy):.0f} ms; the rest answered"


def _memory(server: Service) -> str:
    sizes = []
    for number in range(MEMORY_REQUESTS):
        moved, view = divmod(number, _REQUESTS_PER_MOVE)
        state = _moved(PRESETS[moved % len(PRESETS)], random.Random(f"memory {moved}"))
        _patiently(server, "view", state={**state, "tab": "numerics" if view else "overview"})
        if (number + 1) % (MEMORY_REQUESTS // 5) == 0:
            sizes.append(f"{megabytes(server):.0f}")
    return ", ".join(sizes) + " MB"


@contextlib.contextmanager
def _fresh_server(folder: Path, under_gunicorn: bool = False) -> Iterator[Service]:
    cache = folder / "cache"
    shutil.rmtree(cache / "results", ignore_errors=True)
    with (
        gunicorn(folder, "--threads=48", cache_dir=cache, threads=1, concurrency=1)
        if under_gunicorn
        else serving(folder, cache_dir=cache, workers="on")
    ) as server:
        server.wait_until_ready()
        _classroom(server, PRESETS, len(PRESETS), 2)
        yield server


def main() -> None:
    short = SECONDS // 3
    classes, others = {}, {}
    with tempfile.TemporaryDirectory() as name:
        with _fresh_server(Path(name)) as server:
            classes[f"{USERS} for {SECONDS} s"], answers = _classroom(server, PRESETS, USERS, SECONDS)
            with _long_jobs(server) as stages:
                disturbed, _ = _classroom(server, PRESETS, USERS, short)
            classes[f"{USERS} for {short} s, beside {len(stages)} stages of maps and refinements"] = disturbed
            classes[f"{USERS} for {short} s, all on the opening page"], _ = _classroom(
                server, [HOME], USERS, short
            )
            others[f"{CROWD} users open one link within 10 s"] = _crowd(server)
            others["150 new requests at once"] = _burst(server)
        with _fresh_server(Path(name), under_gunicorn=True) as server:
            classes[f"{USERS} for {short} s, on two gunicorn workers"], _ = _classroom(
                server, PRESETS, USERS, short
            )
        with _fresh_server(Path(name)) as server:
            alone = (_patiently(server, "view", state=state)[0] for state, _ in answers)
            equal = sum(hashlib.sha256(a).digest() == b for a, (_, b) in zip(alone, answers, strict=True))
            others["answers under load that equal a lone user's"] = f"{equal} of {len(answers)}"
            others[f"memory after each fifth of {MEMORY_REQUESTS:,} requests"] = _memory(server)
    title = "Users, spread over the presets, who each move a slider to a new value once a second"
    rows = [[users, *figures] for users, figures in classes.items()]
    table(title, ["users", "moves/s", "median ms", "p95 ms", "busy"], rows)
    table("Other loads", ["what", "measured"], others.items())
