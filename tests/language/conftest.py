import pytest
import sympy

from epi_dash.language import TIME, ModelError, parse_model


@pytest.fixture(scope="session")
def write():
    """A model file whose equations start on line 4."""

    def write(equations, settings="", parameters="a = 0.7\nb = 1.3", initial="I = 0.4", tables=""):
        return (
            f'infected = ["I"]\n{settings}\nequations = """\n{equations}\n"""\n'
            f"[parameters]\n{parameters}\n[initial]\n{initial}\n{tables}\n"
        )

    return write


@pytest.fixture(scope="session")
def value_of():
    """An expression at the model's own values."""

    def value_of(model, expression, t=0.0):
        point = {quantity.symbol: sympy.Float(quantity.value) for quantity in model.quantities.values()}
        return float(expression.xreplace({**point, TIME: sympy.Float(t)}))

    return value_of


@pytest.fixture(scope="session")
def refusal():
    def refusal(text):
        with pytest.raises(ModelError) as caught:
            parse_model(text)
        assert caught.value.cause and caught.value.remedy
        return caught.value

    return refusal
