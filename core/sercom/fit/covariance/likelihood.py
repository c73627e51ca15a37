"""The Gaussian likelihood of the model: N (log det R + tr R⁻¹R̂), as a cost.

Uncorrelated sources have their powers and σ² as parameters. For correlated ones, P and σ² have a closed form.
"""

import math

import numpy as np

from sercom.array.response import Response, respond
from sercom.fit.covariance.model import UNCORRELATED, Fit, Sample, Terms, covariance_times, gain_matrix, noise_shape
from sercom.kernels.factors import eigen, whiten_in_place
from sercom.kernels.jit import kernel
from sercom.kernels.linalg import (
    column_products,
    combine,
    complex_zeros,
    inner,
    outer,
    product,
    scale_columns,
    through,
    trace,
    trace_product,
)
from sercom.kernels.references import by_reference
from sercom.types import Complex, Real


@kernel
def evaluate(
    sample: Sample, response: Response, terms: Terms, places: Real, powers: Real, noise: float, correlated: bool
) -> Fit:
    """The cost is not finite where rounding has left the model singular. `correlated` needs K < M."""
    gains, base = gain_matrix(sample, terms), complex_zeros(0, 0)
    waves = through(gains, respond(response, places, len(response.axes)))
    log_shape, total = 0.0, trace(sample.covariance)
    if terms.unequal or len(terms.ambient):
        base = noise_shape(sample, terms, gains, terms.ambient, 1.0)
        log_shape = whiten_in_place(base)
        base = inner(base, base)
        total = trace_product(base, sample.covariance)
    if correlated:
        rank, noise, cost, sources, factor, pulled, within = _correlated(sample, waves, base, total, len(places))
    else:
        cost, sources, factor, pulled = _uncorrelated(sample, waves, base, total, powers, noise)
        rank, within = UNCORRELATED, factor[:0]
    diagonal = np.empty(len(places))
    for k in range(len(places)):
        diagonal[k] = sources[k, k].real
    cost = sample.snapshots * (cost + log_shape)
    return by_reference(Fit(places, diagonal, noise, terms, rank, cost, waves, sources, base, factor, pulled, within))


@kernel
def _uncorrelated(
    sample: Sample, waves: Complex, base: Complex, total: float, powers: Real, noise: float
) -> tuple[float, Complex, Complex, Complex]:
    """A snapshot's cost, P, F and R̂ F."""
    count = len(powers)
    amplitudes, sources = np.empty(count), complex_zeros(count, count)
    for k in range(count):
        amplitudes[k], sources[k, k] = math.sqrt(powers[k]), powers[k]
    scaled = scale_columns(waves, amplitudes)
    weighted = through(base, scaled)
    core = inner(scaled, weighted)
    for k in range(count):
        core[k, k] += noise
    log_determinant = whiten_in_place(core) + (len(waves) - count) * math.log(noise)
    factor = outer(weighted, core)
    pulled = covariance_times(sample, factor)
    return log_determinant + (total - trace_product(factor, pulled)) / noise, sources, factor, pulled


@kernel
def _correlated(
    sample: Sample, waves: Complex, base: Complex, total: float, count: int
) -> tuple[int, float, float, Complex, Complex, Complex, Complex]:
    """The rank that pays for its parameters, σ², a snapshot's cost, P, F, R̂ F and Ψ."""
    steering = scale_columns(waves, np.full(count, 1.0))
    weighted = through(base, steering)
    unmix = inner(steering, weighted)
    independent = whiten_in_place(unmix) < math.inf
    basis = outer(weighted, unmix) if independent else complex_zeros(len(waves), count)
    seen = covariance_times(sample, basis)
    levels, vectors = eigen(inner(basis, seen))
    rank, noise, cost = best_rank(sample, levels, total)

    shrink, amplitudes, roots = np.empty(rank), np.empty(rank), np.full(count, noise**-0.5)
    for i in range(rank):
        shrink[i], amplitudes[i] = math.sqrt(1 - noise / levels[i]), math.sqrt(levels[i] - noise)
        roots[i] = 1 / math.sqrt(levels[i])
    loadings, mixing = inner(unmix, scale_columns(vectors, amplitudes)), scale_columns(vectors, shrink)
    within = product(basis, scale_columns(vectors, roots))
    return rank, noise, cost, outer(loadings, loadings), product(basis, mixing), product(seen, mixing), within


@kernel
def best_rank(sample: Sample, levels: Real, left: float) -> tuple[int, float, float]:
    """Rank, σ² and a snapshot's cost, from the covariance's eigenvalues within the span of A."""
    count, sensors = len(levels), len(sample.powers)
    best, least, log_determinant = (0, 1.0, math.inf), math.inf, 0.0
    for rank in range(1, count + 1):
        left -= levels[rank - 1]
        log_determinant += math.log(levels[rank - 1])
        noise = sample.known_noise or max(left / (sensors - rank), sample.least_noise)
        if not levels[rank - 1] > noise or (rank > 1 and rank > sample.snapshots):
            break
        cost = log_determinant + rank + (sensors - rank) * math.log(noise) + left / noise
        priced = sample.snapshots * cost + sample.correlation_price * correlations(count, rank)
        if priced < least:
            best, least = (rank, noise, cost), priced
    return best


@kernel
def correlations(count: int, rank: int) -> int:
    """The real parameters of P beyond its diagonal."""
    return max(2 * count * rank - rank * rank - count, 0) if rank > 0 else 0


@kernel
def precision_times(fit: Fit, columns: Complex) -> Complex:
    """R⁻¹ Z"""
    explained = product(fit.factor, inner(fit.factor, columns))
    return combine(1 / fit.noise, through(fit.base, columns), -1 / fit.noise, explained)


@kernel
def excess(sample: Sample, fit: Fit, waves: Complex, norms: Real, beams: Real) -> tuple[Real, Real]:
    """For each column a of `waves`: the power seen over the power expected, and the power that would fill the gap.

    The first is ρ = aᴴR⁻¹R̂R⁻¹a / aᴴR⁻¹a, and a new source there gains N(ρ − 1 − log ρ). In white noise, `norms`
    and `beams` may bring ‖a‖² and aᴴR̂a ready made.
    """
    weighted = through(fit.base, waves)
    if len(fit.base) or not len(beams):
        norms, beams = column_products(waves, weighted), column_products(weighted, covariance_times(sample, weighted))
    pulled, inside = fit.pulled, inner(fit.factor, waves)
    if len(fit.base):
        cross = combine(2.0, inner(pulled, weighted), -1.0, product(inner(fit.factor, pulled), inside))
    else:
        cross = inner(combine(2.0, pulled, -1.0, product(fit.factor, inner(fit.factor, pulled))), waves)
    return excess_from(inside, cross, norms, beams, fit.noise)


@kernel
def excess_from(inside: Complex, cross: Complex, norms: Real, beams: Real, noise: float) -> tuple[Real, Real]:
    """`inside` is Fᴴa, and in white noise `cross` is (2 R̂F − F FᴴR̂F)ᴴa."""
    ratios, powers = column_products(inside, cross), column_products(inside, inside)
    for d in range(len(norms)):
        outside = norms[d] - powers[d]
        # On top of a strong source both terms are rounding error.
        distinct = outside > 1e-4 * norms[d]
        ratios[d] = (beams[d] - ratios[d]) / (outside * noise) if distinct else 1.0
        powers[d] = (ratios[d] - 1) * noise / outside
    return ratios, powers
