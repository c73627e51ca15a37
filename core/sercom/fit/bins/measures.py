"""A fit's powers in the data's units, and its error bars."""

import numpy as np

from sercom.array.response import CURVATURE
from sercom.fit.bins.evidence import flaw_of, misfit
from sercom.fit.bins.likelihood import Fit, diagonal, trace_product
from sercom.fit.bins.refine import Slopes
from sercom.fit.covariance.thresholds import student_widening
from sercom.observe.frames import REDUNDANCY
from sercom.types import Real

# The bins' disagreement is measured between this many stretches of the band.
_STRETCHES = 8
# The floor is a bound on leakage, most of which is far below it.
_FLOOR_SHARE = 0.1
# Echoes from 45° above and below sweep 30% faster. As loud as the direct wave, they pull it by half of that.
_QUICKENING = 0.15
# A residual is all leakage and blur when its weakest dimension holds less than this share of its mean.
_NOISELESS = 0.01


def powers_of(fit: Fit) -> tuple[Real, Real]:
    """Each source's share of each bin's power, and the noise's, with no favour to onsets."""
    field, gains = fit.field, diagonal(fit.noise_gains)
    level = trace_product(fit.projector, field.unweighted) / fit.spare
    outputs = fit.unmixing @ field.unweighted @ fit.unmixing.conj().mT - level[:, None, None] * fit.noise_gains
    powers = diagonal(outputs)
    noise = np.clip(level * (fit.noise.sum(axis=1) + field.floor) - field.floor, 0, 1)
    if len(fit) < 2:
        return powers, noise

    # Where the array can hardly part the sources, as at low frequencies, their outputs are mostly amplified
    # noise and misfit. There they share what they jointly explain as they do in the bins that can part them.
    alone = 1 / np.vecdot(fit.waves.mT, (fit.precision @ fit.waves).mT).real
    confusion = level[:, None] * np.maximum(gains - alone, 0)
    doubt = confusion**2 * (1 / field.snapshots[:, None] + np.maximum(misfit(fit)[0], 0).mean())
    trust = fit.active / (doubt + 1e-4) + 1e-100
    usual = (np.maximum((trust * powers).sum(axis=0) / trust.sum(axis=0), 0) + 1e-100) * fit.active
    explained = np.maximum(trace_product(fit.waves.conj().mT @ fit.waves, outputs), 0) / field.sensors
    shared = usual * (explained / (usual.sum(axis=1) + 1e-100))[:, None]
    return powers + (shared - powers) * doubt / (doubt + (shared / 2) ** 2 + 1e-100), noise


def faint_noise(fit: Fit, residual: float) -> float:
    """How much of a small `residual` is noise, which fills every dimension. Leakage and blur fill only a few."""
    field = fit.field
    levels = np.linalg.eigvalsh(field.unweighted) - field.floor[:, None]
    ranks = np.minimum(field.snapshots, field.sensors).astype(int)
    least = levels[np.arange(len(field)), -ranks]
    # Noise alone puts its least eigenvalue near the lower edge of the Marchenko–Pastur law.
    sources = fit.active.sum(axis=1)
    short, long = np.sort([fit.spare, np.maximum(field.snapshots - sources, 1)], axis=0)
    edges = (np.sqrt(long) - np.sqrt(short - 1)) ** 2 / field.snapshots
    scales = field.powers / edges * (ranks > sources)
    noise, rounding = float(scales @ least), np.finfo(np.float32).eps * scales @ levels[:, -1]
    return min(noise, residual) if noise > max(_NOISELESS * residual, rounding) else 0.0


def variances_of(fit: Fit, axes: list[int]) -> tuple[Real, Real]:
    """K × 3 variances of the places, and each source's misfit.

    The larger of two figures: what noise and the fit's flaws predict, and how far the bins disagree.
    """
    if not len(fit):
        return np.empty((0, 3)), np.empty(0)
    field, slopes = fit.field, Slopes(fit, axes)
    inverse, shares = np.linalg.inv(slopes.curvature), slopes.shares
    # The floor and the bins' blur weigh in the fit, but are not noise in its directions.
    noise = fit.noise_covariance + _FLOOR_SHARE * field.loading
    scattered = slopes.summed(slopes.outside.conj().mT @ noise @ slopes.outside, fit.outputs)
    sampling = diagonal(inverse @ (REDUNDANCY * scattered + slopes.holding) @ inverse)

    flaws = flaw_of(fit, shares)
    # A flaw does not average away: it acts as one snapshot's noise, however many there are.
    samples = 1 / (REDUNDANCY * (shares**2 / field.snapshots[:, None]).sum(axis=0))
    predicted = sampling * (1 + np.maximum(samples, 1) * flaws)

    pulls = slopes.scores @ inverse
    stretch = np.minimum((_STRETCHES * (shares.cumsum(axis=0) - shares / 2)).astype(int), _STRETCHES - 1)
    members = stretch == np.arange(_STRETCHES)[:, None, None]
    scatter = ((members * pulls).sum(axis=1) ** 2).sum(axis=0) * _STRETCHES / (_STRETCHES - 1)
    # Scatter that the model could give by chance, 19 times in 20, is no reason to widen anything.
    measured = np.where(scatter > 2 * sampling, scatter * student_widening(_STRETCHES - 1), 0)

    # Echoes from floor and ceiling sweep the array faster than the direct wave does, alike in every bin.
    # Diffuse sound is taken for reverberation where it misfits, or comes with a sound's onsets.
    suspect = (flaws > 0) | field.bursty[:, None]
    reverberation = (fit.noise[:, 1] * fit.diffuse_shares) @ (shares * suspect)
    quickening = _QUICKENING * np.sqrt(reverberation)
    pulled = np.minimum((quickening * slopes.stretching) ** 2, 2 * quickening) * np.tile(
        np.array(axes) != CURVATURE, len(fit)
    )

    variances = np.zeros((len(fit), 3))
    variances[:, axes] = (np.maximum(predicted, measured) + pulled).reshape(len(fit), -1)
    return variances, flaws.reshape(len(fit), -1).max(axis=1)
