import math

import pytest
import sympy

from epi_dash.language import display_name, parse_model

A, B, X = 0.7, 1.3, 0.4


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("a - b - I", A - B - X),
        ("a/b/I", A / B / X),
        ("a/b*I", A / B * X),
        ("-I^2", -(X**2)),
        ("a^b^I", A ** (B**X)),
        ("a**-b*I", A**-B * X),
        ("a*-b + -I", -A * B - X),
        ("a b I", A * B * X),
        ("2I + a I(1 - I/b)", 2 * X + A * X * (1 - X / B)),
        ("[a + b]{I + 1}", (A + B) * (X + 1)),
        ("−a·b×I² + I⁻¹", -A * B * X**2 + 1 / X),
        ("a²I", A**2 * X),
        ("√I + 𝑎\u00a0𝐼(t)", math.sqrt(X) + A * X),
        ("1.5e−3*a + .5", 1.5e-3 * A + 0.5),
        ("exp(-a) + ln(b) + log(2*I)", math.exp(-A) + math.log(B) + math.log(2 * X)),
        ("min(a, b, I) + max(0, a - b) + abs(a - b)", X + B - A),
        ("sin(a*t) + cos(t)", math.sin(2 * A) + math.cos(2)),
        ("2^I + (12*I)^0.123456789 + 1.02^365", 2**X + (12 * X) ** 0.123456789 + 1.02**365),
        ("sqrt((a - b)^2) + ((a - b)^-2)^0.25", B - A + (B - A) ** -0.5),
        ("a +\n b\n - I", A + B - X),
    ],
)
def test_expression_has_its_usual_meaning(write, value_of, typed, expected):
    model = parse_model(write(f"dI = ({typed})*dt"))
    assert value_of(model, model.drift[0], t=2) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize(
    "typed",
    [
        "dI = I*(a*dt + b*dB1)",
        "dI = dB1*b*I + dt*a*I",
        "dI = a I dt + b I dB_1",
        "dI(t) = a I(t) dt + b I(t) dB₁(t),",
        "dI = a*I*dt\n  + b*I*dB1  # continued",
        "dI = a*I/2 dt + a*I*dt/2 +\n b*I*dB1",
        "dI = deaths*dt + noise; deaths = a*I; noise = b*I*dB1",
    ],
)
def test_ways_to_write_one_equation(write, typed):
    model, plain = parse_model(write(typed)), parse_model(write("dI = a*I*dt + b*I*dB1"))
    assert (model.drift, model.diffusion, model.noises) == (plain.drift, plain.diffusion, ("dB1",))


def test_model_without_noise(write):
    model = parse_model(write("dI/dt = -a*I"))
    assert (model.noises, model.diffusion, model.correlation) == ((), ((),), ())
    assert model.drift == parse_model(write("dI = -a*I*dt")).drift


def test_shared_noise_and_orders(write):
    text = write("dS = -a*S*dW2 + dB10\ndI = a*S*dW2 + b*dB2", initial="I = 1\nS = 2")
    model = parse_model(text)
    assert [compartment.name for compartment in model.compartments] == ["S", "I"]
    assert model.noises == ("dB2", "dB10", "dW2")
    assert model.diffusion[0][2] == -model.diffusion[1][2] != 0


def test_numbers_are_exact_and_factors_stay(write):
    model = parse_model(write("dI = 0.12345678901234567891*I*(a + b)*dt"))
    a, b, x = (model.quantities[name].symbol for name in "abI")
    assert model.drift[0] == sympy.Mul(sympy.Rational(12345678901234567891, 10**20), x, a + b)


@pytest.mark.parametrize(
    "name", ["lambda", "pi", "E", "e", "S", "N", "beta", "gamma", "β", "Λ", "if", "x0", "p1"]
)
def test_ordinary_names(write, value_of, name):
    model = parse_model(write(f"dI = {name}*I*dt", parameters=f"{name} = 5"))
    assert value_of(model, model.drift[0]) == 2
    assert {symbol.name for symbol in model.drift[0].free_symbols} == {"p0", "x0"}


def test_spellings_of_one_name(write, value_of):
    model = parse_model(write("dI = (σ₁I + sigma_1 + sigma_{1} + µ)*dt", parameters="sigma1 = 5\nmu = 1"))
    assert value_of(model, model.drift[0]) == 13


