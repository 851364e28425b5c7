import dataclasses
import math
import pickle
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from epi_dash.errors import InputError
from epi_dash.language import correlation_matrix, make_scenario, parse_number, read_model

MODELS = Path(__file__).parents[2] / "epi_dash" / "catalog" / "models"


def scenario(name, preset=None, values=None):
    return make_scenario(read_model(MODELS / f"{name}.toml"), preset, values)


@pytest.mark.parametrize(
    ("typed", "number"),
    [
        ("1e-8", 1e-8),
        ("0,5", 0.5),
        ("0,125", 0.125),
        ("1,5e3", 1500),
        (" 1 / 7 ", 1 / 7),
        ("−0.3", -0.3),
        ("0.123456789", 0.123456789),
        ("1.000", 1),
        (3, 3),
        (np.float32(0.5), 0.5),
        (np.int64(2), 2),
        (Fraction(1, 4), 0.25),
    ],
)
def test_numbers_are_kept_as_meant(typed, number):
    parsed = parse_number(typed, "beta")
    assert type(parsed) is float and parsed == number


@pytest.mark.parametrize(
    "typed",
    [
        "",
        " ",
        None,
        True,
        np.True_,
        math.nan,
        math.inf,
        "nan",
        "1e999",
        "1e-999",
        "abc",
        "1/0",
        "1/2/3",
        [1],
        1j,
    ],
)
def test_non_numbers_are_refused(typed):
    with pytest.raises(InputError, match="beta") as caught:
        parse_number(typed, "beta")
    assert caught.value.field == "beta"


def test_grouped_digits_are_refused_with_the_fix():
    with pytest.raises(InputError, match=r"write 1000 or 1\.000"):
        parse_number("1,000", "N")
    with pytest.raises(InputError, match="write 1000000"):
        parse_number("1,000,000", "N")


def test_scenario_is_a_value():
    base = scenario("sei", "example-5.1")
    changed = base.with_values({"σ₁₁": "0,25", "I": 0})
    assert (base.modified, changed.modified) == (False, True)
    assert (changed.values["sigma11"], changed.initial, changed.preset) == (0.25, (0.6, 0.6, 0), base.preset)
    assert changed.parameters[:2] == (0.45, 1.4)
    assert len({base, changed, changed.with_values(base.values), pickle.loads(pickle.dumps(changed))}) == 2
    with pytest.raises(TypeError):
        base.values["K"] = 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        base.preset = None
    with pytest.raises(InputError):
        dataclasses.replace(base, values={"K": -1})


@pytest.mark.parametrize(
    ("name", "values", "field", "words"),
    [
        ("sei", {"betta": 1}, "betta", "Did you mean 'beta'"),
        ("sei", {"beta": -0.1}, "beta", "from 0 to"),
        ("sei", {"beta": 1e13}, "beta", "from 0 to"),
        ("sei", {"beta": 1, "β": 2}, "beta", "twice"),
        ("sei", {"S": -1}, "S", "from 0 to"),
        ("sei", {"r": 0, "K": 0}, "K", "divide by zero"),
        ("seir", {"p": 1.0000001}, "p", "1.0000001; it must be from 0 to 1"),
        ("seir", dict.fromkeys("seir", 0), "s", "all 0"),
        ("sirs", {"rho13": -1.1}, "rho13", "from -1 to 1"),
        ("sirs", {"rho12": 0.9, "rho13": 0.9}, "rho12", "semi-definite"),
    ],
)
def test_bad_values_are_named(name, values, field, words):
    with pytest.raises(InputError, match=words) as caught:
        scenario(name, values=values)
    assert caught.value.field == field


def test_unknown_preset():
    with pytest.raises(InputError, match="Did you mean 'endemic'") as caught:
        scenario("sirs", "endemc")
    assert caught.value.field == "preset"


def test_the_correlation_just_changed_is_blamed():
    start = scenario("sirs", values={"rho01": 0.9, "rho02": 0.9, "rho12": 0.9})
    with pytest.raises(InputError) as caught:
        start.with_values({**start.values, "rho12": 0})
    assert caught.value.field == "rho12"


def test_singular_correlations_are_allowed():
    ones = scenario("sirs", values={f"rho{pair}": 1 for pair in ("01", "02", "03", "12", "13", "23")})
    assert (correlation_matrix(ones.model, ones.parameters) == 1).all()


def test_shares_are_normalised_and_values_kept():
    counts = scenario("seir", values={"s": 70, "e": 20, "i": 10, "r": 0})
    assert (counts.values["s"], counts.initial) == (70, (0.7, 0.2, 0.1, 0))
