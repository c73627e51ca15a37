"""The peaks of a function over a grid."""

import numpy as np

from sercom.array.grid import Grid
from sercom.kernels.jit import kernel
from sercom.types import Indices, Real

# The paper's rule: a peak reaches this share of the largest.
LEAST_PEAK = 0.01


def highest_peaks(power: Real, grid: Grid, count: int, *, is_power: bool) -> Indices:
    """Grid indices of up to `count` local maxima, highest first. The grid's ends can be peaks."""
    return local_maxima(power, grid.shape[1], grid.closed, grid.poles, count, LEAST_PEAK if is_power else 0.0)


@kernel
def local_maxima(power: Real, width: int, closed: bool, poles: tuple[bool, bool], count: int, least: float) -> Indices:
    found, size, highest = np.empty(min(count, len(power)) + 1, np.int64), 0, 0.0
    for value in power:
        highest = max(highest, value)
    for d in range(len(power)):
        if power[d] > 0 and power[d] >= least * highest and _is_peak(power, d, width, closed, poles):
            place = size
            while place and power[found[place - 1]] < power[d]:
                found[place], place = found[place - 1], place - 1
            found[place], size = d, min(size + 1, len(found) - 1)
    return found[:size]


@kernel
def _is_peak(power: Real, d: int, width: int, closed: bool, poles: tuple[bool, bool]) -> bool:
    """Of equal neighbours the first is the peak. A row at a pole is one point, beside the whole next row."""
    row, column, rows = d // width, d % width, len(power) // width
    at_pole = (poles[0] and row == rows - 1) or (poles[1] and row == 0)
    for other_row in range(max(row - 1, 0), min(row + 2, rows)):
        for other_column in range(0 if at_pole else column - 1, width if at_pole else column + 2):
            if closed or 0 <= other_column < width:
                other = other_row * width + other_column % width
                if power[other] > power[d] or (power[other] == power[d] and other < d):
                    return False
    return True


def between_points(power: Real, grid: Grid, peaks: Indices) -> Real:
    """K × 2 angles of these peaks, off the grid."""
    return np.asarray(grid.angles[peaks] + np.array([_offsets(power, grid, peak) for peak in peaks]).reshape(-1, 2))


def _offsets(power: Real, grid: Grid, peak: int) -> list[float]:
    """The vertex of a parabola through the reciprocals, which is the shape of a sharp peak such as MUSIC's."""
    table = power.reshape(grid.shape)
    row, column = divmod(peak, grid.shape[1])
    offsets = [0.0, 0.0]
    for axis, line, place in ((0, table[row], column), (1, table[:, column], row)):
        if 0 < place < len(line) - 1 or (axis == 0 and grid.closed):
            before, here, after = np.take(line, [place - 1, place, place + 1], mode="wrap").tolist()
            if min(before, after) > 0 and (bend := here / before + here / after - 2) > 0:
                offsets[axis] = np.radians(grid.steps_deg[axis]) * (here / before - here / after) / (2 * bend)
    return offsets
