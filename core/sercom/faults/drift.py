"""Receivers whose phases do not hold still during the capture."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sercom.array.geometry import Geometry
from sercom.faults.finding import Cause, Finding
from sercom.faults.wavefront import Wavefront
from sercom.observe.observation import Observation
from sercom.types import Complex, Indices, Real

# Eight snapshots for each stretch.
LEAST_SNAPSHOTS = 64
# What drifts within an eighth of the capture is 1/64 of the variance. The test of jumps needs no more snapshots.
_STRETCHES, _MOST_SNAPSHOTS = 8, 4096
# Noise and other sources move levels as much as phases. Chance parts their variances tenfold once in 10^4.
_ONLY_PHASE = 10.0
# Radians RMS. Less is harmless, and more no longer adds up over the stretches.
_LEAST_DRIFT, _MOST_DRIFT = math.radians(0.5), 0.7
# The magnitudes of two unrelated Gaussian channels correlate by π/4, and of one signal at 9 dB by this.
_SAME_ENVELOPE, _STEADY = 0.95, 0.6


def jumps(first: Complex) -> Finding | None:
    """Neighbours that hear one signal, at a phase that holds from each snapshot to the next but not for long."""
    block = first[:, :_MOST_SNAPSHOTS] / (np.abs(first[:, :_MOST_SNAPSHOTS]).max() or 1)
    sizes = np.abs(block)
    norms, shared = np.sqrt(np.vecdot(sizes, sizes)), np.vecdot(sizes[1:], sizes[:-1])
    if not (alike := shared > _SAME_ENVELOPE * norms[1:] * norms[:-1]).any():
        return None
    cross = (block[1:] * block[:-1].conj())[alike]
    steps = cross[:, 1:] * cross[:, :-1].conj()
    holds = np.abs(steps.sum(axis=1)) > _STEADY * np.abs(steps).sum(axis=1)
    wanders = np.abs(cross.sum(axis=1)) < _STEADY * shared[alike]
    return Finding(Cause.JUMPS, doubt=math.pi) if (holds & wanders).any() else None


def drift(front: Wavefront, observation: Observation, rows: Indices) -> Finding | None:
    """The strongest wave's phases change in a way that no motion gives, while its levels stay."""
    shape, vector = front.view.shape, front.vectors[0, -1]
    # Beside a null, noise alone turns the phase.
    if not isinstance(shape, Geometry) or np.abs(vector).min() < np.abs(vector).max() / 2:
        return None
    heard = np.zeros((_STRETCHES, len(vector)), np.complex128)
    for stretch, block in _stretches(observation):
        heard[stretch] += block[rows] @ (vector @ block[rows].conj())
    powers = np.abs(heard @ vector.conj())
    with np.errstate(all="ignore"):
        changes = np.log(heard / (vector * powers[:, None]))
    if not np.isfinite(changes).all() or changes.imag.std() > _MOST_DRIFT:
        return None
    weights, turns = powers / powers.sum(), changes.imag - changes.imag[0]
    changes = (changes - weights @ changes) * np.sqrt(weights)[:, None]
    along = shape.positions @ shape.axes[: shape.dimensions].T
    motions = np.column_stack([np.ones(len(along)), along, (along**2).sum(axis=1)])
    basis, sizes, _ = np.linalg.svd(motions / np.linalg.norm(motions, axis=0))
    if not (unmoved := basis[:, (sizes > 1e-3).sum() :]).size:
        return None
    phase, level = ((changes.imag @ unmoved) ** 2).mean(axis=1).sum(), changes.real.var(axis=1, ddof=1).sum()
    if phase < max(_ONLY_PHASE * level, _LEAST_DRIFT**2):
        return None
    # An even drift has a variance of a twelfth of its span squared, and a mean of half its span.
    share = float(changes.imag.var(axis=1).sum())
    doubt = math.sqrt(3 * share / (len(vector) - 1)) / (2 * math.pi * shape.extents[0])
    steady = _steadied(observation, rows, turns)
    return Finding(Cause.DRIFT, (), math.degrees(math.sqrt(12 * share)), doubt=doubt, observation=steady)


def _steadied(observation: Observation, rows: Indices, turns: Real) -> Observation:
    """With every stretch turned back to the first, which is likeliest to be calibrated."""
    covariance, back = (
        np.zeros_like(observation.covariance),
        np.ones((_STRETCHES, len(observation.covariance)), complex),
    )
    back[:, rows] = np.exp(-1j * turns)
    for stretch, block in _stretches(observation):
        covariance += block @ block.conj().T * np.outer(back[stretch], back[stretch].conj())
    covariance *= observation.covariance.trace() / covariance.trace()
    # What drifts within a stretch is left, and so many more snapshots would prove it.
    return replace(
        observation, matrices=covariance[None, None], snapshots=observation.snapshots / _STRETCHES, samples=None
    )


def _stretches(observation: Observation) -> Iterator[tuple[int, Complex]]:
    assert observation.samples is not None
    start, length = 0, int(observation.snapshots[0]) // _STRETCHES + 1
    for block in observation.samples():
        for stretch in range(start // length, (start + block.shape[1] - 1) // length + 1):
            yield (
                min(stretch, _STRETCHES - 1),
                block[:, max(stretch * length - start, 0) : (stretch + 1) * length - start],
            )
        start += block.shape[1]
