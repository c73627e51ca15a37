"""Samples that pile up at a converter's limit, and how much distortion that makes."""

import math

import numpy as np
from scipy.special import erf

from sercom.kernels.jit import kernel
from sercom.result import Notice
from sercom.types import Indices, Numbers, Real

# Rounding often gives a channel's extreme twice, and seldom four times.
LEAST_TIES = 4
# A pile of n samples is n − 1 ties, so no more than these make none that counts.
HARMLESS_TIES = LEAST_TIES - 2
# A tone dwells at its peaks, but fills its highest level under three times as often as the next.
_PILE, _DEVIATIONS, _NEIGHBOURS = 3.0, 4.0, 8
# With fewer levels than this, the data is symbols or a coarse quantiser's, and meant to be so.
_LEAST_LEVELS = 6


@kernel
def glance(parts: Real, width: int) -> tuple[int, int]:
    """The longest run of zeros, and how often an extreme recurs. A sample is `width` numbers. Both are usually 0."""
    longest, ties, top, bottom = 0, 0, -math.inf, math.inf
    for m in range(len(parts)):
        row = parts[m]
        high, low = _extremes(row.view(np.int64))
        highs = lows = zeros = run = 0
        for t in range(len(row)):
            highs += row[t] == high
            lows += row[t] == low
            zeros += row[t] == 0
        ties += max(highs + lows - 2, 0) + (high == top) + (low == bottom)
        top, bottom = max(top, high), min(bottom, low)
        for t in range(len(row) if zeros else 0):
            run = run + 1 if row[t] == 0 else 0
            longest = max(longest, run)
    return longest // width, ties


@kernel
def _extremes(bits: Indices) -> tuple[float, float]:
    """Of floats, from their bits. Those keep their order as sign and size, and only integers compare as vectors."""
    high = low = _ordered(bits[0])
    for t in range(len(bits)):
        high, low = max(high, _ordered(bits[t])), min(low, _ordered(bits[t]))
    return np.int64(_ordered(high)).view(np.float64), np.int64(_ordered(low)).view(np.float64)


@kernel
def _ordered(bits: int) -> int:
    return bits ^ ((bits >> 63) & (2**63 - 1))


def clipped_shares(channels: Numbers) -> Real:
    """Of each channel's energy, the share in samples at a limit."""
    parts = np.hstack([channels.real, channels.imag]) if np.iscomplexobj(channels) else channels
    # A channel that never changes is a reference or a dead one.
    live = np.flatnonzero(np.ptp(channels.real, axis=1) > 1e-6 * np.ptp(parts))
    shares, common = np.zeros(len(parts)), _limits(parts[live].ravel()) if len(live) else []
    for m, row in zip(live.tolist(), parts[live], strict=True):
        if limits := common + _limits(row):
            energies = (row - row.mean(dtype=np.float64)) ** 2
            shares[m] = energies[np.isin(row, limits)].sum() / (energies.sum() or 1)
    return shares


def _limits(values: Numbers) -> list[float]:
    low, high, limits = float(values.min()), float(values.max()), []
    if not 0 < high - low < math.inf or len(np.unique(values[:: len(values) // 4099 + 1])) < _LEAST_LEVELS:
        return []
    for limit in (low, high):
        if limit and (pile := np.count_nonzero(values == limit)) >= LEAST_TIES:
            near = values[values > (low + high) / 2] if limit == high else values[values < (low + high) / 2]
            # Rounding must not split the levels that a periodic tone returns to.
            depths = (np.abs(near - np.float64(limit)) / (high - low)).round(6)
            rival = np.unique(depths[depths > 0], return_counts=True)[1][:_NEIGHBOURS].max(initial=0)
            if rival and pile > _PILE * rival + _DEVIATIONS * math.sqrt(rival - 1):
                limits.append(limit)
    return limits


def distortion_of(share: float) -> float:
    """The share of the power that is harmonics. A Gaussian signal's is taken, since a tone's is less."""
    limits = np.linspace(6, 0.01, 100)
    inside = erf(limits / math.sqrt(2))
    clipped = limits**2 * (1 - inside)
    powers = inside - limits * math.sqrt(2 / math.pi) * np.exp(-(limits**2) / 2) + clipped
    return float(np.interp(share, clipped / powers, 1 - inside**2 / powers))


def clipped_notice(shares: Real, sensors: Indices, distortion: float) -> Notice:
    detail = (
        f"Samples pile up at a limit, and hold {shares.mean():.1%} of the energy. Its harmonics, up to "
        f"{-10 * math.log10(max(distortion, 1e-9)):.0f} dB below the signal, are not listed as sources, and may hide "
        "weaker ones. Powers read low. Lower the gain before the converter."
    )
    return Notice(code="clipped", detail=detail, sensors=None if shares.all() else sensors[shares > 0].tolist())
