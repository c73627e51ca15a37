"""Channels' gains and receivers' levels: the flaws that are the same in every bin."""

from dataclasses import replace

import numpy as np

from sercom.array.response import CURVATURE
from sercom.deadline import Deadline
from sercom.fit.bins.likelihood import Fit, diagonal, trace_product
from sercom.fit.bins.refine import Slopes, refine, turns_of
from sercom.observe.frames import REDUNDANCY
from sercom.priors import DEVIATIONS, LEVEL_ERROR, MISMATCH, PHASE_ERROR, POOR_MISMATCH, SURPRISE
from sercom.types import Complex, Real

# A flaw that is common to the bins must account for this share of the misfit of its kind. Errors that grow in
# proportion to frequency, as a wrong direction's do, reach 3/4 at most over a band that starts near zero.
_MOST = 0.9
# Gauss–Newton steps. Each squares an error that starts at a tenth.
_STEPS = 3
# In deviations of a direction.
_SETTLED = 0.3
# Levels within 0.4 dB RMS of each other cost an estimate under 1% of its accuracy.
_MATERIAL_LEVELS = 0.1
# Errors a tenth of the usual size cannot be told from what a bin's own width does to a loud source.
_MATERIAL_GAINS = MISMATCH / 100


def with_flaws_fitted(fit: Fit, axes: list[int], bounds: Real, deadline: Deadline) -> Fit | None:
    """The same sources on a field with gains divided out or levels of its own, if the data pays for either."""
    # In a room, early echoes bend a wave as gains would, and the misfit that they leave keeps them out of the count.
    if fit.is_reverberant:
        return None
    deadline.check()
    mended = _with_gains(fit, axes, bounds)
    return _with_levels(fit) if mended is None else mended


def gain_variances(fit: Fit, axes: list[int]) -> Real:
    """K × 3: what phase errors add to each angle's variance, since a slope across the array is taken for a turn."""
    variances = np.zeros((len(fit), 3))
    if fit.field.gains is not None and len(fit):
        hertz = (fit.shares * fit.frequencies_hz).sum(axis=0)
        slopes = 2 * np.pi * np.repeat(hertz, len(axes)) * turns_of(fit, axes)
        # The errors' size is measured on the rest of the channels, and the prior is worth two more.
        size = (np.sum(np.angle(fit.field.gains) ** 2) + 2 * PHASE_ERROR**2) / max(fit.field.sensors - len(axes), 1)
        variances[:, axes] = (size / ((slopes**2).sum(axis=0) + 1e-100)).reshape(len(fit), -1)
    return variances


def _with_gains(fit: Fit, axes: list[int], bounds: Real) -> Fit | None:
    if not len(fit) or fit.field.gains is not None:
        return None
    phases = True
    step, gain, price = _gain_step(fit, axes, phases)
    least = max(price, _MOST * _coherent_misfit(fit))
    if fit.places[:, CURVATURE].any():
        # A near source's range rests on the sensors' levels, so those are fitted whenever they pay their price. Phases
        # would take up its curvature, so they must pay for themselves.
        level_step, level_gain, level_price = _gain_step(fit, axes, False)
        if gain < least or gain - price < level_gain - level_price + SURPRISE:
            step, gain, least, phases = level_step, level_gain, level_price, False
    if step.var() < _MATERIAL_GAINS or gain < least:
        return None
    gains = np.ones(fit.field.sensors, np.complex128)
    for _ in range(_STEPS):
        gains *= np.exp(step)
        if np.log(gains).var() > POOR_MISMATCH:
            return None
        fit = _on(fit, gains / np.sqrt(np.mean(np.abs(gains) ** 2)), fit.field.levels)
        fit = refine(fit, axes, bounds, _SETTLED)
        step = _gain_step(fit, axes, phases)[0]
    return fit


