"""Plane waves fitted to every bin at once. Directions are shared; all else is free in each bin.

The cost is Σ N·d·log(residual), the likelihood with each bin's waveforms and noise level at their best. No
bin's loudness enters it, and sources may be coherent.
"""

import functools
from dataclasses import dataclass, replace

import numpy as np

from sercom.array.response import waves_in_bins
from sercom.fit.bins.field import Field
from sercom.kernels.jit import kernel
from sercom.kernels.linalg import adjoint, product_into
from sercom.types import Complex, Flags, Real

# Keeps sources apart in a bin where the array cannot: at a low frequency, or on a grating lobe. So much of
# each is left over, so it is this share of the rounding.
_RIDGE = 0.1
# Of the frequencies that a Hann bin takes from a flat spectrum, in square bins.
_BIN_VARIANCE = 1 / 3
# The diffuse field is in the model when the bins together show it by this many deviations, or one bin by
# twice.
_DIFFUSE_DEVIATIONS = 3.0


def diagonal(matrices: Complex) -> Real:
    return np.asarray(matrices.diagonal(axis1=-2, axis2=-1).real)


def trace_product(first: Complex, second: Complex) -> Real:
    return np.asarray(np.einsum("...mn,...nm->...", first, second).real)


@kernel
def _normal_equations(precision: Complex, waves: Complex, ridge: float) -> tuple[Complex, Complex]:
    """In each bin, Q A and AᴴQᴴA. A source that is not active there has no wave, and gets a 1."""
    bins, sensors, count = waves.shape
    beams, gram = np.empty((bins, sensors, count), np.complex128), np.empty((bins, count, count), np.complex128)
    for f in range(bins):
        product_into(beams[f], precision[f], waves[f], False)
        product_into(gram[f], beams[f], waves[f], True)
        for k in range(count):
            gram[f, k, k] += ridge * gram[f, k, k].real + (gram[f, k, k] == 0)
    return beams, gram


@kernel
def _projections(precision: Complex, beams: Complex, gains: Complex) -> tuple[Complex, Complex]:
    """`unmixing` and `projector`."""
    bins, sensors, count = beams.shape
    unmixing, projector = np.empty((bins, count, sensors), np.complex128), np.empty(precision.shape, np.complex128)
    for f in range(bins):
        product_into(unmixing[f], gains[f], adjoint(beams[f]), False)
        product_into(projector[f], beams[f], unmixing[f], False)
        for m in range(sensors):
            for n in range(sensors):
                projector[f, m, n] = precision[f, m, n] - projector[f, m, n]
    return unmixing, projector


