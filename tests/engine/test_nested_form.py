import pytest
import sympy

from epi_dash.engine.equations.nesting import nested, products, square_root

a, b, x, y = sympy.symbols("a b x y", real=True)


@pytest.mark.parametrize(
    "expression",
    [
        a,
        x,
        a * x**3 + b * x**2 * y + x - a * b,
        a * (x * (a + b * x) + y * (a + b * x) ** 2) - b * (a + b * x) / (1 + y),
        a * sympy.exp(x) ** 2 + x**9 + sympy.sqrt(x) * y + b * (x + a * (y + x * y)),
        a * x - a * (x + y),
        (a + b * x) * y + (a + b * x) ** 2 * x + (a + b * x) * x * (y**2 - a),
    ],
    ids=str,
)
def test_nesting_keeps_the_value(expression):
    assert sympy.simplify(nested(expression, {a, b}, sympy.Integer(3)).doit() - 3 * expression) == 0


def test_a_polynomial_takes_one_product_for_each_degree():
    form = nested(a * x**3 + b * x**2 + a * b * x + x + 1, {a, b}, sympy.S.One)
    assert [node for node in sympy.preorder_traversal(form) if node == x] == [x] * 3
    assert not form.has(sympy.Pow)


def test_a_shared_sum_is_taken_out_and_the_rest_multiplied_out():
    shared = a + b * x
    form = nested(shared * (y + 1) + shared**2 * x + shared * x**3, {a, b}, sympy.S.One)
    assert products(form, {a, b}) == 6  # four for the cubic with y, one for the sum, and their product


def test_a_power_of_a_difference_keeps_its_digits():
    form = nested(y * (x - a) ** 3 + x * y * (x - a) ** 2, {a, b}, sympy.S.One)
    near = sympy.lambdify([x, y, a], form)(1e8 + 0.25, 1.0, 1e8)
    assert near == pytest.approx(0.25**3 + (1e8 + 0.25) / 16, rel=1e-7)


@pytest.mark.parametrize("square", [6 * b**2 * x**2 * (a + b * x) ** 2, (x - a * y) ** 2, x**4], ids=str)
def test_the_root_of_even_powers(square):
    assert sympy.simplify(square_root(square, {a, b}).doit() ** 2 - square) == 0


@pytest.mark.parametrize("other", [a * x**2, x**3, x**2 + y**2, sympy.Abs(x * y)], ids=str)
def test_anything_else_has_no_root(other):
    assert square_root(other, {a, b}) is None
