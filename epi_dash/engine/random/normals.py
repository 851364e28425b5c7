"""Standard normal numbers as a pure function of (seed, path, node, tag).

Threefry-4x32 with 13 rounds gives four 32-bit words; Box-Muller in float32 makes four normals of them.
The smallest uniform is 2**-32, so the tails end at ±6.66.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from epi_dash.engine.compiling.lanes import Integer, Integers, NoiseRows, Typed, intrinsic
from epi_dash.engine.compiling.machine import register_lanes
from epi_dash.engine.compiling.vector import F32, I32, I64, Vector, align_stack, each_part, fit
from epi_dash.engine.layout import LANES

_ROUNDS = 13
_ROTATIONS = ((10, 26), (11, 21), (13, 27), (23, 5), (6, 20), (17, 11), (25, 10), (18, 20))
_KEY_PARITY = 0x1BD11BDA

_LOG1P_OVER_X = fit(lambda x: np.log1p(x) / x, 7, 0.5**0.5 - 1, 2**0.5 - 1)
_SINE_OVER_X = fit(lambda s: np.sin(np.sqrt(s)) / np.sqrt(s), 4, 0, np.pi**2 / 4)
_COSINE = fit(lambda s: np.cos(np.sqrt(s)), 4, 0, np.pi**2 / 4)


def threefry(counter: list[Vector], key: list[Vector]) -> list[Vector]:
    schedule = [*key, key[0] ^ key[1] ^ key[2] ^ key[3] ^ _KEY_PARITY]
    x = [word + part for word, part in zip(counter, key, strict=True)]
    for round_ in range(_ROUNDS):
        pairs = ((0, 1), (2, 3)) if round_ % 2 == 0 else ((0, 3), (2, 1))
        for (a, b), bits in zip(pairs, _ROTATIONS[round_ % 8], strict=True):
            x[a] = x[a] + x[b]
            x[b] = (x[b] << bits | x[b] >> (32 - bits)) ^ x[a]
        if round_ % 4 == 3:
            injection = round_ // 4 + 1
            x = [word + schedule[(injection + i) % 5] for i, word in enumerate(x)]
            x[3] = x[3] + injection
    return x


def squared_radius(word: Vector) -> Vector:
    """−2 ln(uniform)."""
    uniform = (word >> 1).convert("sitofp", F32) * 2.0**-31 + 2.0**-32
    bits = uniform.convert("bitcast", I32)
    exponent = (bits - int(np.float32(0.5**0.5).view(np.int32))).apply("ashr", 23)
    fraction = (bits - (exponent << 23)).convert("bitcast", F32) - 1.0
    series = fraction.polynomial([-2 * c for c in _LOG1P_OVER_X])
    return series.times_plus(fraction, exponent.convert("sitofp", F32) * float(-2 * np.log(2)))


def direction(word: Vector) -> list[Vector]:
    """The word gives an angle in the right half plane, and its lowest bit mirrors it to the left."""
    angle = word.convert("sitofp", F32) * (np.pi * 2.0**-32)
    square = angle * angle
    cosine = (square.horner(_COSINE).convert("bitcast", I32) ^ (word << 31)).convert("bitcast", F32)
    return [cosine, square.horner(_SINE_OVER_X) * angle]


def _polar(builder: ir.IRBuilder, width: int, *address: ir.Value) -> list[Vector]:
    """Two pairs of a squared radius and an angle's word, from the key seed and counter (path, node, tag)."""

    def word(value: ir.Value, shift: int = 0) -> Vector:
        return Vector.broadcast(builder, builder.trunc(builder.lshr(value, I64(shift)), I32), width)

    seed, paths, node, tag = address
    path = Vector.read(builder, paths, 0, I64, width).convert("trunc", I32)
    counter = [path, word(node), word(node, 32), word(tag)]
    words = threefry(counter, [word(seed), word(seed, 32), path.like(0), path.like(0)])
    return [squared_radius(words[0]), words[1], squared_radius(words[2]), words[3]]


def _bridge(polar: list[Vector], whole: Any, part: Any, sd: Any, first: Any, rest: Any) -> None:
    """For a row for each entry: first = part × whole + sd × normal, and rest = whole − first."""
    builder, width = polar[0].builder, polar[0].value.type.count
    part, sd = Vector.broadcast(builder, part, width), Vector.broadcast(builder, sd, width)
    radii = [square.call("sqrt") * sd for square in polar[::2]]
    directions = [side for angle in polar[1::2] for side in direction(angle)]
    totals = [Vector.read(builder, whole, row, F32, width) for row in range(len(polar))]
    for row, total in enumerate(totals):
        early = radii[row // 2].times_plus(directions[row], total * part)
        (total - early).write(rest, row)
        early.write(first, row)


_ADDRESS = (Integer, Integers, Integer, Integer)  # seed, a row of path numbers, node, tag
_HALVES = (NoiseRows, types.float32, types.float32, NoiseRows, NoiseRows)  # whole, part, sd, first, rest


def _two_or_four_rows(builder: ir.IRBuilder, noises: ir.Value) -> Iterator[int]:
    """Code for either case. A branch around the last two rows alone would slow the four."""
    with builder.if_else(builder.icmp_signed(">", noises, I64(2))) as cases:
        for case, rows in zip(cases, (4, 2), strict=True):
            with case:
                yield rows


@intrinsic
def draw(_: Any, rows: Any, seed: Any, paths: Any, node: Any, tag: Any, noises: Any) -> Typed:
    """The first half of `divide`, left in as many rows as the `noises` need."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        align_stack(builder)
        for count in _two_or_four_rows(builder, arguments[-1]):
            for row, value in enumerate(_polar(builder, LANES, *arguments[1:-1])[:count]):
                value.write(arguments[0], row)
        return context.get_dummy_value()

    return types.void(NoiseRows, *_ADDRESS, Integer), lower


@intrinsic
def bridge(_: Any, drawn: Any, whole: Any, part: Any, sd: Any, first: Any, rest: Any, noises: Any) -> Typed:
    """The second half of `divide`."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for count in _two_or_four_rows(builder, arguments[-1]):
            kinds = enumerate([F32, I32] * (count // 2))
            _bridge([Vector.read(builder, arguments[0], row, kind) for row, kind in kinds], *arguments[1:-1])
        return context.get_dummy_value()

    return types.void(NoiseRows, *_HALVES, Integer), lower


@intrinsic
def divide(
    _: Any,
    seed: Any,
    paths: Any,
    node: Any,
    tag: Any,
    whole: Any,
    part: Any,
    sd: Any,
    first: Any,
    rest: Any,
    wanted: Any,
) -> Typed:
    """Splits four rows of increments by fresh normals, in the `wanted` lanes at least."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        seed, paths, node, tag, whole, part, sd, first, rest, wanted = arguments
        with each_part(builder, register_lanes(), wanted) as lane:
            paths, whole, first, rest = (builder.gep(rows, [lane]) for rows in (paths, whole, first, rest))
            _bridge(_polar(builder, register_lanes(), seed, paths, node, tag), whole, part, sd, first, rest)
        return context.get_dummy_value()

    return types.void(*_ADDRESS, *_HALVES, Integer), lower
