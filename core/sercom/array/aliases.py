"""Directions that an array cannot tell apart: mirror images and grating lobes."""

import itertools
import math
import weakref

import numpy as np

from sercom.array.antennas import Antennas
from sercom.array.geometry import INDISTINGUISHABLE, Geometry, short_baselines, shortest_turn
from sercom.array.peaks import highest_peaks
from sercom.array.response import AZIMUTH, respond_in_bins
from sercom.array.steering import Steering
from sercom.kernels.jit import kernel
from sercom.types import Indices, Real

Direction = tuple[float, float]
"""Azimuth and elevation, in radians."""

# Bounds the reply. The shortest shifts are listed first.
MOST_ALIASES = 64
DEAF = 0.01
"""A source where the patterns have 20 dB less gain would have to be a hundred times as strong."""
# Lobe orders tried along each baseline, by the array's dimensions: a few thousand in all.
_ORDERS = {1: 1024, 2: 32, 3: 8}
# At endfire the arccosine turns a rounding of 1e-8 in the cosine into this much angle.
_SAME_RADIANS = 1e-4

_lattices: "weakref.WeakKeyDictionary[Geometry, tuple[Real, Real, float]]" = weakref.WeakKeyDictionary()


def aliases_of(steering: Steering, azimuth: float, elevation: float) -> list[Direction]:
    shape = steering.shape
    if not isinstance(shape, Geometry):
        return _measured_aliases(steering, azimuth)
    found = [(azimuth, elevation), *map(tuple, images_of(steering, np.array([[azimuth, elevation]]))[0].tolist())]
    return _heard_alike(shape.antennas, found) if shape.antennas and len(found) > 1 else found[1:]


def images_of(steering: Steering, angles: Real) -> tuple[Real, Indices]:
    """What a geometry alone cannot tell from each of many directions, one after another; and where each one's end."""
    shape = steering.shape
    assert isinstance(shape, Geometry)
    lattice = _lattices.get(shape) or _lattices.setdefault(shape, _lattice_of(shape))
    return _images_of_each(*lattice, AZIMUTH in steering.grid.axes, np.ascontiguousarray(angles))


def _heard_alike(antennas: Antennas, images: list[Direction]) -> list[Direction]:
    """Those after the first that the patterns neither tell from it, nor all but shut out."""
    amplitudes, gains = antennas.amplitudes(np.array(images)), antennas.gains(np.array(images))
    kept = ((amplitudes[:, 0] @ amplitudes / len(amplitudes)) ** 2 > INDISTINGUISHABLE) & (gains > DEAF * gains[0])
    return list(itertools.compress(images[1:], kept[1:]))


def _lattice_of(geometry: Geometry) -> tuple[Real, Real, float]:
    """Its axes; the shifts of the direction vector along them that turn every sensor by whole turns; and a slack."""
    dimensions = geometry.dimensions
    # A lobe just past the edge of visible space still has its flank inside.
    slack = min(math.sqrt(1 - INDISTINGUISHABLE) / (2 * math.pi * geometry.extents[0]), 0.1)
    positions = geometry.positions @ geometry.axes[:dimensions].T
    baselines = short_baselines(positions)
    reach = np.minimum((2 + slack) * np.linalg.norm(baselines, axis=1), _ORDERS[dimensions]).astype(int)
    orders = np.array(list(itertools.product(*(range(-n, n + 1) for n in reach))), dtype=np.float64)
    shifts = orders @ np.linalg.pinv(baselines).T
    # Positions that are only nearly on a lattice move each lobe slightly; one least-squares step finds it.
    turns = (positions - positions[0]) @ shifts.T
    shifts -= (np.linalg.pinv(positions) @ (turns - turns.round())).T
    pattern = np.abs(respond_in_bins(positions @ shifts.T, np.ones((1, 1)))[0].mean(axis=0)) ** 2
    lengths = np.linalg.norm(shifts, axis=1)
    kept = np.flatnonzero((pattern >= INDISTINGUISHABLE) & (lengths <= 2 + slack))
    return geometry.axes, shifts[kept[np.argsort(lengths[kept])]], float(slack)


