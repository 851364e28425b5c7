"""Runs many paths of a system."""

import ctypes
import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epi_dash.engine import kernels, tapes
from epi_dash.engine import layout as at
from epi_dash.engine.algebra import Formulas
from epi_dash.engine.layout import LANES
from epi_dash.engine.system import System
from epi_dash.engine.threads import for_each, thread_count

SPARE_STEPS = 20_000  # substeps that any path may take, enough for an excursion over many decades
SPARE_PER_STEP = 32
SMALLEST_STEP = 2.0 ** (at.ROOT_LEVEL - at.MAX_HEIGHT + 2)
_PATH_STEPS_PER_CALL = 4_000_000

_Run = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 12, ctypes.c_int64, ctypes.c_int64)
_NO_TAPE = np.empty((0, 0), dtype=np.float32)


@dataclass(frozen=True)
class Ensemble:
    values: np.ndarray  # (variable, sample, path)
    details: np.ndarray  # (channel, sample, path), by layout.LOG_TOTAL and so on, as many as asked for
    substeps: np.ndarray  # for each path, the steps taken that were finer than the base step
    first_flagged: np.ndarray  # when it was first floored or, in an unguarded scheme, invalid; else infinity
    stalled: np.ndarray  # whether it ever had to wait because it needed too many substeps


def power_of_two_below(step: float) -> float:
    """Steps that are powers of two all lie on the same Brownian paths."""
    return math.ldexp(0.5, math.frexp(max(step, SMALLEST_STEP))[1])


