"""How an array responds to a source, on the grid or off it, at any frequency. The steering formula stands only here."""

import math
from typing import NamedTuple

import numpy as np

from sercom.kernels.jit import kernel
from sercom.kernels.linalg import adjoint, complex_zeros, through
from sercom.types import Complex, Indices, Real

AZIMUTH, ELEVATION, CURVATURE = range(3)
"""The columns of a source's place: radians, radians, and 1/range. Without the last, a source is far."""

# A source is taken to be no nearer to a sensor than this share of its range, where 1/distance has no limit.
_NEAREST = 0.1

# Highest power first. Within an eighth of a turn the next term is below rounding.
_COSINE, _SINE = (tuple((-1) ** n / math.factorial(2 * n + odd) for n in range(8, -1, -1)) for odd in (0, 1))

NO_AXES, NO_PATTERNS = np.empty(0, np.int64), np.empty((0, 5))
NO_MATRIX = np.empty((0, 0), np.complex128)


class Response(NamedTuple):
    """Geometry or a measured table, optionally followed by a matrix. Unused parts are empty."""

    positions: Real
    """Sensors × 3, in wavelengths."""
    knots: Real
    """Measured azimuths, rising, in radians."""
    spline: Complex
    """Four rows of cubic coefficients for each gap between knots, highest power first; a column a sensor."""
    patterns: Real
    """A row a sensor, (v, a, c): its amplitude towards u is a + v·u, and at least c."""
    mixing: Complex
    """The coupling, and then a background's whitener."""
    axes: Indices
    """The columns of a place that are fitted."""
    bounds: Real
    """The lowest and highest value of each column: 3 × 2."""
    spread: float
    """RMS radians of phase across the array for a radian of turn, at most. Its inverse is half a beam."""


def geometric(positions: Real) -> Response:
    """The response of bare sensors at these positions, with its derivative in azimuth."""
    positions, azimuth = np.ascontiguousarray(positions), np.array([AZIMUTH])
    return Response(positions, np.empty(0), NO_MATRIX, NO_PATTERNS, NO_MATRIX, azimuth, np.zeros((3, 2)), 0.0)


@kernel
def respond(response: Response, places: Real, derivatives: int) -> Complex:
    """Steering vectors for K `places`, then their derivatives along the first `derivatives` axes."""
    if len(response.knots):
        return through(response.mixing, _interpolate(response, places, derivatives))
    count, axes = len(places), response.axes[:derivatives]
    leads = path_leads(response.positions, places, axes)
    sizes, out = spreading(leads, places, axes), np.empty(leads.shape, np.complex128)
    for m in range(len(leads)):
        for k in range(count):
            out[m, k] = wave = sizes[m, k] * _phasor(leads[m, k])
            for column in range(count + k, leads.shape[1], count):
                out[m, column] = wave * complex(sizes[m, column], 2 * math.pi * leads[m, column])
    if len(response.patterns):
        sizes = pattern_gains(response.patterns, places, axes)
        for m in range(len(leads)):
            for column in range(leads.shape[1] - 1, -1, -1):
                k = column % count
                out[m, column] = out[m, column] * sizes[m, k] + (column >= count) * out[m, k] * sizes[m, column]
    return through(response.mixing, out)


@kernel
def respond_in_rows(response: Response, places: Real) -> Complex:
    """The conjugate transpose of `respond`, with every derivative. Far sources on bare sensors take a short way."""
    count, positions, axes = len(places), response.positions, response.axes
    if len(response.knots) or len(response.patterns) or len(response.mixing) or axes[-1] == CURVATURE:
        return adjoint(respond(response, places, len(axes)))
    out = np.empty((count * (1 + len(axes)), len(positions)), np.complex128)
    for k in range(count):
        turn, rise = _phasor(places[k, AZIMUTH] / math.tau), _phasor(places[k, ELEVATION] / math.tau)
        x, y, z = turn.real * rise.real, turn.imag * rise.real, rise.imag
        for m in range(len(positions)):
            out[k, m] = _phasor(-positions[m, 0] * x - positions[m, 1] * y - positions[m, 2] * z)
        for j in range(len(axes)):
            dx, dy, dz = (-y, x, 0.0) if axes[j] == AZIMUTH else (-turn.real * z, -turn.imag * z, rise.real)
            row = np.uint64((1 + j) * count + k)
            for m in range(len(positions)):
                rate = math.tau * (positions[m, 0] * dx + positions[m, 1] * dy + positions[m, 2] * dz)
                out[row, m] = complex(rate * out[k, m].imag, -rate * out[k, m].real)
    return out


