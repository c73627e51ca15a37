"""How surely a direction holds a source, whether that is a tone in one bin or a whisper across all of them.

A bin's evidence is its `prominence`: the residual's power in that direction over its mean in all the spare
ones. For noise that is 1, with a known Beta distribution. Runs of bins of every length are tested.
"""

import numpy as np

from sercom.fit.bins.field import Field
from sercom.fit.bins.likelihood import Fit, diagonal, trace_product
from sercom.observe.frames import REDUNDANCY
from sercom.types import Flags, Numbers, Real

# A band's chance of a false source. Overlapping runs are priced as if independent, so the true rate is lower.
_FALSE_ALARM = 0.005
# Log-likelihood gains at which a bin surely holds a source, and at which a run of bins is worth listening to.
_SURE, _LIKELY = 8.0, 2.5
# Channel errors of 8° move this share of a source's power into other directions, coherently.
_MISMATCH = 0.02
# A flaw in the model, such as an echo's, looks different this many times an octave.
_LOOKS_AN_OCTAVE = 1.0
# Sound from all round is never quite even: its level wanders by about 0.75 dB with direction.
_LUMPINESS = 0.03
# A direction is spanned by the fitted sources when they leave this share of it.
_SPANNED = 1e-5
# The share of a crowded bin's blur that errors in its sources' frequencies can leave.
_MISTUNED = 0.1
# With one snapshot a bin, a shorter run of overlapping bins holds under a dozen samples of its own noise.
_LONG_RUN = 24
# Misfit counts only beyond what sampling gives, by this many deviations.
_MISFIT_DEVIATIONS = 2.5


