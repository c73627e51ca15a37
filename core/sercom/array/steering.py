"""An array's response over a grid. Geometry, measured manifolds and whitening all look alike from here."""

import functools

import numpy as np

from sercom.array.geometry import Geometry, UniformLine, unit_vectors
from sercom.array.grid import Grid
from sercom.array.manifold import Table
from sercom.array.response import AZIMUTH, ELEVATION, NO_MATRIX, NO_PATTERNS, Response, geometric, respond
from sercom.array.sweep import Sweep, sweep_by_fft, sweep_by_products
from sercom.kernels.dictionary import NO_LINE, Dictionary, Line, quadratic_forms, with_skeleton
from sercom.kernels.linalg import column_products
from sercom.types import Complex, Real

# Below this many sensors, leaving sensor space, for a smaller one or for an FFT, costs more than it saves.
_MANY_SENSORS = 24
# With this share of the dimensions, a step that goes as their cube costs a third.
_WORTH_REDUCING = 0.7
# Steering entries made at a time, whose working arrays then stay in the processor's cache.
_BLOCK = 2**13


class Steering:
    """Phases are measured from the array's centre. Instances are shared between threads, and never change."""

    def __init__(self, shape: Geometry | Table, grid: Grid, whitener: Complex | None = None) -> None:
        self.shape, self.grid, self.whitener = shape, grid, whitener
        self.antennas = antennas = shape.antennas if isinstance(shape, Geometry) else None
        self._bare = shape if isinstance(shape, Geometry) and whitener is None and antennas is None else None
        mixing = whitener
        if antennas is not None and antennas.coupling is not None:
            mixing = antennas.coupling if whitener is None else whitener @ antennas.coupling
        self.response = Response(
            positions=shape.positions if isinstance(shape, Geometry) else np.empty((0, 3)),
            knots=shape.knots if isinstance(shape, Table) else np.empty(0),
            spline=shape.spline if isinstance(shape, Table) else NO_MATRIX,
            patterns=NO_PATTERNS if antennas is None else antennas.patterns,
            mixing=NO_MATRIX if mixing is None else np.ascontiguousarray(mixing),
            axes=np.array(grid.axes, dtype=np.int64),
            bounds=np.vstack([grid.bounds, [0, 0]]),
            spread=grid.spread,
        )
        self.sensors = len(shape.positions) if isinstance(shape, Geometry) else shape.spline.shape[1]

    @functools.cached_property
    def dictionary(self) -> Dictionary:
        return Dictionary(self.towards(self.grid.angles), self._line, self.grid.shape[1])

    @functools.cached_property
    def matrix(self) -> Complex:
        """Sensors × directions, read-only."""
        matrix: Complex = self.dictionary.columns.view()
        matrix.flags.writeable = False
        return matrix

    def forms(self, matrix: Complex) -> Real:
        """aᴴ G a over the grid. A line makes no `dictionary` for it, which for a long one would be most of the work."""
        return quadratic_forms(
            Dictionary(NO_MATRIX, self._line, 0) if len(self._line.places) else self.dictionary, matrix
        )

    def nearest(self, waves: Complex) -> Complex:
        """For each column, the grid's steering vector that is most like it."""
        if not len(self._line.places):
            likeness = np.abs(waves.conj().T @ self.matrix) ** 2 / self.norms
            return np.asarray(self.matrix.take(likeness.argmax(axis=1), axis=1))
        return self.towards(self.grid.angles[[self.forms(np.outer(wave, wave.conj())).argmax() for wave in waves.T]])

    def towards(self, angles: Real) -> Complex:
        """Sensors × K, for K × (azimuth, elevation) in radians."""
        angles, width = np.ascontiguousarray(angles, dtype=np.float64), max(_BLOCK // self.sensors, 1)
        if len(angles) <= width:
            return respond(self.response, angles, 0)
        waves = np.empty((self.sensors, len(angles)), np.complex128)
        for start in range(0, len(angles), width):
            waves[:, start : start + width] = respond(self.response, angles[start : start + width], 0)
        return waves

    def coherences(self, first: Real, second: Real) -> Real:
        """Squared normalised inner products between two sets of directions."""
        left, right = (waves / np.linalg.norm(waves, axis=0) for waves in (self.towards(first), self.towards(second)))
        return np.asarray(np.abs(left.conj().T @ right) ** 2)

    @property
    def positions(self) -> Real | None:
        """Positions in wavelengths, where they alone give the response."""
        return None if self._bare is None else self._bare.positions

    @property
    def uniform_line(self) -> UniformLine | None:
        """The line, where the sensors form a uniform one and it alone gives the response."""
        return None if self._bare is None else self._bare.uniform_line

    @functools.cached_property
    def norms(self) -> Real:
        """‖a‖² for each direction."""
        return column_products(self.dictionary.columns, self.dictionary.columns)

    @functools.cached_property
    def sweep(self) -> Sweep:
        if self._bare is not None and self.sensors >= _MANY_SENSORS and (lattice := self._bare.lattice):
            return sweep_by_fft(self.grid.angles, *lattice)
        return sweep_by_products(angles := self.grid.thinned(), self.towards(angles))

    @functools.cached_property
    def reduced(self) -> tuple[Complex, Dictionary] | None:
        """An orthonormal basis of the grid's span and the grid in it, where that is far below sensor space.

        A sector holds about one dimension a beam, so a large array searching a narrow one is a small problem.
        """
        # A look takes over two dimensions along a line, and half a one on a surface. So most grids need no eigenvalues.
        each = 2.0 if len(self.grid.axes) == 1 else 0.5
        if self.sensors < _MANY_SENSORS or each * self.looks > _WORTH_REDUCING * self.sensors:
            return None
        levels, vectors = np.linalg.eigh(self.matrix @ self.matrix.conj().T)
        basis = np.ascontiguousarray(vectors[:, levels > 1e-14 * levels[-1]])
        if basis.shape[1] > _WORTH_REDUCING * self.sensors:
            return None
        return basis, with_skeleton(basis.conj().T @ self.matrix, self.dictionary.width)

    @functools.cached_property
    def one_to_one(self) -> bool:
        """Whether the grid is known to hold no aliases: on a line, the phase of one step rises or falls, once."""
        turns = self._line.turns
        if not len(turns) or len(self.grid.axes) > 1:
            return False
        steps = np.diff(np.unwrap(np.arctan2(turns[1], turns[0])))
        return bool(np.abs(steps).sum() <= min(abs(steps.sum()), 2 * np.pi) + 1e-9)

    @functools.cached_property
    def most_sources(self) -> int:
        """Past this, uncorrelated sources have more parameters than the covariance has degrees of freedom."""
        baselines = self.shape.baselines if isinstance(self.shape, Geometry) else self.sensors - 1
        return max(2 * baselines // (1 + len(self.grid.axes)), 1)

    @functools.cached_property
    def looks(self) -> float:
        """How many independent chances the grid gives noise to look like a source.

        This is the expected Euler characteristic of a Gaussian field over the grid, in the metric of RMS phase.
        """
        if isinstance(self.shape, Table):
            return float(1 + self.shape.turns.sum() / (np.sqrt(2) * np.pi))
        azimuth, elevation = self.grid.angles.T
        tangents = {
            AZIMUTH: np.cos(elevation)[:, None] * unit_vectors(azimuth + np.pi / 2, 0 * elevation),
            ELEVATION: unit_vectors(azimuth, elevation + np.pi / 2),
        }
        steps = np.stack([tangents[axis] * np.radians(self.grid.steps_deg[axis]) for axis in self.grid.axes], 1)
        metric = 4 * np.pi**2 * steps @ self.shape.moments @ steps.transpose(0, 2, 1)
        # Patterns turn about a radian of the wave for each radian of direction.
        metric = metric + self.shape.is_directional * steps @ steps.mT
        measure = float(np.sqrt(np.maximum(np.linalg.det(metric), 0)).sum())
        # On a surface the density grows with the level; detection thresholds lie near four deviations.
        density = 1 / (np.sqrt(2) * np.pi) if len(self.grid.axes) == 1 else 4 * 2 / (2 * np.pi) ** 1.5
        return float(1 + density * measure)

    @property
    def nbytes(self) -> int:
        """Counts the dictionary, and as much again for its reduced form and the sweep, whether or not they are made."""
        parts = self.grid.angles.nbytes + self.response.spline.nbytes
        return 32 * self.sensors * (self.grid.size + self.sensors) + parts + 32 * self.grid.size + 2**14

    @functools.cached_property
    def _line(self) -> Line:
        if self._bare is None or self._bare.dimensions > 1 or (lattice := self._bare.lattice) is None:
            return NO_LINE
        (turned,) = respond(geometric(lattice[1]), self.grid.angles, 0)
        return Line(np.array([turned.real, turned.imag]), lattice[0].ravel())
