"""Where a radar looks, and which of the directions that it finds are listed."""

import math

import numpy as np

from sercom.array.aliases import aliases_of
from sercom.array.cache import steering_for
from sercom.array.geometry import Geometry, unit_vectors
from sercom.array.grid import START_PHASE, Grid
from sercom.array.manifold import Table
from sercom.limits import Limits
from sercom.request.arrays import Manifold
from sercom.request.placement import Placement
from sercom.request.settings import AzimuthRange, ElevationRange, GridRanges
from sercom.types import Indices, Real

# The most degrees between the directions that a fit starts from.
_START_STEP_DEG = 10.0
# In wavelengths RMS. Less height or width than this is a tolerance of the board.
_FLAT = 0.01
# A patch antenna hears little beyond 70°, where even half a wavelength's spacing has an alias.
_HEARD = math.cos(math.radians(70))


class Aperture:
    """Every direction in front is fitted, since a target outside a sector would be taken for one on its edge."""

    def __init__(self, placement: Placement, asked: GridRanges, sensors: Indices, limits: Limits) -> None:
        whole = GridRanges()
        if not isinstance(placement.array, Manifold):
            whole = _in_front(placement.positions_wavelengths(limits)[sensors], asked, limits)
        self.steering = steering_for(placement, whole, sensors, limits, None)
        self._listed = self.steering.grid
        if asked.azimuth or asked.elevation:
            given = {"azimuth": asked.azimuth or whole.azimuth, "elevation": asked.elevation or whole.elevation}
            is_line = not isinstance(self.steering.shape, Table) and self.steering.shape.dimensions == 1
            given |= {"elevation": whole.elevation} if is_line and self.steering.grid.axes == [0] else {}
            coarse = {name: axis and axis.model_copy(update={"step": 180.0}) for name, axis in given.items()}
            self._listed = Grid(GridRanges(**coarse), self.steering.shape, limits)
        self._ahead = unit_vectors(*np.nan_to_num(self._listed.bounds, posinf=0, neginf=0).mean(axis=1))

    def listed(self, azimuth: float, elevation: float) -> tuple[tuple[float, float] | None, bool]:
        """In degrees, its image in the grid most ahead, where antennas hear best; and whether there are more."""
        images = [(azimuth, elevation), *aliases_of(self.steering, azimuth, elevation)]
        inside = [image for image in images if self._listed.contains(*map(math.degrees, image))]
        if not inside:
            return None, False
        (across, up), ambiguous = inside[0], False
        if len(inside) > 1:
            aheads = unit_vectors(*np.array(inside).T) @ self._ahead
            (across, up), ambiguous = inside[aheads.argmax()], bool(np.sort(aheads)[-2] > _HEARD or self._listed.closed)
        return (self._listed.report(math.degrees(across)), math.degrees(up)), ambiguous


def _in_front(positions: Real, asked: GridRanges, limits: Limits) -> GridRanges:
    """The side of an upright board that faces +x, or else +y. A range that is one angle stays as it was asked."""

    def step(extent: float) -> float:
        return 180 / math.ceil(180 / min(math.degrees(START_PHASE / (2 * math.pi * extent)), _START_STEP_DEG))

    shape, height = Geometry(positions), float(positions[:, 2].std())
    azimuth, elevation = AzimuthRange(start=0, stop=0), None
    if is_wide := positions[:, :2].std(axis=0).max() > min(_FLAT, height):
        start, stop = np.degrees(Grid(GridRanges(), Geometry(positions * [1, 1, 0]), limits).bounds[0]).round(6)
        start, stop = (start, stop) if math.isfinite(start) else (0, 360)
        azimuth = AzimuthRange(start=start, stop=stop, step=step(shape.extents[0]))
    if not is_wide or (height > _FLAT and shape.dimensions > 1):
        elevation = ElevationRange(start=-90, stop=90, step=step(height))
    if asked.elevation is not None and is_wide and asked.elevation.start == asked.elevation.stop:
        elevation = asked.elevation
    return GridRanges(azimuth=azimuth, elevation=elevation)
