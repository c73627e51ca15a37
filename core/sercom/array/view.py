"""Some of an array's sensors and a grid, at one frequency or across a band."""

import functools
import math
from collections.abc import Callable

import numpy as np

from sercom.array import ambient
from sercom.array.antennas import Antennas
from sercom.array.cache import CACHE, check_memory, steering_for
from sercom.array.geometry import Geometry
from sercom.array.grid import Grid
from sercom.array.response import CURVATURE, ELEVATION, Response, waves_in_bins
from sercom.array.steering import Steering
from sercom.errors import InputError
from sercom.limits import Limits
from sercom.request.arrays import Mimo
from sercom.request.placement import Placement
from sercom.request.settings import AzimuthRange, ElevationRange, GridRanges
from sercom.types import Complex, Indices, Real

# An array this many wavelengths across has mirror images, but no grating lobes.
_UNAMBIGUOUS_APERTURE = 0.4
# RMS radians of phase between the directions of a search of the whole sky. The fit climbs the rest of the way.
_SKY_PHASE_STEP, _LEAST_SKY_ROWS = 0.6, 9
# Steering entries past which that search would cost far more than the request that it checks.
_MOST_SKY_ENTRIES = 2**20
# Steering entries that a search over range may start from: 32 MiB of them.
_MOST_STARTS = 2**21
# In wavelengths. Across less than one, even a source at the array's edge bends the front by under a quarter turn.
_LEAST_FOCUSING = 1.0
# A source may be this many times nearer to the array's centre than its edge is.
_DEEPEST = 5.0


