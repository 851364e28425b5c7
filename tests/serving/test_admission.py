import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from epi_dash.web.serving import Admission, Busy, Settings
from tests.services import wait_until


@pytest.fixture
def pool():
    with ThreadPoolExecutor(8) as pool:
        yield pool


def enter(lane, action=lambda: None):
    with lane():
        return action()


def one_slot(**settings):
    return Admission(Settings(**{"concurrency": 1, "queue_seconds": 30, **settings}))


def test_queue_is_first_come_first_served_and_bounded(pool):
    admission, order, futures = one_slot(queue_length=4), [], []
    with admission.interactive():
        for n in range(4):
            futures.append(pool.submit(enter, admission.interactive, lambda n=n: order.append(n)))
            wait_until(lambda: len(admission._interactive.waiting) == len(futures))
        assert isinstance(pool.submit(enter, admission.interactive).exception(10), Busy)
        assert order == []
    for future in futures:
        future.result()
    assert order == [0, 1, 2, 3]


def test_work_that_can_hurry_has_a_longer_queue_and_hurries_while_others_wait(pool, monkeypatch):
    monkeypatch.setattr("epi_dash.web.serving.admission.CROWDED_SECONDS", 1e-9)
    admission, futures = one_slot(queue_length=1), []

    def hurries(can_hurry):
        with admission.interactive(can_hurry) as hurry:
            return hurry > 0

    with admission.interactive():
        for can_hurry in (True, False, True, True):
            futures.append(pool.submit(hurries, can_hurry))
            wait_until(lambda: len(admission._interactive.waiting) == len(futures))
            if len(futures) == 2:
                assert isinstance(pool.submit(hurries, False).exception(10), Busy)
        assert isinstance(pool.submit(hurries, True).exception(10), Busy)
    assert [future.result() for future in futures] == [True, False, True, False]


def test_a_slot_that_is_changing_hands_counts_as_computing():
    """Or the task in the other slot would take both cores."""
    admission = one_slot(concurrency=2)
    with admission.interactive():
        assert (admission.computing, admission.crowded) == (1, False)
        admission._interactive.waiting.extend(threading.Condition(admission._lock) for _ in range(5))
        assert (admission.computing, admission.crowded) == (2, True)
        admission._interactive.waiting.clear()


def test_slots_run_together(pool):
    admission, together = one_slot(concurrency=3, queue_length=0), threading.Barrier(3, timeout=30)
    list(pool.map(lambda _: enter(admission.interactive, together.wait), range(3)))


@pytest.mark.parametrize("name", ["interactive", "background", "compiling"])
def test_wait_runs_out_and_an_exception_frees_the_slot(pool, name):
    lane = getattr(one_slot(queue_seconds=0.01), name)
    with pytest.raises(KeyError), lane():
        assert isinstance(pool.submit(enter, lane).exception(), Busy)
        raise KeyError
    pool.submit(enter, lane).result()


def test_background_lets_interactive_work_go_first(pool, monkeypatch):
    monkeypatch.setattr("epi_dash.web.serving.admission.DEFERENCE_SECONDS", 30)
    admission, order = one_slot(), []
    with admission.interactive():
        early = pool.submit(enter, admission.background, lambda: order.append("background"))
        wait_until(lambda: admission._background.waiting)
        pool.submit(enter, admission.interactive, lambda: order.append("interactive"))
        wait_until(lambda: admission._interactive.waiting)
    early.result()
    assert order == ["interactive", "background"]


@pytest.mark.parametrize(
    ("held", "wanted"),
    [
        ("interactive", "background"),
        ("interactive", "compiling"),
        ("background", "interactive"),
        ("compiling", "interactive"),
        ("compiling", "background"),
    ],
)
def test_no_lane_starves_another(pool, held, wanted):
    admission = one_slot()
    with getattr(admission, held)():
        pool.submit(enter, getattr(admission, wanted)).result(10)


def test_nesting_takes_no_second_slot():
    admission = one_slot(queue_length=0)
    with admission.interactive(), admission.interactive(), admission.background():
        pass