def test_compartment_called_w(write, refusal):
    assert parse_model(write("dI = W*dW1\ndW = I*dt", initial="I = 1\nW = 1")).noises == ("dW1",)
    assert "compartment" in refusal(write("dI = W*dW\ndW = I*dt", initial="I = 1\nW = 1")).cause


STRATONOVICH = 'calculus = "stratonovich"'


@pytest.mark.parametrize(
    ("noise", "correction"),
    [
        ("b*I", B**2 * X / 2),
        ("b*sqrt(I)", B**2 / 4),
        ("I^a", A * X ** (2 * A - 1) / 2),
        ("I^I", X ** (2 * X) * (math.log(X) + 1) / 2),
        ("sin(I)", math.sin(X) * math.cos(X) / 2),
        ("cos(I)", -math.sin(X) * math.cos(X) / 2),
        ("log(1 + I)*exp(I)", math.log1p(X) * math.exp(2 * X) * (math.log1p(X) + 1 / (1 + X)) / 2),
        ("max(a, b)*I", B**2 * X / 2),
        ("b", 0),
    ],
)
def test_stratonovich_correction(write, value_of, noise, correction):
    model = parse_model(write(f"dI = a*dt + {noise} ∘ dB", STRATONOVICH))
    assert value_of(model, model.drift[0]) == pytest.approx(A + correction)
    assert r"\circ \mathrm{d}B" in model.latex[0]


def test_stratonovich_with_correlated_noise(write, value_of):
    equations = "dS = a*S*dB1\ndI = b*S*I*dB2"
    model = parse_model(
        write(equations, STRATONOVICH, initial="S = 3\nI = 0.4", tables='[correlations]\n"dB1 dB2" = -0.5')
    )
    expected = [A**2 * 3 / 2, (B**2 * 9 * X - 0.5 * A * 3 * B * X) / 2]
    assert [value_of(model, drift) for drift in model.drift] == pytest.approx(expected)
    assert [parameter.group for parameter in model.parameters] == ["noise", "noise"]


def test_stratonovich_needs_smooth_noise(write, refusal):
    assert "Itô" in refusal(write("dI = min(I, 1)*dB", STRATONOVICH)).remedy


def test_shares_need_degree_one(write, refusal):
    def text(births):
        equations = f"N = S + I\ndS = ({births} - b*S*I/N)*dt\ndI = b*S*I/N*dt + sqrt(S*I)*dB"
        return write(equations, "shares = true", "a = 0\nb = 1", "S = 3\nI = 1")

    assert parse_model(text("a*N")).shares
    assert refusal(text("a")).line == 5


@pytest.mark.parametrize(
    ("typed", "latex"),
    [
        ("b - a", "b - a"),
        ("a*I/(1 + b)", r"\frac{a I}{1 + b}"),
        ("a/b*I", r"\frac{a}{b}\,I"),
        ("a/b/I", r"\frac{a}{b I}"),
        ("2*3*a", r"2 \cdot 3 a"),
        ("a*-b", r"a \left(-b\right)"),
        ("(a + b)^(1/2)", r"\left(a + b\right)^{\frac{1}{2}}"),
        ("2e-3^a", r"\left(2 \times 10^{-3}\right)^{a}"),
        ("sqrt(abs(a))", r"\sqrt{\left|a\right|}"),
        ("sigma11*d_S*k__mu_2_", r"\sigma_{11}\,d_{S}\,k_{\mu,2}"),
        ("input", r"\mathrm{input}"),
    ],
)
def test_typesetting(write, typed, latex):
    parameters = "\n".join(f"{name} = 1" for name in ("a", "b", "sigma11", "d_S", "k__mu_2_", "input"))
    model = parse_model(write(f"f = {typed}\ndI = f*dt", parameters=parameters))
    assert model.latex == (f"f &= {latex}", r"\mathrm{d}I &= f\,\mathrm{d}t")


def test_display_names():
    names = ["sigma11", "lambda", "d_S", "beta_h", "rho02", "K", "contacts", "σ1"]
    assert " ".join(map(display_name, names)) == "σ₁₁ λ d_S β_h ρ₀₂ K contacts σ₁"