@dataclass(frozen=True)
class Fit:
    field: Field
    places: Real
    """K × (azimuth, elevation, curvature)."""
    active: Flags
    """Bins × K: where each source has power. There are always fewer in a bin than sensors."""
    frequencies_hz: Real
    """Bins × K: the mean frequency of each source within each bin."""
    noise: Real
    """Bins × 2: how much of each of the field's noise shapes."""
    precision: Complex
    """The inverse covariance of all that is not a plane wave."""

    @classmethod
    def empty(cls, field: Field) -> "Fit":
        none, noise = np.empty((len(field), 0)), np.tile([1.0, 0.0], (len(field), 1))
        precision = np.broadcast_to(np.linalg.inv(field.noise_shapes[0]), field.covariance.shape)
        return cls(field, np.empty((0, 3)), none > 0, none, noise, precision)

    def __len__(self) -> int:
        return len(self.places)

    def plus(self, angle: Real, active: Flags) -> "Fit":
        return replace(
            self,
            places=np.vstack([self.places, angle]),
            active=np.column_stack([self.active, active & (self.spare > 1)]),
            frequencies_hz=np.column_stack([self.frequencies_hz, self.field.frequencies_hz]),
        )

    def only(self, kept: Flags) -> "Fit":
        return replace(
            self,
            places=self.places[kept],
            active=self.active[:, kept],
            frequencies_hz=self.frequencies_hz[:, kept],
        )

    @functools.cached_property
    def spare(self) -> Real:
        """The dimensions that the sources leave to the noise, in each bin."""
        return np.asarray(self.field.sensors - self.active.sum(axis=1), np.float64)

    @functools.cached_property
    def leads(self) -> Real:
        return self.field.leads(self.places)

    @functools.cached_property
    def bare_waves(self) -> Complex:
        return waves_in_bins(self.field.delays, self.places, self.frequencies_hz)

    @functools.cached_property
    def waves(self) -> Complex:
        """Bins × sensors × K, whether a source is active or not."""
        return self.field.received(self.bare_waves, self.places)

    @functools.cached_property
    def _solved(self) -> tuple[Complex, Complex, Complex]:
        waves, precision = self.waves * self.active[:, None, :], np.require(self.precision, requirements=["C", "W"])
        beams, gram = _normal_equations(precision, np.ascontiguousarray(waves), _RIDGE * self.field.rounding)
        gains = np.asarray(np.linalg.inv(gram) * self.active[:, None, :], np.complex128)
        return gains, *_projections(precision, beams, gains)

    @property
    def noise_gains(self) -> Complex:
        """Bins × K × K: the covariance of `unmixing`'s outputs for noise alone, over `level`."""
        return self._solved[0]

    @property
    def unmixing(self) -> Complex:
        """Bins × K × sensors: unit gain on one active source and none on the others."""
        return self._solved[1]

    @property
    def projector(self) -> Complex:
        """The precision with the sources projected out."""
        return self._solved[2]

    @functools.cached_property
    def level(self) -> Real:
        """The residual in each spare dimension, over what `precision` expects."""
        return np.maximum(trace_product(self.projector, self.field.covariance) / self.spare, 1e-12)

    @functools.cached_property
    def heard(self) -> Complex:
        """Bins × K × sensors: each source's output against each sensor."""
        return self.unmixing @ self.field.covariance

    @functools.cached_property
    def outputs(self) -> Complex:
        """Bins × K × K: the covariance of the sources' waveforms, noise included."""
        return self.heard @ self.unmixing.conj().mT

    @functools.cached_property
    def signals(self) -> Complex:
        """`outputs` less their noise. By chance a power in it may be negative."""
        return self.outputs - self.level[:, None, None] * self.noise_gains

    @functools.cached_property
    def powers(self) -> Real:
        """Bins × K."""
        return np.maximum(diagonal(self.signals), 0)

    @property
    def coherent_residual(self) -> Real:
        """In each bin, the part of the residual that the sources' waveforms predict."""
        # The ridge keeps coherent sources' outputs invertible, and an inactive source has a 1.
        outputs = self.outputs + (1e-9 * diagonal(self.outputs) + ~self.active)[:, :, None] * np.eye(len(self))
        inverse = np.asarray(np.linalg.inv(outputs), np.complex128)
        return trace_product(inverse, self.heard @ self.projector @ self.heard.conj().mT)

    @functools.cached_property
    def cost(self) -> float:
        return float((self.field.snapshots * self.spare) @ np.log(self.level))

    def retuned(self) -> "Fit":
        """Each source at its own frequency within each bin, as far as the noise lets that be seen."""
        field, powers = self.field, self.powers
        moments = np.vecdot(self.unmixing, self.unmixing @ field.offset_covariance).real
        noise = self.level[:, None] * diagonal(self.noise_gains)
        # The floor is no noise that could mislead.
        noise = np.maximum(noise - field.floor[:, None] * np.vecdot(self.unmixing, self.unmixing).real, 0)
        doubt = noise * (powers + noise) / (2 * field.snapshots[:, None])
        offsets = np.clip(moments * powers / (powers**2 + doubt + 1e-100), -2.5, 2.5)
        hertz = np.maximum(field.centres_hz[:, None] + offsets * field.width_hz, field.width_hz)
        return replace(self, frequencies_hz=np.where(self.active, hertz, field.frequencies_hz[:, None]))

    def with_noise_fitted(self) -> "Fit":
        """One scoring step on the noise shapes' weights, from what the sources leave."""
        field, projector = self.field, self.projector
        shaped = [projector @ shape for shape in field.noise_shapes]
        known = self.blurs @ self.blurs.conj().mT + field.loading
        left = projector @ (field.covariance - known)
        first, second = (trace_product(shape, left) for shape in shaped)
        own, shared, other = (trace_product(shaped[i], shaped[j]) for i, j in ((0, 0), (0, 1), (1, 1)))
        # What the second shape holds that the first cannot stand in for. With one spare dimension, nothing.
        distinct = np.maximum(other - shared**2 / own, 0) + 1e-6 * np.abs(other) + 1e-300
        extra = (second - first * shared / own) / distinct
        deviations = extra * np.sqrt(distinct * field.snapshots) / self.level
        if np.minimum(deviations, 4).sum() < _DIFFUSE_DEVIATIONS * np.sqrt(2 * len(field)):
            extra = extra * (deviations > 2 * _DIFFUSE_DEVIATIONS)
        # Where the sources all but span it, its weight is not known to within the bin's whole power.
        certainty = distinct * field.snapshots / self.level**2
        extra = np.minimum(extra * certainty / (certainty + 1), 1)
        # A step may overshoot, so the first shape's weight falls by a bounded factor.
        least = np.minimum(self.noise[:, 0] * self.level, np.maximum(first / own, 0)) / 10
        extra = np.clip(extra, 0, np.maximum(first - least * own, 0) / np.maximum(shared, 1e-300))
        noise = np.column_stack([np.maximum((first - extra * shared) / own, 0), extra])
        fitted = replace(self, noise=noise)
        return replace(fitted, precision=np.asarray(np.linalg.inv(known + fitted.noise_covariance), np.complex128))

    @property
    def diffuse_shares(self) -> Real:
        """Of each bin's noise, the share that is sound from all round."""
        return np.asarray((not self.field.measured) * self.noise[:, 1] / (self.noise.sum(axis=1) + self.field.floor))

    @property
    def noise_covariance(self) -> Complex:
        (first, second), weights = self.field.noise_shapes, self.noise[:, :, None, None]
        return np.asarray(weights[:, 0] * first + weights[:, 1] * second)

    @functools.cached_property
    def blurs(self) -> Complex:
        """Bins × sensors × K: a source fills its bin, whose edges are steered otherwise than its middle."""
        field, powers = self.field, np.minimum(self.powers, 2)
        # Each source has its share of the bin's spread. Beside a loud tone, a hiss may have all of it.
        whole, shares = field.spreads[:, None], powers / np.maximum(powers.sum(axis=1, keepdims=True), 1)
        spreads = np.maximum(whole * shares, np.minimum(_BIN_VARIANCE * powers, whole))
        edges = self.bare_waves * (2 * np.pi * field.width_hz * self.leads) * np.sqrt(spreads)[:, None, :]
        return field.received(edges, self.places)

    @functools.cached_property
    def shares(self) -> Real:
        """Bins × K: each source's weight over the bins, by its signal-to-noise ratio.

        Bins that may be noise have a say only if all may be.
        """
        ratios = self.powers / (self.level[:, None] * diagonal(self.noise_gains) + 1e-100)
        # A noise level from a sample or two is often far too low, and must not let one bin outvote the rest.
        ratios = np.minimum(ratios, 10 * (self.field.frames * self.spare)[:, None] ** 2)
        shares = np.maximum(ratios - 4 / np.sqrt(self.field.snapshots)[:, None], 1e-6 * ratios) + 1e-100
        return np.asarray(shares / shares.sum(axis=0))

    @property
    def is_reverberant(self) -> bool:
        """Whether, where the sources are, sound comes in bursts and most noise is from all round."""
        echoic = self.field.bursty & (self.diffuse_shares > 0.5)
        return bool((echoic @ self.shares > 0.5).any())
