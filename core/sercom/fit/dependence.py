"""Channels that are copies or sums of others, noise and all."""

import math
from dataclasses import dataclass

import numpy as np

from sercom.kernels.factors import whiten_in_place
from sercom.kernels.jit import kernel
from sercom.types import Complex, Flags, Real

# An eigenvalue 110 dB below the largest is rounding, if it is also 40 dB below the next.
_ROUNDING, _CLIFF = 1e-11, 1e4
# Three eigenvalues alike, 10 dB below the largest, are a noise floor and no simulation's sources.
_FLOOR_RANK, _ABOVE_FLOOR = 3, 10.0
# Two different signals take twice as many snapshots to show.
LEAST_SNAPSHOTS = 4


@dataclass(frozen=True, slots=True)
class Dependence:
    rows: list[int]
    """All that take part."""
    rank: int
    is_proven: bool
    """Otherwise noiseless waves might give the same."""
    dropped: list[int]
    """Rows to leave out, where enough remain."""


@kernel
def has_inverse(covariance: Complex) -> bool:
    """Whether every channel has something of its own, beyond rounding."""
    root = covariance.copy()
    sound = math.isfinite(whiten_in_place(root))
    for m in range(len(root)):
        sound = sound and root[m, m].real ** 2 * covariance[m, m].real * 1e2 * _ROUNDING * len(root) < 1
    return sound


def is_independent(powers: Real, precisions: Real) -> Flags:
    """Enough for `has_inverse`, from the diagonals of a matrix and its inverse. Sensors are on the last axis."""
    return np.asarray((powers * precisions).max(axis=-1) * 2e2 * _ROUNDING * powers.shape[-1] < 1)


def dependence_of(covariance: Complex, snapshots: float, *, is_wideband: bool) -> Dependence | None:
    powers = covariance.diagonal().real
    if not powers.max() > 0:
        return None
    live = np.flatnonzero(powers > _ROUNDING * powers.max())
    coherence = covariance[np.ix_(live, live)] / np.outer(np.sqrt(powers[live]), np.sqrt(powers[live]))
    levels, vectors = np.linalg.eigh(coherence)
    lost = int((levels < _ROUNDING * levels[-1]).sum())
    rank = len(live) - lost
    if not lost or snapshots < 2 * rank or levels[lost] < _CLIFF * abs(levels[lost - 1]) or rank + is_wideband < 2:
        return None
    copies = np.tril(np.abs(coherence) > 1 - _ROUNDING, -1).any(axis=1)
    floor = np.linalg.eigvalsh(covariance)[-rank:]
    # The Marchenko–Pastur law keeps noise eigenvalues within this factor of each other.
    alike = ((1 + (root := math.sqrt(rank / snapshots))) / (1 - root)) ** 2
    has_floor = rank > _FLOOR_RANK and floor[_FLOOR_RANK - 1] < alike * floor[0] < floor[-1] / _ABOVE_FLOOR
    if not (has_floor or copies.any() or rank > lost):
        return None
    involved = (np.abs(vectors[:, :lost]) ** 2).sum(axis=1) > 1e-4
    # Which of two copies is the true one cannot be told, so both go if they can be spared.
    dropped = involved if (~involved).sum() >= 3 else copies & (copies.sum() == lost and rank >= 2)
    is_mono = rank == 1 and np.ptp(powers[live]) == 0
    return Dependence(live[involved].tolist(), rank, bool(has_floor or is_mono), live[dropped].tolist())