def _gain_step(fit: Fit, axes: list[int], phases: bool) -> tuple[Complex, float, float]:
    """The change in the gains' logarithms, what it gains in log-likelihood, and its price.

    The sources are free to move with it: a slope of phase across the array is nearly a turn, and has pulled them.
    """
    weights, slopes = fit.field.snapshots / fit.level / REDUNDANCY, Slopes(fit, axes)
    pull = weights @ np.vecdot(fit.waves, fit.projector @ fit.heard.conj().mT)
    heard = fit.waves @ fit.outputs @ fit.waves.conj().mT
    own = np.tensordot(weights, fit.projector * heard.mT, 1)
    shared = np.tensordot(weights, slopes.outside * (fit.waves.conj() @ fit.outputs[:, slopes.owners].mT), 1)
    stiffness = (slopes.summed(slopes.products, fit.outputs) + slopes.holding) / (2 * REDUNDANCY)
    # Levels, and then phases.
    slope, coupling = np.concatenate([pull.real, pull.imag]), np.vstack([shared.real, shared.imag])
    information = np.block([[own.real, -own.imag], [own.imag, own.real]])
    following = np.linalg.solve(stiffness, coupling.T)
    information -= coupling @ following
    slope -= slopes.scores.sum(axis=0) @ following / (2 * REDUNDANCY)
    errors = np.zeros(fit.field.sensors) if fit.field.gains is None else np.log(fit.field.gains)
    priors = MISMATCH * np.repeat([1, phases], len(errors))
    posterior = priors[:, None] * information + np.eye(len(slope))
    step = np.linalg.solve(posterior, priors * slope - np.concatenate([errors.real, errors.imag]))
    price = np.linalg.slogdet(posterior)[1] / 2 + step @ step / MISMATCH + SURPRISE
    return [1, 1j] @ step.reshape(2, -1), float(2 * step @ slope - step @ information @ step), float(price)


def _coherent_misfit(fit: Fit) -> float:
    """What gains of every bin's own could gain, beyond chance."""
    gains = fit.field.snapshots * fit.coherent_residual / fit.level
    return float((gains - fit.spare * fit.active.sum(axis=1)).sum() / REDUNDANCY)


def _with_levels(fit: Fit) -> Fit | None:
    field = fit.field
    if field.measured or field.levels is not None or field.sensors < 3:
        return None
    step, gain, uneven = _level_step(fit)
    chance = (field.sensors + DEVIATIONS * np.sqrt(2 * field.sensors)) / 2
    if gain < max(chance, _MOST * uneven) or step.std() < _MATERIAL_LEVELS:
        return None
    levels = np.ones(field.sensors)
    for _ in range(_STEPS):
        levels *= np.maximum(1 + step, 0.1)
        fit = _on(fit, field.gains, levels / levels.mean())
        step = _level_step(fit)[0]
    return fit


def _level_step(fit: Fit) -> tuple[Real, float, float]:
    """The relative change in each receiver's level, what it gains, and what any change of the noise could."""
    field, projector = fit.field, fit.projector
    weights, own = field.snapshots / REDUNDANCY, fit.noise[:, :1] * diagonal(field.noise_shapes[0])
    residual = projector @ field.covariance / fit.level[:, None, None]
    slope = weights @ (own * diagonal(residual @ projector - projector))
    information = np.tensordot(weights, own[:, :, None] * own[:, None, :] * np.abs(projector) ** 2, 1)
    # Each bin's whole level is free, so a change that is common to all receivers is not theirs to claim.
    common = own * diagonal(projector)
    information -= (common.T * (weights / fit.spare)) @ common
    step = np.linalg.solve(information + np.eye(field.sensors) / LEVEL_ERROR**2, slope)
    uneven = field.snapshots * (trace_product(residual, residual) - fit.spare) - (fit.spare**2 - 1)
    doubt = DEVIATIONS * np.sqrt(2 * REDUNDANCY * (fit.spare**2).sum())
    return np.asarray(step, np.float64), float(step @ slope / 2), float((uneven.sum() - doubt) / REDUNDANCY / 2)


def _on(fit: Fit, gains: Complex | None, levels: Real | None) -> Fit:
    field = fit.field.with_flaws(gains, levels)
    return replace(fit, field=field, precision=Fit.empty(field).precision).with_noise_fitted()
