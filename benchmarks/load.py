"""A class on one server, over loopback, beside the first release. The users run on the server's own cores."""

import contextlib
import hashlib
import json
import random
import re
import shutil
import statistics
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil

from benchmarks.released import COMMIT, check_out, serving_released
from benchmarks.report import megabytes, table
from benchmarks.users import (
    HEADERS,
    HOME,
    PRESETS,
    Lecture,
    Move,
    Mover,
    State,
    User,
    among,
    fresh,
    lecture,
    slider_steps,
    work_through,
)
from tests.services import Service, gunicorn, serving

HALL, CLASS, CROWD = 100, 30, 200
TURNS, TURN_MOVES, LECTURE_SECONDS, MEMORY_REQUESTS = 7, 200, 12, 3000
NOW = "now"
_REQUESTS_PER_MOVE = 20

Servers = dict[str, Service]


def _repeated_share(states: list[State], seen: set[str]) -> str:
    """Adds the states to those `seen`."""
    before = len(seen)
    seen.update(map(json.dumps, states))
    return f"{100 * (1 - (len(seen) - before) / len(states)):.0f} %"


def _cpu_seconds(server: Service) -> float:
    process = psutil.Process(server.process.pid)
    return sum(sum(member.cpu_times()[:2]) for member in (process, *process.children()))


def _drawn(mover: Mover, count: int, seed: str) -> list[State]:
    draw = random.Random(seed)
    return [mover(draw) for _ in range(count)]


