"""Which of a fit's sources to list, and where."""

import math
from dataclasses import dataclass

import numpy as np

from sercom.array.aliases import aliases_of
from sercom.array.geometry import Geometry
from sercom.array.response import AZIMUTH, CURVATURE, ELEVATION
from sercom.fit.explanation import WIDER, Explanation, Freed
from sercom.priors import DEVIATIONS, worth_listing
from sercom.report import warnings
from sercom.result import Notice
from sercom.types import Indices, Real

# A source this many deviations outside a sector, and no more than these radians, may well be on its edge.
_EDGE_DEVIATIONS, _EDGE_RADIANS = 3.0, 0.1


@dataclass(slots=True)
class Listing:
    angles: Real
    """K × (azimuth, elevation), in radians."""
    powers: Real
    variances: Real | None
    """K × 2, in square radians; None for directions that were not refined."""
    owners: Indices
    """The fitted source that each one stands for; −1 where there was no fit."""
    inside: Indices
    """Every fitted source that the grid holds, listed or not."""
    warnings: tuple[Notice, ...] = ()

    def only(self, chosen: Indices) -> "Listing":
        variances = None if self.variances is None else self.variances[chosen]
        return Listing(
            self.angles[chosen], self.powers[chosen], variances, self.owners[chosen], self.inside, self.warnings
        )


_NONE = Listing(np.empty((0, 2)), np.empty(0), np.empty((0, 2)), np.empty(0, np.int64), np.empty(0, np.int64))


def listed(found: Explanation, asked: int | None) -> Listing:
    """Strongest first, with a warning for each reason to doubt or omit one."""
    if not len(found.angles):
        return _NONE
    order, angles, variances, notices = (-found.powers).argsort(), found.angles, found.variances[:, :CURVATURE], []
    proven = order[: found.supported]
    if found.standing is not None:
        order = order[~found.standing[order]]
    order = order[: worth_listing(found.powers, found.supported)]
    if found.freed and found.freed & WIDER:
        if Freed.SKY in found.freed and ELEVATION not in found.view.grid.axes:
            angles, variances = _levelled(found)
        places = {k: _placed(found, k, angles[k]) for k in order.tolist()}
        angles = np.array([places.get(k) or angles[k] for k in range(len(angles))]).reshape(-1, 2)
        if outside := [k for k in proven.tolist() if k in places and places[k] is None]:
            notices.append(
                warnings.outside_grid(len(outside), found.view.grid.report(math.degrees(angles[outside[0], 0])))
            )
        order = order[[place is not None for place in places.values()]]
        if ELEVATION not in found.view.grid.axes and variances[order, ELEVATION].any():
            notices.append(warnings.OFF_ELEVATION)
    chosen = order[:asked]
    if found.supported < len(angles) and (supported := int(np.isin(chosen, proven).sum())) < len(chosen):
        notices.append(warnings.weak_source(supported, len(chosen)))
    if len(chosen) < len(order):
        notices.append(warnings.more_sources(len(order), len(chosen)))
    return Listing(angles[chosen], found.powers[chosen], variances[chosen], chosen, order, tuple(notices))


def _levelled(found: Explanation) -> tuple[Real, Real]:
    """Angles and variances, with each source at the grid's one elevation unless the data shows it to be off."""
    view, angles, variances = found.view, found.angles.copy(), found.variances[:, :CURVATURE].copy()
    level, shape = view.grid.bounds[ELEVATION, 0], view.shape
    off = angles[:, ELEVATION] - level
    if isinstance(shape, Geometry) and shape.is_level:
        # A level array measures the cosine, which is the same above and below, and flat at the horizon.
        off = (math.cos(level) - np.cos(angles[:, ELEVATION])) / np.maximum(np.abs(np.sin(angles[:, ELEVATION])), 1e-9)
    unproven = (off**2 <= DEVIATIONS**2 * variances[:, ELEVATION]) | view.speed_is_unknown
    angles[unproven, ELEVATION], variances[unproven, ELEVATION] = level, 0
    return angles, variances


def _placed(found: Explanation, k: int, angles: Real) -> tuple[float, float] | None:
    """Source `k`'s direction, if it or an alias is in the grid. One just outside moves to the edge."""
    grid, place = found.view.grid, (float(angles[AZIMUTH]), float(angles[ELEVATION]))
    images = [place, *aliases_of(found.aliasing(k), *place)]

    def holds(azimuth: float, elevation: float) -> bool:
        searched = elevation if ELEVATION in grid.axes else grid.bounds[ELEVATION, 0]
        return bool(grid.contains(math.degrees(azimuth), math.degrees(searched)))

    if any(holds(*image) for image in images):
        return place
    slack = min(_EDGE_DEVIATIONS * math.sqrt(found.variances[k, AZIMUTH]), _EDGE_RADIANS)
    for azimuth, elevation in images if grid.is_sector else []:
        for edge in grid.bounds[AZIMUTH].tolist():
            if abs(math.remainder(azimuth - edge, math.tau)) <= slack and holds(edge, elevation):
                return edge, elevation
    return None
