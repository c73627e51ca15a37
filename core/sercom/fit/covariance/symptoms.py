"""Score tests on what a fit leaves: cheap signs of which further term may be worth its price."""

import math

import numpy as np

from sercom.array.ambient import BEAM
from sercom.array.response import AZIMUTH, path_leads
from sercom.fit.covariance.likelihood import excess, excess_from, precision_times
from sercom.fit.covariance.model import Fit, Sample, covariance_times
from sercom.fit.covariance.moves import Field, scan
from sercom.fit.covariance.prices import dispersion
from sercom.kernels.jit import kernel, portable
from sercom.kernels.linalg import abs2, adjoint, column_products, combine, identity, inner, product, scale_columns
from sercom.priors import POOR_MISMATCH
from sercom.types import Complex, Real

BROAD, UNEVEN, BENT = range(3)

TILES = 4
"""An ambient lobe is two beams wide, so it takes this many adjacent points to leave no trace of one. An array with
fewer beams than that takes one for each."""

# Radians: a hundred times the margin by which a fit keeps inside its bounds.
_ON_EDGE = 1e-5


@kernel
def symptoms(sample: Sample, field: Field, fit: Fit) -> Real:
    sensors, factor = len(fit.waves), fit.factor
    if len(fit.base):
        at_sensors = excess(sample, fit, identity(sensors), sample.powers[:0], sample.powers[:0])[0]
    else:
        cross = adjoint(combine(2.0, fit.pulled, -1.0, product(factor, inner(factor, fit.pulled))))
        at_sensors = excess_from(adjoint(factor), cross, np.full(sensors, 1.0), sample.powers, fit.noise)[0]
    bend = _bend(sample, fit) if len(fit.places) else 0.0
    return symptoms_from(sample, fit.cost, field.looks, scan(sample, field, fit)[0], at_sensors, bend)


@kernel
def symptoms_from(sample: Sample, cost: float, looks: float, over_grid: Real, at_sensors: Real, bend: float) -> Real:
    """In deviations above chance: power over many directions, at single sensors, and coherent with the sources."""
    sensors, snapshots = len(at_sensors), sample.snapshots / (sample.doubt * dispersion(sample, cost))
    # A mean of few exponentials is skewed, so its square varies more than a normal's.
    variance, found = 2 + 6 / sample.snapshots, np.empty(3)
    found[BROAD] = (snapshots * _mean_square(over_grid) - 1) * math.sqrt(looks / variance)
    found[UNEVEN] = (snapshots * _mean_square(at_sensors) - 1) * math.sqrt(sensors / variance)
    found[BENT] = (snapshots * bend - 1) * math.sqrt(sensors) if bend else 0.0
    return found


@kernel
def is_tiled(positions: Real, places: Real, looks: float) -> bool:
    """Whether so many sources have a neighbour within two beams that they may be tiling a continuum."""
    tiles, crowded = min(max(round(looks), 2), TILES), 0
    if len(places) < tiles:
        return False
    leads = path_leads(positions, places, np.empty(0, np.int64))
    for k in range(len(places)):
        nearest = math.inf
        for j in range(len(places)):
            apart = 0.0
            for m in range(len(leads)):
                apart += (leads[m, k] - leads[m, j]) ** 2 / len(leads)
            nearest = min(nearest, apart) if j != k else nearest
        crowded += math.tau * math.sqrt(nearest) < 2 * BEAM
    return crowded >= tiles


@portable
def is_on_edge(bounds: Real, places: Real) -> bool:
    on_edge = False
    for k in range(len(places)):
        on_edge |= min(places[k, AZIMUTH] - bounds[AZIMUTH, 0], bounds[AZIMUTH, 1] - places[k, AZIMUTH]) < _ON_EDGE
    return on_edge


@portable
def is_too_even(powers: Real, noise: float, least_scatter: float) -> bool:
    """One snapshot passes any misfit off as noise. But noise scatters magnitudes, and a bent wave does not."""
    scatter = 0.0
    for power in powers:
        scatter += (power - 1) ** 2
    return bool(noise > POOR_MISMATCH and scatter < least_scatter * noise * (2 - min(noise, 1.0)))


@kernel
def _mean_square(ratios: Real) -> float:
    total = 0.0
    for ratio in ratios:
        total += (ratio - 1) ** 2 / len(ratios)
    return total


@kernel
def _bend(sample: Sample, fit: Fit) -> float:
    """The mean over the channels of a gain's squared gradient over its information, for one snapshot."""
    count, sensors = len(fit.places), len(fit.waves)
    steering = scale_columns(fit.waves, np.full(count, 1.0))
    heard = product(steering, fit.sources)
    solved = precision_times(fit, heard)
    slopes = precision_times(fit, combine(1.0, heard, -1.0, covariance_times(sample, solved)))
    clear, total = product(steering, inner(heard, solved)), 0.0
    for m in range(sensors):
        slope, strength = 0j, 0.0
        for k in range(count):
            slope += slopes[m, k] * steering[m, k].conjugate()
            strength += (clear[m, k] * steering[m, k].conjugate()).real
        row = fit.factor[m : m + 1]
        precision = ((fit.base[m, m].real if len(fit.base) else 1.0) - _squared(row)) / fit.noise
        total += abs2(slope) / (abs(strength * precision) + 1e-300) / sensors
    return total


@kernel
def _squared(row: Complex) -> float:
    total = 0.0
    for value in column_products(row, row):
        total += value
    return total
