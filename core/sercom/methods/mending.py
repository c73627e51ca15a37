"""Making a real array's covariance fit for a sparse spectrum, whose model is grid directions in white noise."""

import numpy as np

from sercom.array.steering import Steering
from sercom.fit.explanation import Explanation
from sercom.kernels.factors import whiten_in_place
from sercom.kernels.jit import kernel
from sercom.kernels.linalg import inner, outer, product, trace_product
from sercom.types import Complex, Real

# With the noise at twice what a steering vector misses, JBLD keeps over 90% of a source's power.
_OVER_MISFIT = 2.0


def evened(covariance: Complex, noise: float, found: Explanation) -> tuple[Complex, float]:
    """With fitted gains divided out, and each receiver's noise topped up to the loudest's."""
    gains = found.gains if found.view.whitener is None else None
    if gains is None and found.levels is None:
        return covariance, noise
    levels = noise * (np.ones(len(covariance)) if found.levels is None else found.levels)
    if gains is not None:
        covariance, levels = covariance / np.outer(gains, gains.conj()), levels / np.abs(gains) ** 2
    return covariance + np.diag(levels.max() - levels), float(levels.max())


def without_outsiders(covariance: Complex, noise: float, steering: Steering, outside: Real, inside: Real) -> Complex:
    """With a null on each source outside the grid, which the spectrum would strain to imitate."""
    waves, white = steering.towards(np.vstack([outside, inside])), noise * np.eye(len(covariance))
    nulling = np.eye(len(covariance)) - waves[:, : len(outside)] @ np.linalg.pinv(waves, rtol=1e-3)[: len(outside)]
    levels, vectors = np.linalg.eigh(nulling @ (covariance - white) @ nulling.conj().T + white)
    least = max(np.linalg.eigvalsh(covariance)[0], 1e-12)
    return np.asarray((vectors * np.maximum(levels, least)) @ vectors.conj().T)


def loading(covariance: Complex, noise: float, snapshots: float, steering: Steering, angles: Real) -> float:
    """What to add to the diagonals of both the covariance and the model.

    A Riemannian distance charges as much for power where the data has none as for the reverse. So in little
    noise it prefers no source to one whose steering vector is slightly wrong, if only by lying between two of the
    grid's. The likelihood halves such a source. The noise is raised to cover the part of the sources' signals
    that the nearest grid directions miss.
    """
    waves = steering.towards(angles)
    missed = _missed(covariance, waves, steering.nearest(waves))
    # Sampling alone moves this much noise into each signal, and that is the method's own affair.
    return _OVER_MISFIT * missed - noise if missed > noise * (0.5 + waves.size / snapshots) else 0.0


@kernel
def _missed(covariance: Complex, waves: Complex, nearest: Complex) -> float:
    """‖Π⊥ R A (Aᴴ R A)^-½‖², where Π⊥ projects `nearest` out."""
    heard = product(covariance, waves)
    signals = _orthonormalised(heard, inner(waves, heard))
    within = inner(_orthonormalised(nearest, inner(nearest, nearest)), signals)
    missed = trace_product(signals, signals) - trace_product(within, within)
    return missed if missed > 0 else 0.0


@kernel
def _orthonormalised(columns: Complex, gram: Complex) -> Complex:
    for k in range(len(gram)):
        gram[k, k] *= 1 + 1e-12
    whiten_in_place(gram)
    return outer(columns, gram)
