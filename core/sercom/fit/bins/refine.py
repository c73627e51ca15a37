"""Moving a fit's directions downhill, off the grid."""

from dataclasses import replace

import numpy as np

from sercom.array.response import CURVATURE, spreading
from sercom.fit.bins.likelihood import Fit
from sercom.types import Complex, Real

# A dozen trusted steps cross four beams, and three backtracks shorten one sixteenfold.
_MOST_STEPS, _BACKTRACKS = 12, 3
# RMS radians of phase that one step may turn, so that it stays in its lobe.
_TRUST = 0.7


def refine(fit: Fit, axes: list[int], bounds: Real, tolerance: float) -> Fit:
    """Gauss–Newton steps, until one would turn the directions by under `tolerance` deviations."""
    stretch, (low, high) = 1.0, bounds[axes].T
    for _ in range(_MOST_STEPS):
        slopes, place = Slopes(fit, axes), fit.places[:, axes]
        descent = slopes.scores.sum(axis=0)
        free = ~np.where(descent.reshape(place.shape) < 0, place <= low, place >= high).ravel()
        inverse = np.linalg.inv(np.where(free & free[:, None], slopes.curvature, np.eye(len(free))))
        step = inverse @ (descent * free)
        # Where the bins disagree, their own scatter is the deviation.
        disagreement = slopes.scores - slopes.shares * descent
        if step @ descent < tolerance**2 * max(np.vdot(disagreement @ inverse, disagreement) / len(step), 1):
            break
        scale = min(_TRUST / np.abs(step * slopes.spreads).max(), stretch)
        for _ in range(_BACKTRACKS):
            angles = fit.places.copy()
            angles[:, axes] = np.clip(place + scale * step.reshape(place.shape), low, high)
            trial = replace(fit, places=angles)
            if trial.cost < fit.cost:
                break
            scale /= 4
        else:
            break
        # A flawed model's cost bends less than predicted. The parabola through this step sizes the next.
        shortfall = 1 - (fit.cost - trial.cost) / (scale * step @ descent)
        fit, stretch = trial, min(scale / max(2 * shortfall, 1e-9), 4)
    return fit


class Slopes:
    """The cost's derivatives in the searched angles, which are numbered source by source."""

    def __init__(self, fit: Fit, axes: list[int]) -> None:
        field, angles = fit.field, len(fit) * len(axes)
        self.owners = owners = np.arange(angles) // len(axes)
        turns = turns_of(fit, axes)
        self.stretching: Real = (turns * fit.leads[:, owners]).sum(axis=0) / ((turns**2).sum(axis=0) + 1e-100)
        """Radians of turn that mimic a unit relative change in the wave's speed across the array."""
        rates = 2 * np.pi * fit.frequencies_hz * fit.active
        waves = 1j * rates[:, None, :] * fit.bare_waves
        tangents = np.concatenate([waves[:, :, owners] * turns, waves * fit.leads], axis=2)
        bends = np.array([axis == CURVATURE for axis in axes] * len(fit), np.bool_)
        if bends.any():
            growth = spreading(field.leads(fit.places, np.array(axes)), fit.places, np.array(axes))
            tangents[:, :, :angles] += (fit.bare_waves * fit.active[:, None])[:, :, owners] * _by_source(
                growth, len(fit)
            )
        if (antennas := field.antennas) is not None:
            sizes = antennas.amplitudes(fit.places, np.array(axes))
            tangents *= sizes[:, np.r_[owners, : len(fit)]]
            tangents[:, :, :angles] += (fit.bare_waves * fit.active[:, None])[:, :, owners] * _by_source(
                sizes, len(fit)
            )
            tangents = antennas.coupled(tangents)
        outside = fit.projector @ tangents
        products = tangents.conj().mT @ outside
        self.outside: Complex = outside[:, :, :angles]
        """Bins × sensors × angles: the part of each wave's derivative that the sources do not span."""
        self.products: Complex = products[:, :angles, :angles]
        self.weights: Real = 2 * field.snapshots / fit.level
        heard = np.einsum("fkm,fmk->fk", fit.heard[:, owners], self.outside).real
        self.scores: Real = self.weights[:, None] * heard
        """Bins × angles: how fast the cost falls."""

        masses = self.weights[:, None] * fit.powers
        terms = np.maximum(products.diagonal(axis1=1, axis2=2).real, 0)
        information = masses[:, owners] * terms[:, :angles] + 1e-100
        self.shares: Real = information / information.sum(axis=0)
        """Bins × angles: how much each bin has to say."""
        self.spreads: Real = 1 + 2 * np.pi * field.extent_s * (field.frequencies_hz @ self.shares)
        """RMS radians of phase for a radian of turn, or a unit of curvature, at most."""
        self.spreads[bends] *= field.extent_s / 2
        # At endfire the first derivative vanishes, and the second is what holds a source in place.
        holding = np.sqrt((masses * terms[:, angles:]).sum(axis=0))[owners] / 2 + 1e-3
        self.holding: Real = np.diag(np.where(bends, 1e-3 * field.extent_s**2, holding))
        self.curvature = self.summed(self.products, fit.signals) + self.holding
        if np.linalg.eigvalsh(self.curvature)[0] <= 0:
            self.curvature = self.summed(self.products, fit.outputs) + self.holding

    def summed(self, products: Complex, powers: Complex) -> Real:
        """Over the bins, a matrix between angles times the covariance of their sources."""
        pairs = powers[:, self.owners, self.owners[:, None]]
        return np.asarray(np.einsum("f,fij,fij->ij", self.weights, products, pairs).real)


def turns_of(fit: Fit, axes: list[int]) -> Real:
    """Sensors × angles: the derivative of each lead, source by source."""
    return _by_source(fit.field.leads(fit.places, np.array(axes)), len(fit))


def _by_source(columns: Real, count: int) -> Real:
    return columns.reshape(len(columns), -1, count)[:, 1:].mT.reshape(len(columns), -1)
