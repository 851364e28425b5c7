"""A sweep gives what `thresholds` gives, wherever it runs."""

import itertools
import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas
import pytest
from distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal

import epi_dash as ed
from epi_dash.catalog import catalog_model
from epi_dash.cli import main
from tests.analysis.scenarios import typed

OVER = {"beta": np.linspace(0, 2, 10), "sigma11": np.linspace(0, 1.2, 13)}


@pytest.fixture(scope="module")
def edited():
    """A model that a worker can only know from its text."""
    return ed.scenario(catalog_model("sei").text.replace("SEI with", "My SEI with"), values={"mu": 0.17})


@pytest.fixture(scope="module")
def local(edited):
    return ed.sweep(edited, OVER)


@pytest.mark.parametrize(
    ("model", "over"),
    [
        ("sei", {"beta": [0, 0.85], "sigma11": [0, 0.6, 1.1], "S": [0, 1]}),
        ("seir", {"delta": [0, 0.5], "s": [0.1, 0.9]}),
        ("sirs", {"sigma1": [0, 0.05, 0.2], "rho02": [-1, 0.5]}),
    ],
)
def test_each_cell_equals_thresholds(model, over):
    scenario = ed.scenario(model)
    table = ed.sweep(scenario, over)
    assert list(table[list(over)].itertuples(index=False)) == list(itertools.product(*over.values()))
    for row in table.to_dict("records"):
        found = ed.thresholds(scenario.with_values({name: row[name] for name in over}))
        assert row["verdict"] == found.verdict
        for column in ("R0", "invasion_rate", "invasion_rate_se"):
            assert row[column] == pytest.approx(getattr(found, column), rel=1e-9)


@pytest.mark.parametrize(
    "values", [[0, 1], (0, "1"), range(2), np.arange(2), (k for k in range(2)), pandas.Series([0.0, 1.0])]
)
def test_any_iterable_and_any_spelling(values):
    table = ed.sweep(ed.scenario("sirs"), {"σ₂": values})
    assert table["sigma2"].tolist() == [0, 1]
    assert table["verdict"].tolist() == ["persistence", "extinction"]


@pytest.mark.parametrize(
    ("over", "message"),
    [
        ({}, "at least one name"),
        ({"beta": []}, "no values"),
        ({"beta": 0.1}, "flat list"),
        ({"beta": "0.1"}, "flat list"),
        ({"beta": np.zeros((2, 2))}, "flat list"),
        ({"beta": [float("nan")]}, "finite"),
        ({"beta": [0.1, -1]}, "beta is -1"),
        ({"betta": [1]}, "Did you mean 'beta'"),
        ({"beta": [1], "β": [1]}, "twice"),
        ({"beta": itertools.count()}, "the limit is"),
        ({"beta": range(10**30)}, "the limit is"),
        ({"beta": range(10**5), "v": range(10**5)}, "10,000,000,000 cells"),
    ],
)
def test_bad_grids(over, message):
    with pytest.raises(ed.InputError, match=message):
        ed.sweep(ed.scenario("sirs"), over)


def test_impossible_cells_get_a_note():
    table = ed.sweep(ed.scenario("sirs", values={"rho12": 0.9}), {"rho01": [0.9, -0.9], "rho02": [0.9]})
    assert table["verdict"].tolist() == ["persistence", "undetermined"]
    assert "semi-definite" in table["note"][1]

    equations = "dS = (1 - S - beta*S*I/(S + I))*dt\ndI = (beta*S*I/(S + I) - I)*dt"
    for infected in (0, 1):
        table = ed.sweep(typed(equations, start={"S": 1, "I": infected}, beta=2), {"S": [0, 1], "I": [0, 1]})
        assert table["verdict"].tolist() == ["undetermined", *["persistence"] * 3]


def test_progress_reaches_the_total():
    calls = []
    ed.sweep(ed.scenario("sirs"), {"v": np.linspace(0, 1, 70)}, progress=lambda *call: calls.append(call))
    assert calls == [(32, 70), (64, 70), (70, 70)]


def test_threads_and_processes(edited, local):
    spawn = multiprocessing.get_context("spawn")
    for executor in (ThreadPoolExecutor(3), ProcessPoolExecutor(1, spawn)):
        with executor:
            assert_frame_equal(ed.sweep(edited, OVER, executor), local, check_exact=True)


def test_a_dask_cluster_that_loses_a_worker(edited, local, tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        with pytest.raises(ed.InputError, match="get_executor"):
            ed.sweep(edited, OVER, client)

        out = tmp_path / "out.csv"
        (model := tmp_path / "model.toml").write_text(edited.model.text, encoding="utf-8")
        grid = ["--over", "beta=0:2:3", "--over", "sigma11=0:1:3", "--scheduler", cluster.scheduler_address]
        assert main(["sweep", str(model), "--set", "mu=0.17", *grid, "--out", str(out)]) == 0
        here = ed.sweep(edited, {"beta": [0, 1, 2], "sigma11": [0, 0.5, 1]})
        assert pandas.read_csv(out)["invasion_rate"].to_numpy() == pytest.approx(
            here["invasion_rate"], rel=1e-12
        )

        workers, lost = [nanny.process.process for nanny in cluster.workers.values()], []

        def lose_a_worker(done, total):
            if not lost:
                lost.append(done < total)
                os.kill(workers[0].pid, getattr(signal, "SIGKILL", signal.SIGTERM))

        table = ed.sweep(edited, OVER, client.get_executor(), progress=lose_a_worker)
        assert lost == [True]
        assert_frame_equal(table, local, check_exact=True)