@kernel
def pattern_gains(patterns: Real, places: Real, axes: Indices) -> Real:
    """Beside `path_leads`: amplitudes, scaled to a mean power of 1, and their derivatives. A last row has the scale."""
    count, sensors = len(places), len(patterns)
    far = np.zeros((count, 2))
    for k in range(count):
        far[k, AZIMUTH], far[k, ELEVATION] = places[k, AZIMUTH], places[k, ELEVATION]
    along, out = path_leads(patterns, far, axes), np.zeros((sensors + 1, count * (1 + len(axes))))
    for column in range(out.shape[1]):
        k = column % count
        for m in range(sensors):
            size = patterns[m, 3] + along[m, k]
            if column < count:
                # Exactly in a dipole's null there would be no wave to scale.
                out[m, k] = max(size, patterns[m, 4]) + 1e-9
            elif size > patterns[m, 4] and axes[column // count - 1] != CURVATURE:
                out[m, column] = along[m, column] / math.sqrt(out[sensors, k])
            out[sensors, column] += out[m, column] * out[m, k] / sensors
        for m in range(sensors):
            if column < count:
                out[m, k] /= math.sqrt(out[sensors, k])
            else:
                out[m, column] -= out[m, k] * out[sensors, column]
    return out


@kernel
def spreading(leads: Real, places: Real, axes: Indices) -> Real:
    """Beside `path_leads`: each wave's amplitude, which falls as 1/distance; then its logarithm's derivatives."""
    count, out = len(places), np.zeros(leads.shape)
    for k in range(count):
        curvature = max(places[k, CURVATURE], 0.0) if places.shape[1] > CURVATURE else 0.0
        for m in range(len(leads)):
            out[m, k] = size = 1 / max(1 - curvature * leads[m, k], _NEAREST)
            for j in range(len(axes) if curvature > 0 and size < 1 / _NEAREST else 0):
                column = (1 + j) * count + k
                out[m, column] = size * (curvature * leads[m, column] + (axes[j] == CURVATURE) * leads[m, k])
    return out


def waves_in_bins(delays: Real, places: Real, frequencies: Real) -> Complex:
    """Bins × sensors × K, for positions in seconds of travel."""
    places = np.ascontiguousarray(places)
    leads = path_leads(delays, places, NO_AXES)
    waves = respond_in_bins(leads, np.ascontiguousarray(frequencies))
    return waves * spreading(leads, places, NO_AXES) if places[:, CURVATURE:].any() else waves


@kernel
def respond_in_bins(leads: Real, frequencies: Real) -> Complex:
    """Bins × sensors × K, from `path_leads` in seconds and each source's frequency in each bin, or one for all."""
    out = np.empty((len(frequencies), len(leads), leads.shape[1]), np.complex128)
    for f in range(len(frequencies)):
        for m in range(len(leads)):
            for k in range(leads.shape[1]):
                out[f, m, k] = _phasor(leads[m, k] * frequencies[f, min(k, frequencies.shape[1] - 1)])
    return out


@kernel
def path_leads(positions: Real, places: Real, axes: Indices) -> Real:
    """Sensors × K: how far ahead of the origin each sensor meets each wave. Then its derivative along each axis."""
    count = len(places)
    out = np.empty((len(positions), count * (1 + len(axes))))
    for k in range(count):
        cos_az, sin_az = math.cos(places[k, AZIMUTH]), math.sin(places[k, AZIMUTH])
        cos_el, sin_el = math.cos(places[k, ELEVATION]), math.sin(places[k, ELEVATION])
        curvature = places[k, CURVATURE] if places.shape[1] > CURVATURE else 0.0
        for m in range(len(positions)):
            x, y, z = positions[m, 0], positions[m, 1], positions[m, 2]
            along = x * cos_az + y * sin_az
            # R − |r − R u|, written in 1/R so that a plane wave is no special case.
            stretch = curvature * (x * x + y * y + z * z) - 2 * (along * cos_el + z * sin_el)
            distance = math.sqrt(max(1 + curvature * stretch, 0.0))
            out[m, k] = -stretch / (1 + distance)
            for j in range(len(axes)):
                rate = (y * cos_az - x * sin_az) * cos_el if axes[j] == AZIMUTH else z * cos_el - along * sin_el
                if axes[j] == CURVATURE:
                    rate = (out[m, k] ** 2 - x * x - y * y - z * z) / 2
                out[m, (1 + j) * count + k] = rate / max(distance, _NEAREST)
    return out


@kernel
def _phasor(turns: float) -> complex:
    """exp(2πj turns): Taylor's series for a quarter of the phase, squared twice. A sine would not vectorise."""
    phase = math.pi / 2 * (turns - np.rint(turns))
    square, cosine, sine = phase * phase, 0.0, 0.0
    for n in range(len(_COSINE)):
        cosine, sine = cosine * square + _COSINE[n], sine * square + _SINE[n]
    sine *= phase
    cosine, sine = cosine * cosine - sine * sine, 2 * cosine * sine
    return complex(cosine * cosine - sine * sine, 2 * cosine * sine)


@kernel
def _interpolate(response: Response, places: Real, derivatives: int) -> Complex:
    knots, spline, count = response.knots, response.spline, len(places)
    out = complex_zeros(spline.shape[1], count * (1 + derivatives))
    for k in range(count):
        # The small allowance stops rounding from sending the first knot a whole turn round.
        azimuth = knots[0] + (places[k, AZIMUTH] - knots[0] + 1e-9) % (2 * np.pi) - 1e-9
        gap, above = 0, len(knots) - 1
        while above - gap > 1:
            middle = (gap + above) // 2
            gap, above = (middle, above) if knots[middle] <= azimuth else (gap, middle)
        x = azimuth - knots[gap]
        for m in range(spline.shape[1]):
            value, rate = 0j, 0j
            for row in range(4 * gap, 4 * gap + 4):
                value, rate = value * x + spline[row, m], rate * x + value
            out[m, k] = value
            if derivatives:
                out[m, count + k] = rate
    return out