def _aligned(*shape: int, dtype: type = np.float64) -> np.ndarray:
    size = math.prod(shape)
    buffer: np.ndarray = np.empty(size + 16, dtype)
    return buffer[-buffer.ctypes.data % 64 // buffer.itemsize :][:size].reshape(shape)


@functools.lru_cache(maxsize=64)
def _correlation(system: System) -> Formulas:
    return Formulas(system.parameters, [rho for row in system.correlation for rho in row])


def _with_mixing(system: System, parameters: Sequence[float] | np.ndarray) -> np.ndarray:
    """Appends the symmetric root of the correlations: unlike Cholesky's, it moves smoothly up to ρ = ±1."""
    if not system.correlated:
        return np.array([*parameters, 0.0], dtype=float)
    spread, axes = np.linalg.eigh(np.reshape(_correlation(system)(*parameters), (system.noises,) * 2))
    return np.concatenate([parameters, ((axes * np.sqrt(spread.clip(0))) @ axes.T).ravel()])


def _on_steps(times: np.ndarray, dt: float) -> tuple[np.ndarray, np.ndarray]:
    position = times / dt
    nearest = np.rint(position)
    position = np.where(np.abs(position - nearest) <= 1e-12 * nearest, nearest, position)
    return position.astype(np.int64), position % 1


def _in_blocks(start: Sequence[float] | np.ndarray, blocks: int) -> np.ndarray:
    """(block, variable, lane). Spare lanes repeat the last path."""
    given = np.asarray(start, dtype=float)
    rows = np.empty((blocks * LANES, given.shape[-1]))
    rows[:] = given if given.ndim == 1 else given[-1]
    if given.ndim > 1:
        rows[: len(given)] = given[: len(rows)]
    return rows.reshape(blocks, LANES, -1).transpose(0, 2, 1).copy()


def _blocks_per_call(blocks: int, steps: int) -> int:
    """Short calls balance the threads and let Ctrl-C through, but each has a fixed cost."""
    threads, block_work = thread_count(), LANES * steps
    share = max(-(-blocks // (8 * threads)), 100_000 // block_work) if threads > 1 else blocks
    return max(1, min(share, _PATH_STEPS_PER_CALL // block_work))


def integrate(
    system: System,
    parameters: Sequence[float] | np.ndarray,
    start: Sequence[float] | np.ndarray,
    times: np.ndarray,
    *,
    dt: float,
    paths: int,
    seed: int,
    first_path: int = 0,
    scheme: str = "positive",
    noise: bool = True,
    watched: Sequence[int] = (),
    rescale: bool = False,
    details: int = 0,
    reuse_noise: bool = False,
    spare_steps: float = SPARE_STEPS,
    spare_per_step: float = SPARE_PER_STEP,
) -> Ensemble:
    """The paths from `first_path` on, at the rising `times`. `start` is (variable,) or (path, variable).

    That many `details` follow the sum of the `watched` variables. `rescale` keeps that sum from underflowing,
    which is right only if their equations are linear near zero. `reuse_noise` changes no number: it is for
    callers that will come back with the same seed and step.
    """
    if not SMALLEST_STEP <= dt < math.inf:
        raise ValueError(f"The step {dt} is out of range.")
    driver, kernel = kernels.load([kernels.DRIVER, (system, scheme)])
    run = _Run(driver.library.address("run"))
    n, blocks = len(system.variables), -(-paths // LANES)
    sample_steps, sample_fractions = _on_steps(np.asarray(times, dtype=float), dt)
    steps = int(sample_steps[-1])

    starts = _in_blocks(start, blocks)
    out = _aligned(n + details, len(times), blocks * LANES)
    reports = np.zeros((blocks, at.REPORT_ROWS, LANES))
    reports[:, at.FIRST_FLAGGED] = np.inf
    reals = np.concatenate([[dt, noise, spare_steps, spare_per_step], _with_mixing(system, parameters)])

    tape_shape = (blocks, (steps // at.BATCH + 1) * at.BATCH, at.noise_width(system.noises), LANES)
    tape_key = (
        seed,
        dt,
        first_path,
        tape_shape[2],
        blocks == 1,
    )  # short, wide runs apart from long, narrow ones
    taped = reuse_noise and noise and 0 < 4 * math.prod(tape_shape) <= tapes.LONGEST_BYTES
    tape = tapes.find(tape_key, tape_shape) if taped else None
    replay = tape is not None
    if tape is None:
        tape = _aligned(*tape_shape, dtype=np.float32) if taped else _NO_TAPE

    settings = {
        at.STEP_FUNCTION: kernel.library.address("step"),
        at.PREPARE_FUNCTION: kernel.library.address("prepare"),
        at.VARIABLES: n,
        at.NOISES: system.noises,
        at.FIRST_PATH: first_path,
        at.TAPE_STEPS: tape.shape[1],
        at.REPLAY: replay,
        at.COLUMNS: blocks * LANES,
        at.STEPS: steps,
        at.SAMPLES: len(times),
        at.LEVEL: math.frexp(dt)[1],
        at.SEED: seed,
        at.RESCALE: rescale and len(watched) > 0,
        at.FLOORS: bool(system.floored),
        at.DETAILS: details,
        at.CONSTANTS: kernel.constant_count,
        at.WATCHED: len(watched),
    }
    ints = np.array([*(settings[k] for k in range(at.WATCHED_LIST)), *watched], dtype=np.int64)
    shared = [
        a.ctypes.data for a in (ints, reals, starts, sample_steps, sample_fractions, tape, out, reports)
    ]
    *offsets, size = itertools.accumulate(
        at.scratch_sizes(n, system.noises, kernel.constant_count), initial=0
    )
    per_call = _blocks_per_call(blocks, steps + len(times))

    def run_blocks(first: int) -> None:
        scratch = np.empty(size + 8)
        address = (scratch.ctypes.data + 63) & ~63
        run(*shared, *(address + 8 * offset for offset in offsets), first, min(first + per_call, blocks))

    for_each(run_blocks, range(0, blocks, per_call))
    if taped and not replay:
        tapes.keep(tape_key, tape)
    substeps, first_flagged, stalled = reports.transpose(1, 0, 2).reshape(at.REPORT_ROWS, -1)[:, :paths]
    return Ensemble(out[:n, :, :paths], out[n:, :, :paths], substeps, first_flagged, stalled > 0)
