"""What sensor positions imply: line or plane, aperture, uniform spacing, distinct baselines."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from sercom.array.antennas import Antennas
from sercom.errors import InputError
from sercom.kernels.jit import portable
from sercom.types import Indices, Real

INDISTINGUISHABLE = 0.99
"""Squared coherence past which two directions count as one: they differ by under 6° of phase RMS, which is
as well as real arrays are calibrated."""

# An RMS offset of this many wavelengths from a plane leaves a source and its image INDISTINGUISHABLE.
_FLAT_WAVELENGTHS = np.sqrt(1 - INDISTINGUISHABLE) / (4 * np.pi)
# An array far smaller than a wavelength is flat only if it is also thin for its size.
_FLAT_SHARE = 0.02
# Positions typed to three decimals still make a uniform line.
_UNIFORM_SHARE = 2e-3
# Moving a sensor this far changes its response 100 dB down, below any noise that is modelled.
_ON_LATTICE_WAVELENGTHS = 1e-6
# A sparser lattice would take more memory than the steering vectors are allowed.
_MOST_STEPS_A_SENSOR = 2


def unit_vectors(azimuth: Real, elevation: Real) -> Real:
    """… × 3, pointing from the array to each direction. Angles are in radians."""
    flat = np.cos(elevation)
    return np.stack([flat * np.cos(azimuth), flat * np.sin(azimuth), np.sin(elevation)], axis=-1)


@portable
def shortest_turn(start: float, end: float) -> float:
    return (end - start + math.pi) % math.tau - math.pi


@dataclass(frozen=True, slots=True)
class UniformLine:
    order: Indices
    """The sensors, from one end of the line to the other."""
    step: Real
    """From one sensor to the next, in wavelengths."""


class Geometry:
    """Sensor positions in wavelengths, measured from their centre."""

    def __init__(self, positions: Real, antennas: Antennas | None = None) -> None:
        self.antennas = antennas
        if len(positions) < 2:
            raise InputError("Finding a direction takes at least two sensors. Add or include more.", "/array")
        self.centre: Real = positions.mean(axis=0)
        self.positions: Real = positions - self.centre
        self.aperture = 2 * float(np.linalg.norm(self.positions, axis=1).max())
        if not 1e-6 <= self.aperture <= 1e7:
            raise InputError(
                f"The array is {self.aperture:.3g} wavelengths across, from which no direction can be found. "
                "Check the positions, their unit, 'frequency_hz' and 'speed_m_s'.",
                "/array",
            )
        self.moments: Real = self.positions.T @ self.positions / len(positions)
        variances, axes = np.linalg.eigh(self.moments)
        self.extents: Real = np.sqrt(np.maximum(variances[::-1], 0))
        """RMS size along each of `axes`."""
        self.axes: Real = np.array([_facing_forward(axis) for axis in axes.T[::-1]])
        """Principal axes as rows, longest first."""
        self.dimensions = int((self.extents > min(_FLAT_WAVELENGTHS, _FLAT_SHARE * self.extents[0])).sum())
        """1 for a line, 2 for a plane."""

    @property
    def is_directional(self) -> bool:
        return self.antennas is not None and len(self.antennas.patterns) > 0

    @property
    def is_level(self) -> bool:
        return self.dimensions == 2 and bool(abs(self.axes[2, 2]) > 1 - 1e-6)

    @functools.cached_property
    def uniform_line(self) -> UniformLine | None:
        """Found in any order, direction and position."""
        order = np.argsort(self.positions @ self.axes[0])
        ordered = self.positions[order]
        step = (ordered[-1] - ordered[0]) / (len(order) - 1)
        offsets = ordered - ordered[0] - np.outer(np.arange(len(order)), step)
        uniform = np.abs(offsets).max() <= _UNIFORM_SHARE * np.linalg.norm(step)
        return UniformLine(order, step) if uniform else None

    @functools.cached_property
    def lattice(self) -> tuple[Indices, Real] | None:
        """On a uniform line or plane, gaps or none: each sensor's whole steps along each axis, and those steps."""
        if self.dimensions > 2:
            return None
        axes, offsets = self.axes[: self.dimensions], self.positions - self.positions[0]
        cells = np.round(offsets @ axes.T @ np.linalg.pinv(short_baselines(self.positions @ axes.T)))
        if np.prod((np.ptp(cells, axis=0) + 1) / _MOST_STEPS_A_SENSOR) > len(cells):
            return None
        steps = np.linalg.lstsq(cells, offsets)[0]
        on_it = np.abs(offsets - cells @ steps).max() < _ON_LATTICE_WAVELENGTHS
        return ((cells - cells.min(axis=0)).astype(np.int64), steps) if on_it else None

    @functools.cached_property
    def baselines(self) -> int:
        """Distinct separations, up to sign. Each gives the covariance one complex degree of freedom."""
        if self.uniform_line is not None:
            return len(self.positions) - 1
        # A direction with irrational slopes keeps distinct separations distinct in one coordinate.
        along = self.positions @ np.array([1, np.sqrt(2), np.pi])
        lengths = np.sort(np.abs(along[:, None] - along).ravel())
        return max(int((np.diff(lengths) > 1e-7 * self.aperture).sum()), 1)


def short_baselines(positions: Real) -> Real:
    """One short baseline a dimension, each reaching out of the span of those before it."""
    dimensions = positions.shape[1]
    # Measuring from only some sensors keeps the work linear in their number.
    baselines = (positions[:, None] - positions[:64]).reshape(-1, dimensions)
    lengths, outside, chosen = np.linalg.norm(baselines, axis=1), baselines, []
    for _ in range(dimensions):
        reach = np.linalg.norm(outside, axis=1)
        usable = reach > max(1e-3 * reach.max(), 1e-12)
        best = np.where(usable, lengths**2 / np.maximum(reach, 1e-300), np.inf).argmin()
        chosen.append(baselines[best])
        outside = outside - np.outer(outside @ outside[best], outside[best]) / reach[best] ** 2
    return np.array(chosen)


def _facing_forward(axis: Real) -> Real:
    """The sign of an eigenvector is arbitrary; make its largest component positive."""
    return axis if axis[np.abs(axis).argmax()] > 0 else -axis