class View:
    """Instances are shared between threads, and never change."""

    def __init__(
        self,
        placement: Placement,
        ranges: GridRanges,
        sensors: Indices,
        limits: Limits,
        whitener: Complex | None = None,
        highest_hz: float | None = None,
    ) -> None:
        """A band has its `highest_hz`, which the default grid is fine enough for."""
        self.sensors, self.whitener, self.highest_hz = sensors, whitener, highest_hz
        self._placement, self._ranges, self._limits = placement, ranges, limits
        self.antennas = Antennas.of(placement.checked_array(limits), sensors)
        self.speed_is_unknown = placement.speed_is_unknown
        """Then the array is flat, and a wave from elevation e stands for one 1/cos e times the slowest speed."""
        self.shape = self.steering.shape if highest_hz is None else Geometry(self.delays * highest_hz, self.antennas)
        self.grid = self.steering.grid if highest_hz is None else Grid(ranges, self.shape, limits)
        check_memory(len(sensors), self.grid.size, limits)

    @functools.cached_property
    def steering(self) -> Steering:
        """At the one frequency, or at the top of the band."""
        if self.highest_hz is None:
            return steering_for(self._placement, self._ranges, self.sensors, self._limits, self.whitener)
        return self.at(self.highest_hz)

    @functools.cached_property
    def centre_s(self) -> Real:
        return np.asarray(self._placement.positions_wavelengths(self._limits, 1.0)[self.sensors].mean(axis=0))

    @functools.cached_property
    def delays(self) -> Real:
        """Positions from `centre_s` in seconds of travel, which are wavelengths at 1 Hz."""
        return np.asarray(self._placement.positions_wavelengths(self._limits, 1.0)[self.sensors] - self.centre_s)

    def at(self, frequency_hz: float, whitener: Complex | None = None) -> Steering:
        """A bin may have a `whitener` of its own."""
        if self.highest_hz is None:
            return self.steering
        return Steering(
            Geometry(self.delays * frequency_hz, self.antennas),
            self.grid,
            self.whitener if whitener is None else whitener,
        )

    def waves(self, places: Real, frequencies_hz: Real) -> Complex:
        """Bins × sensors × K, for frequencies of bins × K or bins × 1. A band's are not whitened."""
        if self.highest_hz is None:
            return self.steering.towards(places)[None]
        waves = waves_in_bins(self.delays, places, frequencies_hz)
        return waves if self.antennas is None else self.antennas.coupled(waves * self.antennas.amplitudes(places))

    @functools.cached_property
    def focal_depths(self) -> int:
        """How many ranges the array tells apart, from far to its own radius: a radian of phase at its edge each."""
        if not isinstance(self.shape, Geometry) or self.speed_is_unknown or self.shape.aperture < _LEAST_FOCUSING:
            return 1
        # With no sensor to spare, any range fits as well. Summed positions hold only for far sources.
        if len(self.sensors) <= self.shape.dimensions + 1 or isinstance(self._placement.array, Mimo):
            return 1
        return 1 + math.ceil(math.pi * self.shape.aperture / 2)

    @property
    def curvature_bounds(self) -> Real:
        """A source may be inside the array, but the fit has no direction for one at its very centre."""
        assert isinstance(self.shape, Geometry)
        return np.array([0, 2 * _DEEPEST * (self.highest_hz or 1) / self.shape.aperture])

    @functools.cached_property
    def curved(self) -> Response:
        """The response with each source's curvature among its axes."""
        response, bounds = self.steering.response, np.vstack([self.grid.bounds, self.curvature_bounds])
        return response._replace(axes=np.append(response.axes, CURVATURE), bounds=bounds)

    def starts(self, *, near: bool, bins: int = 1) -> Real:
        """Places for a search to try, about as far apart as a fit can climb. Those that are `near` have a curvature."""
        angles, budget = self.grid.thinned(1 + near), _MOST_STARTS // (bins * len(self.sensors))
        depths = max(min(self.focal_depths, budget // len(angles)), 2) if near else 1
        curvatures = np.linspace(0, self.curvature_bounds[1] / _DEEPEST, depths) if near else np.zeros(1)
        return np.column_stack([np.tile(angles, (depths, 1)), np.repeat(curvatures, len(angles))])

    def at_elevation(self, elevation: float) -> "View":
        """The same azimuths, at one other elevation."""
        degrees = min(math.degrees(elevation), 89.0)
        ranges = GridRanges(azimuth=self._ranges.azimuth, elevation=ElevationRange(start=degrees, stop=degrees))
        return self._over(ranges, self.whitener) or self

    @functools.cached_property
    def unambiguous_hz(self) -> float:
        assert self.highest_hz is not None
        assert isinstance(self.shape, Geometry)
        return float(f"{_UNAMBIGUOUS_APERTURE * self.highest_hz / self.shape.aperture:.3g}")

    @functools.cached_property
    def unambiguous(self) -> Steering:
        """A band's steering at `unambiguous_hz`. It is kept between requests, with the lattice of its aliases."""
        positions, grid = self.delays * self.unambiguous_hz, self.grid
        key = b"band" + positions.tobytes() + repr((self._ranges, grid.shape, grid.bounds.tolist())).encode()
        key += b"" if self.antennas is None else self.antennas.key
        return CACHE.get(key, lambda: Steering(Geometry(positions, self.antennas), grid))

    @functools.cached_property
    def around(self) -> "View | None":
        """With every azimuth, if this is a sector. A source outside it leaks in as ghosts, unless it is fitted too."""
        return self._over(GridRanges(elevation=self._ranges.elevation), self.whitener) if self.grid.is_sector else None

    @functools.cached_property
    def sky(self) -> "View | None":
        """A coarse grid of all that the array can see, if that has elevations which this one leaves out."""
        rows = math.ceil(max(self.grid.spread * math.pi / 2 / _SKY_PHASE_STEP, _LEAST_SKY_ROWS))
        # `rows` span 90°, so the whole sphere is twice as many high and four times as many round.
        return self._sky_of(rows) if 8 * rows**2 * len(self.sensors) <= _MOST_SKY_ENTRIES else None

    @functools.cached_property
    def sparse_sky(self) -> "View | None":
        """The same however large the array, for a search that has starts of its own."""
        return self._sky_of(_LEAST_SKY_ROWS)

    def _sky_of(self, rows: int) -> "View | None":
        shape, (low, high) = self.shape, np.degrees(self.grid.bounds[ELEVATION])
        if not isinstance(shape, Geometry) or shape.dimensions == 1:
            return None
        if low <= (lowest := 0 if shape.is_level else -90) + 2 and high >= 88:
            return None
        azimuth = AzimuthRange(start=0, stop=360, step=90 / rows)
        elevation = ElevationRange(start=lowest, stop=90, step=90 / rows)
        return self._over(GridRanges(azimuth=azimuth, elevation=elevation), self.whitener)

    @functools.cached_property
    def diffuse_shapes(self) -> Complex:
        """The covariances that diffuse noise can have at the one frequency: a row each, whitened."""
        return self._rows_of(ambient.diffuse_shapes)

    @functools.cached_property
    def lobed_shapes(self) -> Complex:
        """Those, and broad lobes."""
        return np.vstack([self.diffuse_shapes, self._rows_of(ambient.lobe_shapes)])

    def _rows_of(self, shapes_on: Callable[[Steering], list[Complex]]) -> Complex:
        # One unwhitened sweep of all that the array tells apart: in azimuth, or for a vertical line in elevation.
        upright = GridRanges(azimuth=AzimuthRange(start=0, stop=0), elevation=ElevationRange(start=-90, stop=90))
        horizon, whitener = self._over(GridRanges(), None) or self._over(upright, None), self.whitener
        shapes = [] if horizon is None else shapes_on(horizon.steering)
        rows = [shape if whitener is None else whitener @ shape @ whitener for shape in shapes]
        return np.array(rows, np.complex128).reshape(len(rows), len(self.sensors) ** 2)

    def _over(self, ranges: GridRanges, whitener: Complex | None) -> "View | None":
        try:
            return View(self._placement, ranges, self.sensors, self._limits, whitener, self.highest_hz)
        except InputError:
            return None
