"""Whether a narrowband fit leaves room for a fault. Each takes one item, or a stack along a leading axis.

`powers` are the sources' and may be padded with zeros. They and the noise are shares of a channel's mean power.
"""

import math

import numpy as np

from sercom.array.geometry import Geometry
from sercom.array.manifold import Table
from sercom.priors import MISMATCH, PHASE_ERROR
from sercom.types import Flags, Real

MATERIAL = 2 * MISMATCH
"""A wave that misses twice the usual channel errors needs an explanation, and in a poor fit so does half of them."""

BY_NOISE = 3.0
"""Noise alone seldom moves a wavefront by this many times its mean."""

# Further waves put from three to four eighths of their power into the channels' levels, and by chance less.
_IN_LEVELS = 1 / 8
# Half of what a fit leaves is in the levels. A fault must fit better than the waves did, and with four times that in
# its levels it cannot.
_UNEVEN_NOISES = 2.0


def is_tiny(shape: Geometry | Table) -> bool:
    """Whether no direction turns the phases by as much as the channels' own errors."""
    return isinstance(shape, Geometry) and math.tau * shape.aperture < PHASE_ERROR and not shape.is_directional


def may_jump(powers: Real, sensors: int) -> Flags:
    """Phases that do not hold pass for noise, or for as many sources as will fit."""
    return np.asarray((2 * powers.sum(axis=-1) < 1) | ((powers > 0).sum(axis=-1) >= sensors - 1))


def may_drift(powers: Real) -> Flags:
    """A slow drift leaves a faint second source."""
    return np.asarray(((powers > 0) & (powers < MISMATCH * powers.max(axis=-1, keepdims=True, initial=0))).any(axis=-1))


def may_be_one_wave(powers: Real, noise: float | Real, channel_powers: Real) -> Flags:
    """For one snapshot: a miswired wave is fitted as several, but is equally loud at every channel, as they are not."""
    total = powers.sum(axis=-1) + 1e-300
    further, uneven = 1 - powers.max(axis=-1) / total, 1 - np.sqrt(channel_powers).mean(axis=-1) ** 2
    is_even = (uneven < _UNEVEN_NOISES * noise) & (uneven - noise / 2 < _IN_LEVELS * further * total)
    return np.asarray(is_even & (further + noise > MATERIAL + BY_NOISE * noise / total))
