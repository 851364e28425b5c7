"""Standard normal numbers as a pure function of (seed, path, node, tag).

Threefry-4x32 with 13 rounds gives four 32-bit words; Box-Muller in float32 makes four normals of them.
The smallest uniform is 2**-32, so the tails end at ±6.66.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from epi_dash.engine.layout import LANES
from epi_dash.engine.native.lanes import NoiseRows, Typed, intrinsic
from epi_dash.engine.native.vector import F32, I32, Vector, fit

_ROUNDS = 13
_ROTATIONS = ((10, 26), (11, 21), (13, 27), (23, 5), (6, 20), (17, 11), (25, 10), (18, 20))
_KEY_PARITY = 0x1BD11BDA

_LOG1P_OVER_X = fit(lambda x: np.log1p(x) / x, 7, 0.5**0.5 - 1, 2**0.5 - 1)
_SINE_OVER_X = fit(lambda s: np.sin(np.sqrt(s)) / np.sqrt(s), 4, 0, np.pi**2 / 4)
_COSINE = fit(lambda s: np.cos(np.sqrt(s)), 4, 0, np.pi**2 / 4)


def _threefry(counter: list[Vector], key: list[Vector]) -> list[Vector]:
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


def _box_muller(radial: Vector, angular: Vector) -> list[Vector]:
    uniform = (radial >> 1).convert("sitofp", F32) * 2.0**-31 + 2.0**-32
    bits = uniform.convert("bitcast", I32)
    exponent = (bits - int(np.float32(0.5**0.5).view(np.int32))).apply("ashr", 23)
    fraction = (bits - (exponent << 23)).convert("bitcast", F32) - 1.0
    minus_two_log = fraction.polynomial([-2 * c for c in _LOG1P_OVER_X]) * fraction
    radius = (minus_two_log + exponent.convert("sitofp", F32) * float(-2 * np.log(2))).call("sqrt")

    # The word gives an angle in the right half plane, and its lowest bit mirrors it to the left.
    angle = angular.convert("sitofp", F32) * (np.pi * 2.0**-32)
    square = angle * angle
    cosine = (square.polynomial(_COSINE).convert("bitcast", I32) ^ (angular << 31)).convert("bitcast", F32)
    sine = square.polynomial(_SINE_OVER_X) * angle
    return [radius * cosine, radius * sine]


@intrinsic
def write_words(_: Any, rows: Any, seed: Any, first_path: Any, node: Any, tag: Any) -> Typed:
    """Fills four rows from the key (seed, 0) and counter (path, node, tag). Seed and node take two words."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def word(value: ir.Value, shift: int = 0) -> Vector:
            shifted = builder.lshr(value, value.type(shift))
            return Vector.broadcast(builder, builder.trunc(shifted, ir.IntType(32)))

        rows, seed, first_path, node, tag = arguments
        path = word(first_path) + Vector(builder, ir.Constant(I32, list(range(LANES))))
        counter = [path, word(node), word(node, 32), word(tag)]
        for row, words in enumerate(
            _threefry(counter, [word(seed), word(seed, 32), path.like(0), path.like(0)])
        ):
            words.write(rows, row)
        return context.get_dummy_value()

    return types.void(NoiseRows, *[types.int64] * 4), lower


@intrinsic
def make_normal(_: Any, rows: Any) -> Typed:
    """Turns two rows of words into two rows of normals."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words = [Vector.read(builder, arguments[0], row, I32) for row in range(2)]
        for row, normal in enumerate(_box_muller(*words)):
            normal.write(arguments[0], row)
        return context.get_dummy_value()

    return types.void(NoiseRows), lower


@intrinsic
def bridge(_: Any, whole: Any, part: Any, sd: Any, normals: Any, first: Any, rest: Any) -> Typed:
    """For four rows: first = part × whole + sd × normals, and rest = whole − first."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        whole, part, sd, normals, first, rest = arguments
        part, sd = Vector.broadcast(builder, part), Vector.broadcast(builder, sd)
        for row in range(4):
            total = Vector.read(builder, whole, row, F32)
            early = total * part + Vector.read(builder, normals, row, F32) * sd
            (total - early).write(rest, row)
            early.write(first, row)
        return context.get_dummy_value()

    return types.void(NoiseRows, types.float32, types.float32, NoiseRows, NoiseRows, NoiseRows), lower