class Runs:
    """Half-overlapping runs of 1, 3, 6, 12 … bins."""

    def __init__(self, field: Field, looks: float) -> None:
        """`looks` is how many independent directions noise can try."""
        self._field, size = field, len(field)
        lengths = sorted({1, size, *(3 << n for n in range(size.bit_length()) if 3 << n < size)})
        # Bins that count by their loudness have the usual distribution only in a long run.
        lengths = [n for n in lengths if n >= min(_LONG_RUN * field.one_frame, size)]
        starts = [np.unique([*range(0, size - n, max(n // 2, 1)), size - n]) for n in lengths]
        tries = np.array([len(scale) for scale in starts])
        first, length = np.concatenate(starts), np.repeat(lengths, tries)
        places = np.arange(size)
        self._members = ((places >= first[:, None]) & (places < (first + length)[:, None])).astype(np.float64)
        self._redundancy = REDUNDANCY - (REDUNDANCY - 1) / length
        self._prices = np.log(looks * len(lengths) * np.repeat(tries, tries) / _FALSE_ALARM)
        self._octaves = np.log2(field.centres_hz[first + length - 1] / field.centres_hz[first])

    def margins(self, prominence: Numbers, spare: Real) -> Real:
        """For each column of bins × directions, its best run's gain over the gain that chance could give."""
        gains = self._gains(prominence, spare, self._weights(spare))
        return np.asarray((gains / self._prices[:, None]).max(axis=0))

    def standings(self, fit: Fit, flaws: Real) -> tuple[Real, Real]:
        """Each source's margin over chance, and over what the fit's own flaws could make of nothing."""
        prominence, spare = prominences(fit)
        flaws = flaws / (1 + _LOOKS_AN_OCTAVE * self._octaves)
        weights = self._weights(spare)
        gains = self._gains(prominence, spare, weights) / self._prices[:, None]
        samples = self._members @ weights / self._redundancy[:, None]
        return gains.max(axis=0), (gains / (1 + samples * flaws[:, None])).max(axis=0)

    def flaws(self, fit: Fit) -> Real:
        """The misfit in each run, the whole band last. None is taken to fit better than the typical bin."""
        excess, variance = misfit(fit)
        used = fit.active.any(axis=1) if len(fit) else np.ones(len(excess), np.bool_)
        members = np.vstack([self._members, used])
        weights = 1 / variance
        totals = members @ weights + 1e-100
        pooled = members @ (weights * excess) / totals - _MISFIT_DEVIATIONS * np.sqrt(REDUNDANCY / totals)
        typical = min(pooled[-1], float(np.median(excess[used]))) if used.any() else 0.0
        # One spare dimension can show neither misfit nor diffuse sound, so plenty of both is assumed.
        lumps = (
            _LUMPINESS * (self._members @ np.where(fit.spare > 1, fit.diffuse_shares, 3)) / self._members.sum(axis=1)
        )
        return np.asarray(np.maximum(pooled[:-1], np.maximum(lumps, typical)))

    def support(self, prominence: Real, spare: Real) -> Flags:
        """Bins × directions: where each has power. Loud bins do not vouch for their neighbours."""
        weights = self._weights(spare)
        sure = _gain(prominence, spare) * weights > _SURE
        likely = self._gains(prominence, spare, weights * ~sure) > _LIKELY
        return np.asarray(sure | (self._members.T @ likely > 0))

    def _weights(self, spare: Real) -> Real:
        return np.asarray(self._field.snapshots[:, None] * (spare > 1))

    def _gains(self, prominence: Numbers, spare: Real, weights: Real) -> Real:
        """Runs × directions. `spare` and `weights` have one column, or one a direction."""
        totals = self._members @ weights + 1e-100
        mean, dimensions = (self._members @ (weights * values) / totals for values in (prominence, spare))
        return np.asarray(_gain(mean, dimensions) * totals / self._redundancy[:, None])


def flaw_of(fit: Fit, shares: Real) -> Real:
    """The misfit beyond chance, averaged over the bins with each column of `shares`."""
    excess, variance = misfit(fit)
    return np.maximum(excess @ shares - _MISFIT_DEVIATIONS * np.sqrt(REDUNDANCY * variance @ shares**2), 0)


def _gain(prominence: Real, spare: Real) -> Real:
    """The log-likelihood that one snapshot gains when one of `spare` dimensions has a level of its own."""
    spare = np.maximum(spare, 2)
    mine = np.clip(prominence, 1, spare * (1 - 1e-9))
    return np.asarray(-np.log(mine) - (spare - 1) * np.log((spare - mine) / (spare - 1)))


def prominences(fit: Fit) -> tuple[Real, Real]:
    """Bins × K: each source's prominence if it alone were left out, and the spare dimensions then."""
    field, active = fit.field, fit.active
    beams = np.where(active[:, :, None], fit.unmixing, (fit.projector @ fit.waves).conj().mT)
    gains = np.where(active, diagonal(fit.noise_gains), np.einsum("fkm,fmk->fk", beams, fit.waves).real)
    # Where the active sources all but span a direction, what is left of it is rounding.
    gains = np.abs(gains) + ~active * _SPANNED * diagonal(fit.precision).sum(axis=1, keepdims=True)
    power, norms = np.vecdot(beams, beams @ field.covariance).real, np.vecdot(beams, beams).real
    spare = fit.spare[:, None] + active
    total = (fit.level * fit.spare)[:, None] + active * power / gains
    # What is coherent with another source, and faint beside it, is that source seen through channel errors.
    outputs = diagonal(fit.outputs)[:, None, :] + 1e-100
    coherent = (np.abs(fit.signals) ** 2 / outputs * (1 - np.eye(len(fit)))).sum(axis=2)
    others = np.minimum(fit.powers.sum(axis=1, keepdims=True) - fit.powers, 1)
    ghost = np.minimum(coherent, _MISMATCH * field.sensors * others * norms)
    # The others' blur is in the model, but only as well as their powers are known.
    ghost += (np.abs(beams @ fit.blurs) ** 2 * (1 - np.eye(len(fit)))).sum(axis=2)
    # Where two others share a bin, the frequency of each within it is only roughly known.
    crowded = field.sensors - spare >= 2
    ghost += crowded * _MISTUNED * field.sensors * field.blur[:, None] * others * norms
    return np.maximum(power - ghost - field.floor[:, None] * norms, 0) / gains * spare / total, spare


def plain_support(fit: Fit) -> Real:
    """Bins × K: the gain of a plain beam towards each source, whatever the other sources explain."""
    field = fit.field
    beams = np.vecdot(fit.waves.mT, (field.covariance @ fit.waves).mT).real / field.sensors
    gains = _gain(beams / (1 + field.floor[:, None]), np.array(float(field.sensors)))
    return np.asarray(gains * field.snapshots[:, None] / _SURE)


def misfit(fit: Fit) -> tuple[Real, Real]:
    """In each bin, the variance that the fit's flaws add to a prominence; and that figure's own variance.

    Noise leaves a residual that is the same in all directions, and unrelated to the sources' waveforms.
    """
    field, spare = fit.field, fit.spare
    residual = fit.projector @ field.covariance / fit.level[:, None, None]
    uneven = trace_product(residual, residual) - spare
    freedom = spare**2 - 1 + 2 * (field.sensors - spare) * spare
    excess = (uneven + 2 * fit.coherent_residual / fit.level) / freedom - 1 / field.frames
    return excess, 2 / (freedom * field.frames**2)
