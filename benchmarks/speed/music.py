"""A blind batch in the library against the ten lines of MUSIC that most people run, on one core."""

import itertools
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

import sercom
from benchmarks.accuracy.scenes import Scene, line
from benchmarks.table import header, row
from sercom.types import Complex, Real

# Sensors, snapshots, and items in a batch.
_SIZES = ((8, 1, 4000), (86, 1, 1000), (12, 50, 1000), (256, 512, 10))
_ROUNDS = 7


@contextmanager
def _on_cores(count: int) -> Iterator[None]:
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(cores)[-count:])
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def report() -> None:
    header("sensors × snapshots", "MUSIC, count given", "`estimate_batch`, blind", "time over MUSIC's", "count right")
    for size in _SIZES:
        _race(*size)
    header("2,000 items of 12 sensors × 50 snapshots", "one core", "two cores", "speed-up")
    stack = _stack(12, 50, 2000)
    times = _times(3 * _ROUNDS, lambda: _blind(stack, 1), lambda: _blind(stack, 2))
    for name, (one, two) in {"median": np.median(times, axis=1), "fastest": times.min(axis=1)}.items():
        row(f"{name} of {times.shape[1]} rounds", f"{one * 1e3:.0f} ms", f"{two * 1e3:.0f} ms", f"{one / two:.2f}×")


def _race(sensors: int, snapshots: int, items: int) -> None:
    stack = _stack(sensors, snapshots, items)
    adjoint = np.exp(-1j * np.pi * np.outer(np.cos(np.radians(np.linspace(0, 180, 361))), np.arange(sensors)))

    def music() -> None:
        for data in stack:
            noise_space = np.linalg.eigh(data @ data.conj().T / snapshots)[1][:, :-2]
            1 / (np.abs(adjoint @ noise_space) ** 2).sum(axis=1)

    theirs, ours = np.median(_times(_ROUNDS, music, lambda: _blind(stack, 1)), axis=1)
    right = np.mean([len(result.sources) == 2 for result in _blind(stack, 1)])
    times = (f"{seconds / items * 1e6:,.0f} µs" for seconds in (theirs, ours))
    row(f"{sensors} × {snapshots}", *times, f"{ours / theirs:.2f}", f"{right:.1%}")


def _stack(sensors: int, snapshots: int, items: int) -> Complex:
    """Two sources at 25 dB. One snapshot of a Gaussian source could have any power, so there they are steady."""
    scene = Scene("", line(range(sensors)), [60.2, 110.3], 25, snapshots, steady=snapshots == 1)
    return np.array([scene.draw(seed) for seed in range(items)])


def _blind(stack: Complex, cores: int) -> list[sercom.Result]:
    with _on_cores(cores):
        return sercom.estimate_batch(
            sercom.ula(stack.shape[1]), snapshots=stack, layout="sensors_first", include_spectrum=False
        )


def _times(rounds: int, *runs: Callable[[], object]) -> Real:
    """Runs × rounds. They take turns, so that all meet the same machine."""
    times = np.empty((len(runs), rounds))
    for turn, n in itertools.product(range(rounds), range(len(runs))):
        began = time.perf_counter()
        runs[n]()
        times[n, turn] = time.perf_counter() - began
    return times
