"""Forms of an expression that take fewer products."""

from collections import Counter
from collections.abc import Iterator

import sympy

_Term = tuple[sympy.Expr, list[sympy.Expr]]  # a coefficient made of fixed symbols, and the other factors


def _terms(expression: sympy.Expr, fixed: set[sympy.Symbol], scale: sympy.Expr) -> Iterator[_Term]:
    for term in sympy.Add.make_args(expression):
        coefficient, factors = scale, []
        for part in sympy.Mul.make_args(term):
            if part.free_symbols <= fixed:
                coefficient *= part
            elif part.is_Pow and part.exp.is_Integer and 1 < part.exp <= 8:
                factors += [part.base] * int(part.exp)
            else:
                factors.append(part)
        if len(factors) == 1 and factors[0].is_Add:
            yield from _terms(factors[0], fixed, coefficient)
        else:
            yield coefficient, factors


def _multiplied_out(terms: list[_Term], fixed: set[sympy.Symbol]) -> Iterator[_Term]:
    """Only terms with one sum: multiplying out a power of a difference would lose digits."""
    for coefficient, factors in terms:
        sums = [factor for factor in factors if factor.is_Add]
        if len(sums) == 1:
            others = [factor for factor in factors if not factor.is_Add]
            yield from ((part, others + own) for part, own in _terms(sums[0], fixed, coefficient))
        else:
            yield coefficient, factors


def _without(factor: sympy.Expr, terms: list[_Term]) -> list[_Term]:
    places = (factors.index(factor) for _, factors in terms)
    return [(c, factors[:k] + factors[k + 1 :]) for (c, factors), k in zip(terms, places, strict=True)]


def _horner(terms: list[_Term]) -> sympy.Expr:
    parts = []
    while counts := Counter(factor for _, factors in terms for factor in dict.fromkeys(factors)):
        ((common, _),) = counts.most_common(1)
        inside = _without(common, [term for term in terms if common in term[1]])
        terms = [term for term in terms if common not in term[1]]
        parts.append(sympy.Mul(_horner(inside), common, evaluate=False))
    constant = [sympy.Add(*(coefficient for coefficient, _ in terms))] if terms else []
    return sympy.Add(*constant, *parts, evaluate=False)


def products(expression: sympy.Expr, fixed: set[sympy.Symbol]) -> int:
    """Those that each path needs, when equal parts are computed once."""
    varying = (part for part in expression.atoms(sympy.Mul, sympy.Pow) if not part.free_symbols <= fixed)
    return sum(len(part.args) - 1 for part in varying)


def nested(expression: sympy.Expr, fixed: set[sympy.Symbol], scale: sympy.Expr) -> sympy.Expr:
    """scale × expression in Horner's form, with coefficients made of the `fixed` symbols."""
    terms = list(_terms(expression, fixed, scale))
    forms = [_horner(terms), _horner(list(_multiplied_out(terms, fixed)))]
    for shared in (f for f in dict.fromkeys(terms[0][1]) if f.is_Add and all(f in own for _, own in terms)):
        rest = _horner(list(_multiplied_out(_without(shared, terms), fixed)))
        forms.append(sympy.Mul(rest, shared, evaluate=False))
    return min(forms, key=lambda form: products(form, fixed))


def square_root(square: sympy.Expr, fixed: set[sympy.Symbol]) -> sympy.Expr | None:
    """Of either sign, if it is a product of even powers."""
    scale, varying = square.as_independent(*(square.free_symbols - fixed), as_Add=False)
    powers = [part.as_base_exp() for part in sympy.Mul.make_args(varying)]
    if not (
        scale.is_nonnegative and all(exponent.is_Integer and exponent % 2 == 0 for _, exponent in powers)
    ):
        return None
    return nested(
        sympy.Mul(*(base ** (exponent // 2) for base, exponent in powers)), fixed, sympy.sqrt(scale)
    )
