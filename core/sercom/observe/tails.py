"""Snapshots far louder than Gaussian noise would be: glitches, impulsive noise and spiky clutter.

A covariance is at the mercy of its loudest snapshots. So each is weighted, as in Huber's estimator, to hold no more
noise than a usual one. A real pulse is loud too, so only what lies outside the sources counts as a snapshot's noise.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from sercom.kernels.factors import whiten_in_place
from sercom.kernels.jit import kernel, portable
from sercom.kernels.linalg import column_products, trace, whitened_columns
from sercom.observe.observation import Observation, Tails
from sercom.observe.white import RIDGE, WhiteCovariance
from sercom.priors import DEVIATIONS, SURPRISE
from sercom.types import Complex, Real, Snapshots

# A kurtosis this many times a Gaussian's inflates every gain as much, which quadruples the false alarms.
_HARMFUL = 1.2
# A median of fewer says little about what is usual.
LEAST_SNAPSHOTS = 8
# Each round takes the sources from the last one's weights.
_ROUNDS = 3
# A glitch has a direction of its own. A direction that this many loud snapshots share is a source's.
_RECURRING = 4
# A snapshot that is weighted below this is as good as left out.
_LEFT_OUT = 0.1


def with_tails_tamed(observation: Observation, blocks: Snapshots, is_wave: Callable[[Complex], bool]) -> Observation:
    """Unchanged unless the noise has heavy tails. `is_wave` says whether one plane wave holds a unit vector."""
    covariance, count = observation.covariance, observation.num_snapshots or 0
    if count < LEAST_SNAPSHOTS or not _is_heavy(blocks(), covariance, count):
        return observation
    sensors, pulses = len(covariance), np.empty((len(covariance), 0), np.complex128)
    outside = np.eye(sensors, dtype=np.complex128)
    for again in range(_ROUNDS, -1, -1):
        energies = np.concatenate([_energies(outside @ block) for block in blocks()])
        # Half of all snapshots keep their whole weight, and most Gaussian ones do. Silence says nothing of the noise.
        usual = float(np.median(energies[energies > 0] if energies.any() else 1)) * (1 + len(outside) ** -0.5)
        weights = usual / np.maximum(energies, usual)
        weighted = _weighted_sum(blocks(), weights) / len(weights)
        if again:
            pulses = np.hstack([pulses, _pulses(covariance - weighted, blocks, 1 - weights, pulses, is_wave)])
            # Squared weights drop a glitch altogether. Cut only to the sources' level, it would pass for one of them.
            outside = _complement(np.hstack([pulses, _steady(_weighted_sum(blocks(), weights**2), count)]))
    if not _is_heavy((outside @ block for block in blocks()), outside @ covariance @ outside.conj().T, count):
        return observation
    noises, kept = weights * energies, weights >= _LEFT_OUT
    tails = Tails(int((~kept).sum()), float(energies[kept].mean() * weights.sum() / noises.sum()))
    independent = min(
        noises.sum() ** 2 / (noises**2).sum() * (1 + 1 / len(outside)), weights.sum() ** 2 / (weights**2).sum()
    )
    matrices = (weighted / weights.mean())[None, None]
    return replace(
        observation, matrices=matrices, snapshots=np.array([min(independent, count)]), tails=tails, samples=None
    )


def _is_heavy(blocks: Iterable[Complex], covariance: Complex, count: float) -> bool:
    squares, loudest = 0.0, 0.0
    whitener, total = loaded_whitener(covariance)
    for block in blocks:
        square, loud = energy_moments(whitener, np.ascontiguousarray(block))
        squares, loudest = squares + square, max(loudest, loud)
    return are_heavy(squares, loudest, total, len(covariance), count)


@portable
def are_heavy(squares: float, loudest: float, total: float, sensors: int, count: float) -> bool:
    """By Mardia's kurtosis. Among few snapshots a loud one whitens itself away, so its plain energy is judged too."""
    freedom = sensors * (sensors + 1)
    limit = max(1 + DEVIATIONS * math.sqrt(4 / (count * freedom)), _HARMFUL)
    # No Gaussian's energy has a longer tail than an exponential's, whose largest share of N is this rare.
    rarity = -(count - 1) * math.log(max(1 - loudest / (total * count), 1e-300)) - math.log(count) if total > 0 else 0.0
    return squares / count > limit * freedom or rarity > 2 * SURPRISE


@kernel
def loaded_whitener(covariance: Complex) -> tuple[Complex, float]:
    whitener, total = covariance.copy(), trace(covariance)
    for m in range(len(whitener)):
        whitener[m, m] += RIDGE * total
    whiten_in_place(whitener)
    return whitener, total


@kernel
def energy_moments(whitener: Complex, block: Complex) -> tuple[float, float]:
    """The sum of the squares of the whitened snapshots' energies, and the largest plain energy."""
    white, squares, loudest = whitened_columns(whitener, block), 0.0, 0.0
    for energy in column_products(white, white):
        squares += energy * energy
    for energy in column_products(block, block):
        loudest = max(loudest, energy)
    return squares, loudest


def _energies(block: Complex) -> Real:
    return np.asarray((block.real**2 + block.imag**2).sum(axis=0))


def _weighted_sum(blocks: Iterable[Complex], weights: Real) -> Complex:
    total, start = np.zeros((1, 1), np.complex128), 0
    for block in blocks:
        total = total + (block * weights[start : start + block.shape[1]]) @ block.conj().T
        start += block.shape[1]
    return np.asarray(total)


def _steady(weighted: Complex, count: float) -> Complex:
    """The signal eigenvectors, leaving half of the dimensions to show the noise."""
    rank = min(WhiteCovariance(weighted, count).signal_rank, len(weighted) // 2)
    return np.asarray(np.linalg.eigh(weighted)[1][:, len(weighted) - rank :], np.complex128)


def _pulses(
    lost: Complex, blocks: Snapshots, shares: Real, known: Complex, is_wave: Callable[[Complex], bool]
) -> Complex:
    """The strongest direction in what the weights took away, if it stands out, and recurs or is a plane wave's."""
    outside = _complement(known)
    levels, vectors = np.linalg.eigh(outside @ lost @ outside.conj().T)
    vector = outside.conj().T @ vectors[:, -1:]
    if 2 * (known.shape[1] + 1) > len(lost) or levels[-1] < _RECURRING * levels[(len(levels) - 1) // 2]:
        return known[:, :0]
    parts = shares * np.concatenate([_energies(vector.conj().T @ block) for block in blocks()])
    parts /= parts.max() or 1
    recurs = parts.sum() ** 2 > _RECURRING * (parts**2).sum()
    return np.asarray(vector if recurs or is_wave(vector[:, 0]) else vector[:, :0])


def _complement(columns: Complex) -> Complex:
    """Orthonormal rows that are orthogonal to these columns, and number at least a third of the sensors."""
    basis, sizes, _ = np.linalg.svd(columns)
    return np.asarray(basis[:, min(int((sizes > 0.3).sum()), 2 * len(basis) // 3) :].conj().T)
