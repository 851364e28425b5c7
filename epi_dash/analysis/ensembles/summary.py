"""A batch of paths, and the form that every summary of one takes."""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import orjson

from epi_dash.analysis.ensembles.selection import ranks_of
from epi_dash.analysis.ensembles.simulation import Plan
from epi_dash.engine.equations.ensemble import Ensemble

SAMPLES = 151
_POOLED_TIMES = 24
_IRRATIONALS = (0.7548776662466927, 0.5698402909980532)  # whose multiples fill a square evenly


@functools.lru_cache(maxsize=4)
def _even_offsets(count: int, which: int) -> np.ndarray:
    return (0.5 + np.arange(count) * _IRRATIONALS[which]) % 1


@functools.lru_cache(maxsize=16)
def _thinned(first: int, last: int) -> np.ndarray:
    # Unevenly, or a season could fall on every one of them.
    places = np.arange(_POOLED_TIMES) + np.arange(_POOLED_TIMES) * 0.618 % 1
    return np.unique(np.interp(places, places[[0, -1]], [first, last]).round().astype(int))


@dataclass(frozen=True)
class SampledPaths:
    plan: Plan
    t: np.ndarray
    ensemble: Ensemble

    @classmethod
    def simulate(cls, plan: Plan, first_path: int = 0) -> "SampledPaths":
        t = plan.step_times(SAMPLES)
        return cls(plan, t, plan.run(t, first_path, details=True, reuse_noise=not first_path))

    @functools.cached_property
    def failed(self) -> np.ndarray:
        return np.isfinite(self.ensemble.first_flagged) & (self.plan.scheme != "positive")

    @property
    def reaches_zero(self) -> bool:
        """Whether the chance of single events acts on these paths. The equations' laws then do not fit."""
        return self.plan.randomness != "environment"

    def for_binning(self, values: np.ndarray, variables: Iterable[int]) -> np.ndarray:
        """Rows of these variables, with each count k spread evenly from k to k + 1.

        Otherwise bins that hold unequal numbers of whole counts would make a histogram a comb.
        """
        if self.plan.randomness != "individuals":
            return values
        model, spread = self.plan.scenario.model, values.copy()
        for k, i in enumerate(variables):
            if model.compartments[i].name not in model.environment:
                row = spread[k]
                row += _even_offsets(row.size, k % len(_IRRATIONALS)).reshape(row.shape) / self.plan.scale
                if model.shares:
                    np.minimum(row, 1.0, out=row)
        return spread

    def surviving(self, array: np.ndarray) -> np.ndarray:
        """Without the paths that an unguarded scheme lost; a single NaN path if it lost them all."""
        failed = self.failed
        if failed.all():
            return np.full_like(array[..., :1], np.nan)
        return array[..., ~failed] if failed.any() else array

    def first_settled(self, burn_in: float) -> int:
        """The first sample after the share `burn_in` of the horizon. At least one more follows."""
        return min(int(np.searchsorted(self.t, burn_in * self.plan.t_end)), len(self.t) - 2)

    def pooled_samples(self, burn_in: float) -> np.ndarray:
        """Samples after burn-in, thinned because close ones say the same."""
        return _thinned(self.first_settled(burn_in), len(self.t) - 1).copy()


@dataclass(frozen=True)
class EnsembleSummary:
    """When batches merge, `averaged` arrays are averaged, `joined` ones are joined, and `fixed` ones stay.

    Averaging the quantiles of batches of n paths is biased by O(1/n), far below their sampling error.
    """

    paths: int
    averaged: dict[str, np.ndarray]
    fixed: dict[str, np.ndarray] = field(default_factory=dict)
    joined: dict[str, np.ndarray] = field(default_factory=dict)

    def __getitem__(self, name: str) -> np.ndarray:
        return self._arrays[name]

    @functools.cached_property
    def _arrays(self) -> dict[str, np.ndarray]:
        return self.averaged | self.fixed | self.joined

    def merge(self, later: "EnsembleSummary") -> "EnsembleSummary":
        paths = self.paths + later.paths
        averaged = {
            name: value * (self.paths / paths) + later.averaged[name] * (later.paths / paths)
            for name, value in self.averaged.items()
        }
        joined = {name: np.concatenate([value, later.joined[name]]) for name, value in self.joined.items()}
        return EnsembleSummary(paths, averaged, self.fixed, joined)

    def to_bytes(self) -> bytes:
        """A line of JSON, then the raw arrays. `np.savez` takes ten times as long, at every slider move."""
        parts = (self.averaged, self.fixed, self.joined)
        arrays = [(kind, name, np.asarray(v)) for kind, part in enumerate(parts) for name, v in part.items()]
        index = [(kind, name, array.dtype.str, array.shape) for kind, name, array in arrays]
        header = orjson.dumps([self.paths, index])
        return b"".join([header, b"\n", *(array.tobytes() for _, _, array in arrays)])

    @classmethod
    def from_bytes(cls, content: bytes) -> "EnsembleSummary":
        position = content.index(b"\n") + 1
        paths, index = orjson.loads(content[:position])
        parts: list[dict[str, np.ndarray]] = [{}, {}, {}]
        for kind, name, dtype, shape in index:
            array = np.frombuffer(content, dtype, math.prod(shape), position)
            parts[kind][name], position = array.reshape(shape).copy(), position + array.nbytes
        return cls(paths, *parts)


def quantiles(ordered: np.ndarray, levels: tuple[float, ...]) -> np.ndarray:
    """Of values sorted along the last axis; the levels become the first axis."""
    return np.array([ordered[..., rank] for rank in ranks_of(levels, ordered.shape[-1])])