@kernel
def _images_of_each(axes: Real, shifts: Real, slack: float, in_azimuth: bool, angles: Real) -> tuple[Real, Indices]:
    images = np.empty((len(angles) * min(2 * len(shifts), MOST_ALIASES), 2))
    ends, end = np.empty(len(angles), np.int64), 0
    for k in range(len(angles)):
        azimuth, elevation, start = angles[k, 0], angles[k, 1], end
        for n in range(2 * len(shifts)):
            side = 1.0 - 2 * (n % 2)
            if shifts.shape[1] == 1:
                across, up = _around_a_line(axes, shifts[n // 2, 0], side, slack, in_azimuth, azimuth, elevation)
            else:
                across, up = _over_the_sphere(axes, shifts[n // 2], side, slack, azimuth, elevation)
            is_new = not (math.isnan(up) or end - start == MOST_ALIASES or _are_same(across, up, azimuth, elevation))
            for j in range(start, end if is_new else start):
                is_new = is_new and not _are_same(across, up, images[j, 0], images[j, 1])
            if is_new:
                images[end, 0], images[end, 1], end = across, up, end + 1
        ends[k] = end
    return images[:end], ends


@kernel
def _are_same(across: float, up: float, other_across: float, other_up: float) -> bool:
    return max(abs(shortest_turn(other_across, across) * math.cos(up)), abs(up - other_up)) < _SAME_RADIANS


@kernel
def _around_a_line(
    axes: Real, shift: float, side: float, slack: float, in_azimuth: bool, azimuth: float, elevation: float
) -> Direction:
    """A line's aliases form cones, which cross the circle that is searched on either side. NaN where they miss it."""
    x, y, z = axes[0, 0], axes[0, 1], axes[0, 2]
    if in_azimuth:
        angle, cosine, sine = azimuth, x * math.cos(elevation), y * math.cos(elevation)
    else:
        angle, cosine, sine = elevation, x * math.cos(azimuth) + y * math.sin(azimuth), z
    radius, along = math.hypot(cosine, sine), cosine * math.cos(angle) + sine * math.sin(angle) + shift
    if not (radius > 0 and abs(along) <= radius + slack):
        return math.nan, math.nan
    image = math.atan2(sine, cosine) + side * math.acos(min(max(along / radius, -1.0), 1.0))
    if in_azimuth:
        return image, elevation
    return azimuth, shortest_turn(0.0, image) if math.cos(image) >= 0 else math.nan


@kernel
def _over_the_sphere(axes: Real, shift: Real, side: float, slack: float, azimuth: float, elevation: float) -> Direction:
    """A plane has an image on either side. NaN where the shift leaves the sphere."""
    flat = math.cos(elevation)
    east, north, up = flat * math.cos(azimuth), flat * math.sin(azimuth), math.sin(elevation)
    x = y = z = square = 0.0
    for n in range(3):
        if n < len(shift):
            part = axes[n, 0] * east + axes[n, 1] * north + axes[n, 2] * up + shift[n]
            square += part * part
        else:
            part = side * math.sqrt(max(1 - square, 0.0))
        x, y, z = x + part * axes[n, 0], y + part * axes[n, 1], z + part * axes[n, 2]
    if square > (1 + slack) ** 2 or (len(shift) == 3 and square < (1 - slack) ** 2):
        return math.nan, math.nan
    return math.atan2(y, x), math.atan2(z, math.hypot(x, y))


def _measured_aliases(steering: Steering, azimuth: float) -> list[Direction]:
    """Other peaks of the pattern, within the grid: a measured manifold has no lattice to go by."""
    grid = steering.grid
    pattern = np.ascontiguousarray(steering.coherences(np.array([[azimuth, 0.0]]), grid.angles)[0])
    peaks = grid.angles[
        [d for d in highest_peaks(pattern, grid, MOST_ALIASES, is_power=True) if pattern[d] >= INDISTINGUISHABLE],
        0,
    ]
    step = math.radians(grid.steps_deg[AZIMUTH])
    return [(peak, 0.0) for peak in peaks.tolist() if abs(math.remainder(peak - azimuth, math.tau)) > 2 * step]
