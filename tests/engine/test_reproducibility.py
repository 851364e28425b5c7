import multiprocessing
import os
import platform
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import epi_dash as ed
from epi_dash.analysis.ensembles.simulation import plan_run
from epi_dash.engine.compiling import kernels
from epi_dash.engine.equations import launch
from epi_dash.engine.threads import for_each
from epi_dash.limits import Limits
from tests.engine.engine_cases import stacked, typed
from tests.services import ROOT

HALVING = ed.scenario("sei", "example-5.2")  # its paths halve their steps, each at its own moments
GENTLE = ed.scenario("seirs", "example-7.2")
FLOORED = typed("dS = (1 - S - S*I)*dt\ndI = (S*I - 0.8*I)*dt + s*dB", {"s": 0.1}, {"S": 1, "I": 0.2})


def paths_of(scenario=HALVING, **settings):
    return stacked(ed.simulate(scenario, **{"paths": 300, "t_end": 200, "samples": 31} | settings))


@pytest.mark.parametrize("threads", ["1", "3", "8"])
def test_the_thread_count_changes_nothing(monkeypatch, threads):
    expected = paths_of()
    monkeypatch.setenv("EPI_DASH_THREADS", threads)
    np.testing.assert_array_equal(paths_of(), expected)


@pytest.mark.parametrize("paths", [1, 31, 32, 33, 100])
def test_a_path_is_the_same_whatever_the_number_of_paths(paths):
    np.testing.assert_array_equal(paths_of(paths=paths), paths_of()[:, :paths])


@pytest.mark.parametrize("first_path", [1, 31, 64])
@pytest.mark.parametrize("preset", ["example-5.2", "example-5.3"])
def test_a_path_is_the_same_in_any_lane(preset, first_path):
    scenario = ed.scenario("sei", preset, {"E": 1e-249, "I": 1e-249} if preset == "example-5.3" else {})
    plan, times = plan_run(scenario, Limits(), 128, 200), np.linspace(0, 200, 31)
    whole, shifted = plan.run(times), plan.run(times, first_path)
    np.testing.assert_array_equal(shifted.values[..., :64], whole.values[..., first_path:][..., :64])
    np.testing.assert_array_equal(shifted.substeps[:64], whole.substeps[first_path:][:64])


@pytest.mark.parametrize(
    ("scenario", "dt"),
    [
        (HALVING, 0.25),
        (HALVING, 0.5),  # more lanes than one block can gather
        (ed.scenario("sei", "example-5.3", {"E": 1e-249, "I": 1e-249}), 0.25),  # boosted
        (ed.scenario("sirs", "example-4.1", {"S": 0.01}), 1),
        (FLOORED, 0.25),
    ],
    ids=["few", "many", "underflow", "shared noise", "floored"],
)
def test_blocks_abreast_give_what_each_gives_alone(monkeypatch, scenario, dt):
    monkeypatch.setenv("EPI_DASH_THREADS", "1")
    plan, times = plan_run(scenario, Limits(), 1100, 60, dt), np.linspace(0, 60, 14)
    together = plan.run(times, details=True)
    on_tapes = plan.run(times, details=True, reuse_noise=True)  # in larger groups
    monkeypatch.setattr(launch, "_ROWS_ABREAST", 1)
    alone = plan.run(times, details=True)
    assert together.substeps.any() or np.isfinite(together.first_flagged).any()
    np.testing.assert_equal(vars(together), vars(alone))
    np.testing.assert_equal(vars(on_tapes), vars(alone))


@pytest.mark.parametrize("samples", [2, 7, 4001])
def test_sampling_does_not_change_the_paths(samples):
    np.testing.assert_array_equal(paths_of(samples=samples)[..., -1], paths_of()[..., -1])


def test_a_longer_horizon_continues_the_paths():
    np.testing.assert_array_equal(paths_of(t_end=400, dt=0.25, samples=61)[..., :31], paths_of(dt=0.25))


def test_neighbouring_seeds_share_no_path():
    finals = np.array([paths_of(seed=seed)[0, :, -1] for seed in range(4)])
    assert len(np.unique(finals)) == finals.size


def test_paths_move_smoothly_with_a_value_even_where_the_default_step_changes():
    runs = [
        ed.simulate(GENTLE.with_values({"phi": phi}), 32, 100, samples=101)
        for phi in np.geomspace(1, 2.2, 80)
    ]
    assert len({run.dt for run in runs}) > 1
    # Each value is 1 % above the last. Fresh noise would move a path by some 20 %.
    assert np.abs(np.diff(np.log([run["S"] for run in runs]), axis=0)).max() < 0.04


def test_half_the_step_sees_the_same_noise():
    coarse, fine = (paths_of(GENTLE, dt=dt, samples=51) for dt in (0.04, 0.02))
    np.testing.assert_allclose(coarse, fine, rtol=0.02)


def test_simultaneous_callers_get_their_own_results():
    expected = [paths_of(seed=seed) for seed in range(8)]
    with ThreadPoolExecutor(8) as pool:
        np.testing.assert_array_equal(list(pool.map(lambda seed: paths_of(seed=seed), range(8))), expected)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_fork_after_use_gives_the_same_numbers_even_if_a_thread_was_loading():
    expected, loading = paths_of(), threading.Event()

    def load_slowly():
        with kernels._guard:
            loading.set()
            time.sleep(0.2)

    threading.Thread(target=load_slowly).start()
    loading.wait()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply_async(paths_of).get(timeout=60), expected)


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="names an x86 processor")
def test_the_oldest_processor_with_its_narrow_registers_gives_the_same_paths(tmp_path):
    script = f"import numpy, sys, {__name__} as here; numpy.save(sys.argv[1], here.paths_of(t_end=12))"
    environment = os.environ | {"NUMBA_CPU_NAME": "x86-64"}
    subprocess.run([sys.executable, "-c", script, tmp_path / "paths"], check=True, cwd=ROOT, env=environment)
    # Without fused multiply-add the float32 noise rounds otherwise; a lane out of place would differ wholly.
    np.testing.assert_allclose(np.load(tmp_path / "paths.npy"), paths_of(t_end=12), rtol=1e-2)


def test_the_caller_keeps_its_denormals():
    paths_of()
    assert sys.float_info.min / 4 > 0


def test_an_error_in_any_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        for_each(lambda k: 1 / (k - 50), range(100))