def _capacity(servers: Servers) -> list[list[str]]:
    """The servers take turns with the same moves, and ratios are taken turn by turn."""

    def row(title: str, turns: list[list[State]], seen: set[str]) -> list[str]:
        rates, costs = ({name: list[float]() for name in servers} for _ in range(2))
        for states in turns:
            for name, server in servers.items():
                before = _cpu_seconds(server)
                made, rate = work_through(server, states)
                assert not any(move.preview for move in made)
                rates[name].append(rate)
                costs[name].append(1000 * (_cpu_seconds(server) - before) / len(made))
        cells = [title, _repeated_share([state for states in turns for state in states], seen)]
        cells += [f"{np.median(rates[name]):.0f} ({np.median(costs[name]):.1f} ms)" for name in servers]
        if COMMIT in rates:
            ratios = np.divide(rates[NOW], rates[COMMIT])
            cells.append(f"{statistics.median(ratios):.2f} ({ratios.min():.2f}–{ratios.max():.2f})")
        return cells

    new = [_drawn(fresh(HOME), TURN_MOVES, f"fresh {turn}") for turn in range(TURNS)]
    rows = [row("fresh: values that nobody has had", new, set())]
    # A seed of its own gives each turn an empty cache.
    mixed = [
        [
            state | {"seed": str(2 + turn)}
            for state in _drawn(among(slider_steps(4)), 4 * TURN_MOVES, str(turn))
        ]
        for turn in range(TURNS // 2)
    ]
    rows.append(row("mixed: any stop of the four sliders, from an empty cache", mixed, set()))
    (stops,) = slider_steps(1)
    for server in servers.values():
        work_through(server, stops)
    again = [_drawn(among([stops]), 4 * TURN_MOVES, f"again {turn}") for turn in range(TURNS)]
    title = f"repeated: the {len(stops)} stops of the first slider"
    return [*rows, row(title, again, set(map(json.dumps, stops)))]


def _lecture_row(title: str, heard: Lecture, seen: set[str]) -> list[str]:
    moves, waits = heard.moves, [1000 * move.seconds for move in heard.moves]
    completing = max((move.seconds for move in heard.completions), default=None)
    return [
        title,
        _repeated_share([move.state for move in moves], seen),
        f"{heard.moves_per_second:.0f}",
        f"{np.median(waits):.0f}",
        f"{np.quantile(waits, 0.95):.0f}",
        str(sum(move.refused for move in [*moves, *heard.completions])),
        f"{100 * np.mean([move.preview for move in moves]):.0f} %",
        "" if completing is None else f"{1000 * completing:.0f}",
    ]


def _halls(servers: Servers, seen: dict[str, set[str]]) -> Iterator[list[str]]:
    halls = [(HALL, "any stop of its four sliders", among(slider_steps(4)))]
    halls += [(users, "fresh values", fresh(HOME)) for users in (HALL, 3 * HALL // 2, 2 * HALL)]
    for users, kind, mover in halls:
        for name, server in servers.items():
            if users == HALL or name == NOW:
                heard = lecture(server, mover, users, LECTURE_SECONDS, f"{users} {kind}")
                yield _lecture_row(f"{users} on the opening page, {kind}: {name}", heard, seen[name])


def _class(server: Service, seed: str) -> Lecture:
    return lecture(server, fresh(*PRESETS), CLASS, LECTURE_SECONDS // 2, seed)


@contextlib.contextmanager
def _long_jobs(server: Service) -> Iterator[list[int]]:
    """One user who asks for maps and refinements without a pause."""
    stop, stages = threading.Event(), []

    def work() -> None:
        draw = random.Random(1)
        with contextlib.closing(User(server)) as user:
            for job in ["map", "refine"] * 50:
                state, stage = {"model": "sei", "set.K": repr(draw.uniform(0.7, 0.9))}, 0
                while stage is not None and not stop.is_set():
                    stages.append(stage)
                    stage = json.loads(user.ask(f"job/{job}", state=state, stage=stage))["next"]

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

    def visit(number: int) -> tuple[bytes, float]:
        time.sleep(max(0.0, start + 10 * number / CROWD - time.perf_counter()))
        arrived = time.perf_counter()
        with contextlib.closing(server.connection()) as connection:
            for file in files:
                connection.request("GET", file, headers=HEADERS)
                response = connection.getresponse()
                assert response.read() and response.status == 200
        with contextlib.closing(User(server)) as user:
            user.ask("open", pairs=list(link.items()))
            return user.ask("view", state=link), time.perf_counter() - arrived

    with ThreadPoolExecutor(CROWD) as pool:
        answers, waits = zip(*pool.map(visit, range(CROWD)), strict=True)
    assert len(set(answers)) == 1
    return (
        f"all served, {len(files) + 2} requests each; median {np.median(waits):.1f} s, "
        f"slowest {max(waits):.1f} s"
    )


def _burst(server: Service) -> str:
    mover = fresh(HOME)

    def once(number: int) -> tuple[int, float]:
        asked = time.perf_counter()
        with contextlib.closing(User(server)) as user:
            status, _ = user.post("view", state=mover(random.Random(f"burst {number}")))
        return status, time.perf_counter() - asked

    with ThreadPoolExecutor(150) as pool:
        results = list(pool.map(once, range(150)))
    assert {status for status, _ in results} <= {200, 503}
    busy = [1000 * wait for status, wait in results if status == 503]
    return f"{len(busy)} told busy, after a median of {np.median(busy or [0]):.0f} ms; the rest answered"


def _memory(server: Service) -> str:
    sizes, mover = [], fresh(*PRESETS)
    with contextlib.closing(User(server)) as user:
        for number in range(MEMORY_REQUESTS):
            moved, view = divmod(number, _REQUESTS_PER_MOVE)
            state = mover(random.Random(f"memory {moved}"))
            user.ask("view", state={**state, "tab": "numerics" if view else "overview"})
            if (number + 1) % (MEMORY_REQUESTS // 5) == 0:
                sizes.append(f"{megabytes(server):.0f}")
    return ", ".join(sizes) + " MB"


def _same_alone(server: Service, moves: list[Move]) -> str:
    full = [move for move in moves if not move.preview]
    with contextlib.closing(User(server)) as user:
        equal = sum(hashlib.sha256(user.ask("view", state=m.state)).digest() == m.answer for m in full)
    return f"{equal} of {len(full)}"


def _warm(server: Service, presets: list[tuple[str, str]]) -> None:
    server.wait_until_ready()
    for number, preset in enumerate(presets):
        work_through(server, _drawn(fresh(preset), 8, f"warming {number}"), users=4)


def main() -> None:
    others: dict[str, str] = {}
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as running:
        folder = Path(name)
        now = running.enter_context(serving(folder, cache_dir=folder / "cache", workers="on"))
        servers = {NOW: now}
        if check_out(folder / COMMIT):
            released = serving_released(folder / COMMIT, folder / "released-cache")
            servers = {COMMIT: running.enter_context(released), **servers}
        for server in servers.values():
            _warm(server, [HOME] * 5)
        seen = {name: set[str]() for name in servers}
        lectures = list(_halls(servers, seen))  # first, while no stop of any slider is in a cache
        ratio = ["ratio: median (range)"] * (COMMIT in servers)
        title = "Full answers a second on the opening page, to users who never pause (and CPU for each)"
        table(title, ["states", "repeats", *servers, *ratio], _capacity(servers))

        _warm(now, PRESETS)
        spread = f"{CLASS} over the {len(PRESETS)} presets, fresh values"
        quiet = _class(now, "quiet")
        lectures.append(_lecture_row(spread, quiet, set()))
        with _long_jobs(now) as stages:
            disturbed = _class(now, "disturbed")
        lectures.append(_lecture_row(f"the same, beside {len(stages)} stages of long jobs", disturbed, set()))
        others[f"{CROWD} users open one link within 10 s"] = _crowd(now)
        others["150 new requests at once, none accepting a preview"] = _burst(now)
        others[f"memory after each fifth of {MEMORY_REQUESTS:,} requests"] = _memory(now)
        running.close()

        shutil.rmtree(folder / "cache/results")
        with gunicorn(
            folder, "--threads=160", cache_dir=folder / "cache", threads=1, concurrency=1
        ) as server:
            _warm(server, PRESETS)
            others["full answers under load that equal a lone user's"] = _same_alone(server, quiet.moves)
            lectures.append(
                _lecture_row("the same, on two gunicorn workers", _class(server, "gunicorn"), set())
            )
    header = [
        "users",
        "repeats",
        "moves/s",
        "median ms",
        "p95 ms",
        "refused",
        "previews",
        "slowest completion ms",
    ]
    table("Users who each move a slider once a second", header, lectures)
    table("Other loads", ["what", "measured"], others.items())
