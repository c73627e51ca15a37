"""Channels that would spoil an estimate: dead ones and noisy ones."""

import math

import numpy as np

from sercom.observe.observation import PLAIN, Observation
from sercom.observe.white import WhiteCovariance
from sercom.types import Flags, Indices, Numbers, Real

# 13 dB down is more than cables, gains or element patterns explain.
_DEAD = 0.05
# The share of arrays that may lose a sound channel to chance. Losing one costs little.
_FALSE_DEATHS = 0.01
# 10 dB up is five times what sound receivers differ by.
_NOISY = 10.0
# With few snapshots a sound channel's power is exponential; it passes this many medians once in 10^9.
_LOUD = 30.0
# This many bins, spread over the band, vote on whether a channel is noisy.
_VOTERS = 9
# Noise 30 dB below the signal does no harm, and is not told from the bins' own blur.
_HARMLESS = 1e-3
# A bin 40 dB below the loudest may hold only a converter's distortion, which differs between channels.
_AUDIBLE = 1e-4


def are_quiet(powers: Real) -> Flags:
    """Channels far below the median, on the last axis. Waves can cancel on a sound one, so these are only suspects."""
    return np.asarray((powers < _DEAD * _median(powers)) & (powers.shape[-1] > 2))


def excuses_quiet(noise: Real, count: Indices, powers: Real, snapshots: float) -> Flags:
    """For each item with a clear fit: whether that accounts for its quiet channels, so that none can be dead.

    It does if it leaves so little that a dead one would stand out. In one snapshot, noise may also have cancelled them.
    """
    sensors, lowest = powers.shape[-1], np.sort(powers)
    is_close = noise < _DEAD * lowest[:, sensors // 2]
    if snapshots >= 2 or is_close.all():
        return is_close
    # Any j of the channels are all below x noises with a chance under C(M, j) x^j.
    many = np.arange(1, sensors // 2 + 1)
    chances = np.cumsum(np.log((sensors + 1 - many) / many)) + many * np.log(lowest[:, many - 1] / noise[:, None])
    is_chance = (chances > math.log(2 * _FALSE_DEATHS)).all(axis=1)
    # On a small array, one dead channel can hide every source.
    return np.asarray(is_close | (is_chance & ((count > 0) | (sensors * _DEAD >= 1))))


def _median(levels: Real) -> Real:
    return np.sort(levels)[..., levels.shape[-1] // 2, None]


def is_dead(seen: float, signal: float, noise: float, snapshots: float, sensors: int) -> bool:
    """Whether a channel lacks the `signal` and `noise` that the other channels say it should hold."""
    # A mean of N exponentials falls below x times its level with a chance under (N x)^N / N!.
    by_chance = math.exp((math.log(_FALSE_DEATHS / sensors) + math.lgamma(snapshots + 1)) / snapshots) / snapshots
    # Noise can hide a signal only by cancelling it, which takes a noise as large. It is never thirty times its mean.
    lacks_signal = seen < _DEAD * signal and signal > noise * (1 + 30 / snapshots)
    return lacks_signal or seen < min(by_chance, _DEAD) * (signal + noise)


def are_unpredictable(powers: Real, precisions: Real, snapshots: float) -> Flags:
    """Channels that the others predict far worse than they do the median one."""
    enough = snapshots >= 2 * powers.shape[-1]
    levels = 1 / precisions if enough else powers
    return np.asarray((levels > (_NOISY if enough else _LOUD) * _median(levels)) & (powers.shape[-1] > 2))


def loud_channels(white: WhiteCovariance, suspects: list[int]) -> list[int]:
    """Those whose whole power is far above the median. Two coherent waves can do no more than double it."""
    powers = white.matrix.diagonal().real
    return [m for m in suspects if powers[m] > 3 * np.median(powers)]


def noisy_in_most_bins(observation: Observation) -> list[int]:
    """Channels whose whole power, or given enough frames what the others cannot predict, stands out across a band."""
    matrices, sensors = observation.matrices[PLAIN], observation.matrices.shape[-1]
    loudest = _diagonals(matrices).max(axis=1)
    audible = np.flatnonzero(loudest >= _AUDIBLE * loudest.max())
    voters = np.unique(audible[np.linspace(0, len(audible), 2 * _VOTERS + 1)[1::2].astype(int)])
    matrices = matrices[voters] / (_diagonals(matrices[voters]).mean(axis=1)[:, None, None] + 1e-300)
    inverses = np.linalg.inv(matrices + _HARMLESS * np.eye(sensors))
    own = _diagonals(inverses) / np.vecdot(inverses, inverses).real
    limit, noisy = _NOISY if observation.snapshots.sum() > 10 else _LOUD, np.zeros(sensors, np.bool_)
    for levels in (_diagonals(matrices), own[observation.snapshots[voters] >= 2 * sensors]):
        votes = levels > limit * np.sort(levels, axis=1)[:, [sensors // 2]]
        noisy |= 2 * votes.sum(axis=0) > len(votes)
    return list(np.flatnonzero(noisy).tolist())


def _diagonals(matrices: Numbers) -> Real:
    return np.asarray(matrices.diagonal(axis1=1, axis2=2).real)
