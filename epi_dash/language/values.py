"""Numbers as people type them, and a read-only mapping to keep them in."""

import math
import numbers
import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import TypeVar

from epi_dash.errors import InputError
from epi_dash.language.errors import quoted

_V = TypeVar("_V")

_DECIMAL = re.compile(r"([+-]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+))(?:[eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}(?:[,\s'][0-9]{3})+(?:\.[0-9]*)?")
_TYPOGRAPHY = str.maketrans("−–‐‑⁄∕", "----//")
_EXAMPLES = "such as 0.25, 1e-3 or 1/7"


class FrozenMap(Mapping[str, _V]):
    """Unlike MappingProxyType, this can be hashed and pickled."""

    def __init__(self, items: Mapping[str, _V]) -> None:
        self._items = dict(items)

    def __getitem__(self, key: str) -> _V:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


def parse_number(value: object, name: str) -> float:
    """A finite float from a number, or from text such as `1e-8`, `0,5`, `1/7` or `−0.3`."""
    if type(value) is float:
        number = value
    elif value is None or (isinstance(value, str) and not value.strip()):
        raise InputError(f"{name} is empty; it must be a number, {_EXAMPLES}.", name)
    elif isinstance(value, str):
        number = _from_text(value, name)
    elif isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        try:
            number = float(value)
        except (OverflowError, ValueError):
            raise InputError(f"{name} is not a finite number; it must be one, {_EXAMPLES}.", name) from None
    else:
        raise _not_a_number(value, name)
    if not math.isfinite(number):
        raise InputError(f"{name} is {quoted(value)}; it must be a finite number, {_EXAMPLES}.", name)
    return number + 0.0  # −0.0 would make a second cache key for the same value


def show_number(number: float) -> str:
    """Short, but never so short that a refused value looks like its limit."""
    short = f"{number:g}"
    return short if float(short) == number else repr(number)


def _not_a_number(value: object, name: str) -> InputError:
    return InputError(f"{name} is {quoted(value)}; it must be a number, {_EXAMPLES}.", name)


def _from_text(text: str, name: str) -> float:
    parts = text.translate(_TYPOGRAPHY).split("/")
    if len(parts) > 2 or len(text) > 400:
        raise _not_a_number(text, name)
    top, *bottom = (_decimal(part.strip(), text, name) for part in parts)
    if bottom == [0.0]:
        raise InputError(f"{name} is {quoted(text)}, a division by zero; it must be a finite number.", name)
    return top / bottom[0] if bottom else top


def _decimal(part: str, text: str, name: str) -> float:
    match = _DECIMAL.fullmatch(part)
    if _GROUPED.fullmatch(part):
        plain = re.sub(r"[,\s']", "", part)
        if match:
            fix = f"which can be read in two ways; write {plain} or {part.replace(',', '.')}"
        else:
            fix = f"with separators between its digits; write {plain}"
        raise InputError(f"{name} is {quoted(text)}, {fix}.", name)
    if match is None:
        raise _not_a_number(text, name)
    number = float(part.replace(",", "."))
    if math.isinf(number) or (number == 0 and re.search("[1-9]", match[1])):
        raise InputError(f"{name} is {quoted(text)}; its size must be 0 or from 1e-308 to 1e308.", name)
    return number
