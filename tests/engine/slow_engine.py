"""The engine's random numbers and schemes, written the slow and obvious way. It shares none of its code."""

import functools
import math

import numpy as np

ROTATIONS = [(10, 26), (11, 21), (13, 27), (23, 5), (6, 20), (17, 11), (25, 10), (18, 20)]
ROOT_LEVEL = 44
MAIN_STREAM, ROOT_STREAM = 0, 3


def threefry(counter, key):
    """Threefry-4x32-13, in the form that permutes its words after each round."""
    key = [*key, 0x1BD11BDA ^ key[0] ^ key[1] ^ key[2] ^ key[3]]
    x = np.array(np.broadcast_arrays(*counter), dtype=np.uint64).reshape(4, -1)
    for r in range(13):
        if r % 4 == 0:
            subkey = [key[(r // 4 + i) % 5] + (r // 4 if i == 3 else 0) for i in range(4)]
            x = (x + np.array(subkey, dtype=np.uint64)[:, None]) % 2**32
        for i, bits in zip((0, 2), ROTATIONS[r % 8], strict=True):
            x[i] = (x[i] + x[i + 1]) % 2**32
            x[i + 1] = (x[i + 1] << bits | x[i + 1] >> (32 - bits)) % 2**32 ^ x[i]
        x = x[[0, 3, 2, 1]]
    return x[[0, 3, 2, 1]]  # 13 swaps leave one to undo


def box_muller(radial, angular):
    radius = np.sqrt(-2 * np.log((radial // 2 + 0.5) / 2**31))
    angle = angular.astype(np.uint32).view(np.int32) * (np.pi / 2**32)
    return [np.where(angular % 2, -1, 1) * radius * np.cos(angle), radius * np.sin(angle)]


class Brownian:
    """`increment(h, k)` is B((k + 1)h) − B(kh), with shape (noises, paths)."""

    def __init__(self, seed, paths, noises):
        self.key, self.paths, self.noises = [seed % 2**32, seed >> 32, 0, 0], np.asarray(paths), noises
        self.increment = functools.cache(self._increment)

    def _normals(self, stream, level, node):
        rows = []
        for first in range(0, self.noises, 4):
            tag = stream * 2**28 + level % 2**12 * 2**16 + first
            words = threefry([self.paths, node % 2**32, node >> 32 & 0xFFFFFFFF, tag], self.key)
            rows += box_muller(*words[:2]) + box_muller(*words[2:])
        return np.array(rows[: self.noises])

    def _increment(self, h, k):
        level = math.frexp(h)[1]
        if level == ROOT_LEVEL:
            return math.sqrt(h) * self._normals(ROOT_STREAM, level, k)
        bridge = math.sqrt(h / 2) * self._normals(MAIN_STREAM, level + 1, k // 2)
        return self.increment(2 * h, k // 2) / 2 + (-bridge if k % 2 else bridge)


class Sei:
    """The `sei` model on one path."""

    def __init__(self, values):
        self.p = values
        self.first = np.array([values[f"sigma{i}1"] for i in (1, 2, 3)])
        self.second = np.array([values[f"sigma{i}2"] for i in (1, 2, 3)])

    def drift(self, x):
        p, (s, e, i) = self.p, x
        new = p["beta"] * s * i / (1 + p["m"] * s)
        growth = p["r"] * s * (1 - s / p["K"])
        return np.array([growth - new, new - (p["alpha"] + p["mu"]) * e, p["alpha"] * e - p["mu"] * i])

    def euler(self, x, h, db):
        return x + h * self.drift(x) + x * (self.first + self.second * x) * db

    def milstein(self, x, h, db):
        slope = self.first + 2 * self.second * x
        return self.euler(x, h, db) + x * (self.first + self.second * x) * slope * (db**2 - h) / 2

    def positive(self, x, h, db):
        middle = x + h / 2 * self.drift(x)
        b = self.first + self.second * middle
        c = middle * b * self.second  # the noise coefficient of b
        factor = np.exp(b * db - b**2 * h / 2 + c * (db**2 - h) / 2 - h * c * b * db / 2 - (h * c) ** 2 / 4)
        return factor * middle + h / 2 * self.drift(factor * (x + h * self.drift(x)))

    def fastest_rate(self, x):
        jacobian = np.array([self.drift(x + 1e-30j * axis).imag * 1e30 for axis in np.eye(3)])
        loops = np.sqrt(np.abs(jacobian * jacobian.T))
        changing = math.sqrt(6) * x * (self.first + self.second * x) * self.second
        return max(*loops.ravel(), *self.first**2, *changing)

    def guarded(self, x, h, k, brownian, path):
        """Step number k, halved for as long as it is too coarse."""
        if self.fastest_rate(x) * h <= 0.5:
            end = self.positive(x, h, brownian.increment(h, k)[:, path])
            if np.all(end >= 0):
                return end
        half_way = self.guarded(x, h / 2, 2 * k, brownian, path)
        return self.guarded(half_way, h / 2, 2 * k + 1, brownian, path)
