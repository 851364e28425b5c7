import math
import operator
import random
import re
from contextlib import suppress
from pathlib import Path

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from epi_dash.errors import InputError
from epi_dash.language import ModelError, add_parameters, decode_text, parse_model, parse_number

ROOT = Path(__file__).parents[2]
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)

OPERATIONS = (sympy.Add, sympy.Mul, sympy.Pow, sympy.exp, sympy.log, sympy.sin, sympy.cos)
ALLOWED = (*OPERATIONS, sympy.Min, sympy.Max, sympy.Abs, sympy.Symbol, sympy.Rational)
LEAVES = {"a": 0.7, "b": 1.3, "I": 0.4, "t": 0.0, "2": 2.0, "0.37": 0.37, "1e-1": 0.1}
FORMS = {
    "({} + {})": operator.add,
    "({} − {})": operator.sub,
    "({} {})": operator.mul,
    "({}/(1 + {}²))": lambda x, y: x / (1 + y**2),
    "((0.5 + abs({}))^sin({}))": lambda x, y: (0.5 + abs(x)) ** math.sin(y),
    "(sqrt(({} + 0.01)^2)*cos({}))": lambda x, y: abs(x + 0.01) * math.cos(y),
    "(log(2*(1 + {}**2))*exp(-{}^2))": lambda x, y: math.log(2 * (1 + x**2)) * math.exp(-(y**2)),
    "min({}, {})": min,
    "max({}, -{})": lambda x, y: max(x, -y),
}
PIECES = [
    *"()[]{}+-*/^=,.\"'#\\\n ²₁√∘−βI0",
    *("dt", "dB1", "1e308", "9^9", "log(", "min(", "sqrt(-", "/0", '"""', "[[", "true", "nan", "\x00", "t"),
    *("[]", "{}", "1979-05-27", "[parameters]\n", "shares = true\n", 'calculus = "stratonovich"\n'),
]


def check(model):
    for expression in (*model.drift, *(entry for row in model.diffusion for entry in row)):
        assert all(isinstance(part, ALLOWED) for part in sympy.preorder_traversal(expression))
    for line in model.latex:
        assert re.fullmatch(r"[\w\\{}()^|,. +-]+ &= [\w\\{}()^|,. +-]+", line, re.ASCII)
        assert line.count("{") == line.count("}") and line.count(r"\left") == line.count(r"\right")


def expression(rng, depth):
    """Text, and its value in plain floats."""
    if depth == 0:
        name = rng.choice(list(LEAVES))
        return f"({name})", LEAVES[name]
    form = rng.choice(list(FORMS))
    (left, x), (right, y) = (expression(rng, rng.randrange(depth)) for _ in range(2))
    return form.format(left, right), FORMS[form](x, y)


def test_translation_agrees_with_plain_arithmetic(write, value_of):
    rng = random.Random(1)
    for _ in range(150):
        text, expected = expression(rng, 4)
        model = parse_model(write(f"dI = {text}*dt"))
        check(model)
        assert value_of(model, model.drift[0]) == pytest.approx(expected, rel=1e-9, abs=1e-12), text


def mutate(rng, text):
    for _ in range(rng.randint(1, 2)):
        at = rng.randrange(len(text))
        text = text[:at] + rng.choice([*PIECES, "", ""]) + text[at + rng.choice([0, 0, 1, 3, 12]) :]
    return text


def try_to_parse(text):
    try:
        check(parse_model(text))
    except ModelError as error:
        lines = text.split("\n")
        assert 1 <= error.line <= len(lines) and 1 <= error.column <= len(lines[error.line - 1]) + 1
        assert error.remedy
        if error.unknown_names:
            add_parameters(text, error.unknown_names)


def test_damaged_files_give_only_model_errors():
    page = (ROOT / "docs" / "writing-a-model.md").read_text(encoding="utf-8")
    texts = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    rng = random.Random(2)
    for _ in range(1500):
        try_to_parse(mutate(rng, rng.choice(texts)))


def test_damaged_equations_give_only_model_errors(write):
    rng = random.Random(3)
    for _ in range(600):
        equation = mutate(rng, f"dI = a*dt + {expression(rng, 2)[0]}*dB")
        try_to_parse(write(equation, rng.choice(["", 'calculus = "stratonovich"', "shares = true"])))


@seeded
@given(st.text(max_size=30))
def test_any_text(write, text):
    for file in (text, write(f"dI = {text}"), write("dI = dt", parameters=f'"{text}" = 1')):
        with suppress(ModelError):
            check(parse_model(file))
    with suppress(InputError):
        assert math.isfinite(parse_number(text, "a"))


@seeded
@given(st.binary(max_size=40))
def test_any_bytes(data):
    with suppress(InputError):
        assert "\r" not in decode_text(data)


@seeded
@given(st.floats(-1e12, 1e12))
def test_any_value_is_kept_and_inside_its_slider(write, value):
    assert parse_number(repr(value), "a") == value
    (a,) = parse_model(write("dI = a*dt", parameters=f"a = {value!r}")).parameters
    assert a.slider[0] <= a.value == value <= a.slider[1]
