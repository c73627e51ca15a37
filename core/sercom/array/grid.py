"""The directions that are searched."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sercom.array.geometry import Geometry
from sercom.array.manifold import Table
from sercom.array.response import AZIMUTH, ELEVATION
from sercom.errors import InputError
from sercom.limits import Limits
from sercom.request.settings import AzimuthRange, GridRanges
from sercom.types import Number, Real

_AZIMUTH_STEP_DEG, _ELEVATION_STEP_DEG = 0.5, 2.0
# With this much RMS phase between neighbours, a source half way is 99% coherent with either.
_PHASE_STEP = 0.2
# Steps below this cost a large array too much memory, so there the coherence may fall to 90%.
_SMALL_STEP_DEG, _COARSER = 1 / 32, 3
# Angles this close differ only by rounding.
_SAME_DEG = 1e-6
# RMS radians of phase, and the most degrees, between a search's starts. A source is 96% coherent with the nearest.
START_PHASE, _START_STEP_DEG = 0.4, 6.0


@dataclass(frozen=True, slots=True)
class _Axis:
    start: float
    stop: float
    step: float
    closed: bool = False

    @property
    def size(self) -> int:
        return math.ceil((self.stop - self.start) / self.step - _SAME_DEG) + (not self.closed)

    def values(self) -> Real:
        return np.minimum(self.start + self.step * np.arange(self.size), self.stop).round(10)


class Grid:
    """Elevation × azimuth, flattened row by row."""

    def __init__(self, ranges: GridRanges, shape: Geometry | Table, limits: Limits) -> None:
        spread = shape.spread if isinstance(shape, Table) else 2 * np.pi * shape.extents[0] + shape.is_directional
        fine_deg = math.degrees(_PHASE_STEP / spread)
        fine_deg = max(fine_deg, min(_COARSER * fine_deg, _SMALL_STEP_DEG))
        whole = _whole_view(shape)
        azimuth = _azimuth_axis(ranges.azimuth or whole, _default_step(_AZIMUTH_STEP_DEG, fine_deg))
        elevation = _Axis(0, 0, 1)
        if ranges.elevation is not None:
            step = ranges.elevation.step or _default_step(_ELEVATION_STEP_DEG, fine_deg)
            elevation = _Axis(ranges.elevation.start, ranges.elevation.stop, step)
        self.size = azimuth.size * elevation.size
        fix = "Use larger steps or a narrower sector"
        limits.check("max_grid_points", self.size, "Directions in the grid", fix, "/grid")

        self._azimuth, self._elevation = azimuth, elevation
        self.spread = float(spread)
        self.closed = azimuth.closed
        self.poles = (abs(elevation.stop) > 90 - _SAME_DEG, abs(elevation.start) > 90 - _SAME_DEG)
        """Whether the last row, and the first, is a single point straight up or down."""
        self.is_sector = 0 < azimuth.stop - azimuth.start < whole.stop - whole.start - _SAME_DEG
        """Whether the array can see azimuths that this grid leaves out."""
        self.axes = [axis for axis, line in ((AZIMUTH, azimuth), (ELEVATION, elevation)) if line.size > 1]
        self.shape = (elevation.size, azimuth.size)
        self.steps_deg = (azimuth.step, elevation.step)
        self.azimuth_deg: Real = self.report(azimuth.values())
        self.elevation_deg: Real | None = None if ranges.elevation is None else elevation.values()
        self.angles: Real = np.radians(np.stack(np.meshgrid(azimuth.values(), elevation.values()), -1)).reshape(-1, 2)
        """Directions × (azimuth, elevation), in radians. Azimuths rise past a full turn where they must."""
        around = (-np.inf, np.inf) if azimuth.closed else (azimuth.start, azimuth.stop)
        self.bounds: Real = np.radians([around, (elevation.start, elevation.stop)])
        self._check_searchable(shape)

    def report(self, azimuth_deg: Number) -> Number:
        """In (−180, 180] when the grid starts below 0, and otherwise in [0, 360)."""
        if self._azimuth.start < 0:
            return azimuth_deg + 360 * ((180 - azimuth_deg) // 360)
        return azimuth_deg % 360 % 360

    def contains(self, azimuth_deg: Number, elevation_deg: Number) -> Any:
        """A flag for each."""
        across, up = self._azimuth, self._elevation
        around = (azimuth_deg - across.start + _SAME_DEG) % 360 <= across.stop - across.start + 2 * _SAME_DEG
        return around & (up.start - _SAME_DEG <= elevation_deg) & (elevation_deg <= up.stop + _SAME_DEG)

    def thinned(self, coarser: float = 1.0) -> Real:
        """Some of its directions, about as far apart as a fit can climb."""
        step_deg = min(math.degrees(START_PHASE * coarser / self.spread), _START_STEP_DEG)
        across, up = (max(int(step_deg / step), 1) for step in self.steps_deg)
        # Starting half a stride in keeps clear of endfire and the horizon, where no slope leads away.
        lattice = self.angles.reshape(*self.shape, 2)[
            min(up, self.shape[0]) // 2 :: up, min(across, self.shape[1]) // 2 :: across
        ]
        if up == 1 < len(lattice):
            lattice = (lattice[1:] + lattice[:-1]) / 2
        # Towards a pole the azimuths close up.
        return np.vstack([row[:: max(int(1 / max(math.cos(row[0, ELEVATION]), 0.1)), 1)] for row in lattice])

    def _check_searchable(self, shape: Geometry | Table) -> None:
        if not self.axes:
            raise InputError("The grid holds one direction. Give it a range of azimuth or elevation.", "/grid")
        if isinstance(shape, Table):
            first, last = shape.azimuth_deg[[0, -1]]
            if self._elevation.start or self._elevation.stop:
                raise InputError("A manifold is measured in azimuth alone. Remove 'elevation'.", "/grid/elevation")
            reach = (self._azimuth.start - first + _SAME_DEG) % 360 + self._azimuth.stop - self._azimuth.start
            if not shape.closed and reach > last - first + 2 * _SAME_DEG:
                raise InputError(
                    f"The manifold covers {first:g}° to {last:g}° only. Keep the grid inside that.",
                    "/grid/azimuth",
                )
        elif shape.dimensions == 1 and len(self.axes) == 2:
            raise InputError(
                "A line array measures one angle, so it cannot search azimuth and elevation together. "
                "Fix one of them by giving it the same 'start' and 'stop'.",
                "/grid",
            )
        elif shape.dimensions == 1 and self.axes == [AZIMUTH] and abs(shape.axes[0, 2]) > 1 - 1e-9:
            raise InputError(
                "A vertical line cannot measure azimuth. Give 'grid' an elevation range and one azimuth "
                "(the same 'start' and 'stop').",
                "/grid",
            )


def _whole_view(shape: Geometry | Table) -> AzimuthRange:
    if isinstance(shape, Table):
        start = math.fmod(shape.azimuth_deg[0], 360)
        return AzimuthRange(start=start, stop=start + shape.azimuth_deg[-1] - shape.azimuth_deg[0])
    if shape.dimensions > 1 or shape.is_directional:
        return AzimuthRange(start=0, stop=360)
    # Rounding lets a surveyed line that is all but on an axis have that axis's range.
    start = (round(math.degrees(math.atan2(shape.axes[0, 1], shape.axes[0, 0])) * 2) / 2 + 90) % 180 - 90
    return AzimuthRange(start=start, stop=start + 180)


def _azimuth_axis(sector: AzimuthRange, default_step: float) -> _Axis:
    span = sector.stop - sector.start
    span = min(span, 360) if span >= 0 else span % 360
    step = sector.step or default_step
    # 0 to 358 in steps of 2 is the full circle, with its repeated end already left out.
    if abs(span + step - 360) < _SAME_DEG and abs(math.remainder(360, step)) < _SAME_DEG and span > 180:
        span = 360
    return _Axis(sector.start, sector.start + span, step, span > 360 - _SAME_DEG)


def _default_step(usual_deg: float, fine_deg: float) -> float:
    """Halving keeps the usual directions on the grid."""
    return usual_deg / 2.0 ** max(math.ceil(math.log2(usual_deg / fine_deg)), 0)
