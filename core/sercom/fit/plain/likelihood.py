"""The likelihood of uncorrelated sources in white noise, from matrices no larger than the sources' span.

With W the waves A and their derivatives, and C = (AᴴA + σ²P⁻¹)⁻¹, R⁻¹ is (I − A C Aᴴ)/σ². So the data enters only
as WᴴR̂A. Costs and the order of the parameters are those of `covariance/score.py`. Vectors are held as rows.
"""

import math
from typing import NamedTuple

import numpy as np

from sercom.array.response import Response, respond_in_rows
from sercom.fit.covariance.model import Sample
from sercom.kernels.factors import whiten_in_place
from sercom.kernels.jit import kernel
from sercom.kernels.linalg import combine, inner, outer, product
from sercom.kernels.references import by_reference
from sercom.kernels.vectors import row_dot
from sercom.types import Complex, Real


class PlainFit(NamedTuple):
    places: Real
    powers: Real
    noise: float
    cost: float
    left: float
    """tr R⁻¹R̂"""
    waves: Complex
    """Wᴴ"""
    gram: Complex
    """WᴴW"""
    seen: Complex
    """WᴴR̂A"""
    whitener: Complex
    """L⁻¹, where C⁻¹ = L Lᴴ."""
    core: Complex
    """C"""


@kernel
def evaluate(sample: Sample, response: Response, places: Real, powers: Real, noise: float) -> PlainFit:
    """The cost is not finite where rounding has left the model singular."""
    waves, count, sensors = respond_in_rows(response, places), len(powers), len(sample.powers)
    width, is_short = len(waves), len(sample.root) > 0
    heard = outer(waves, sample.root) if is_short else outer(waves[:count], sample.covariance)
    gram, seen = np.empty((width, width), np.complex128), np.empty((width, count), np.complex128)
    whitener, floor = np.empty((count, count), np.complex128), sample.least_noise
    for i in range(width):
        for j in range(i + 1):
            gram[i, j] = row_dot(waves, i, waves, j, sensors)
            gram[j, i] = gram[i, j].conjugate()
    for i in range(width):
        for k in range(count):
            if is_short:
                seen[i, k] = row_dot(heard, i, heard, k, heard.shape[1]) + floor * gram[i, k]
            else:
                seen[i, k] = row_dot(waves, i, heard, k, sensors)
    scale = noise
    for k in range(count):
        for j in range(k + 1):
            whitener[k, j] = gram[k, j]
        whitener[k, k] += noise / powers[k]
        scale *= powers[k] / noise
    log_determinant = whiten_in_place(whitener) + math.log(scale) + (sensors - 1) * math.log(noise)
    core, left = inner(whitener, whitener), total_power(sample)
    for k in range(count):
        left -= row_dot(seen, k, core, k, count).real
    cost = sample.snapshots * (log_determinant + left / noise)
    return by_reference(PlainFit(places, powers, noise, cost, left / noise, waves, gram, seen, whitener, core))


@kernel
def total_power(sample: Sample) -> float:
    """tr R̂, which its scale makes the same for all data."""
    return len(sample.powers) * (1 + sample.least_noise)


@kernel
def score(sample: Sample, fit: PlainFit) -> tuple[Real, Real]:
    """The gradient and the Fisher information."""
    count, width, powers, noise, snapshots = len(fit.powers), len(fit.gram), fit.powers, fit.noise, sample.snapshots
    gram, core, turned = fit.gram, fit.core, len(fit.gram) - len(fit.powers)
    # Since R⁻¹A = A C P⁻¹, these give WᴴR⁻¹W and WᴴR⁻¹R̂R⁻¹A with no difference of large terms.
    mixed, pulled = np.empty((width, count), np.complex128), np.empty((count, width), np.complex128)
    metric = np.empty((width, width), np.complex128)
    for i in range(width):
        for k in range(count):
            mixed[i, k], pulled[k, i] = row_dot(gram, i, core, k, count), row_dot(core, k, fit.seen, i, count)
            metric[i, k] = mixed[i, k] * (1 / powers[k])
            metric[k, i] = metric[i, k].conjugate()
    for i in range(count, width):
        for j in range(count, i + 1):
            metric[i, j] = (gram[i, j] - row_dot(mixed, i, gram, j, count)) * (1 / noise)
            metric[j, i] = metric[i, j].conjugate()

    # σ² takes its row from the others: it and the powers together scale R, whose ∂R is R itself.
    gradient, information = np.empty(width + 1), np.empty((width + 1, width + 1))
    gradient[width], information[width, width] = (
        snapshots * (len(sample.powers) - fit.left),
        snapshots * len(sample.powers),
    )
    k = 0
    for i in range(width):
        if i < turned:
            u, weight = count + i, 2 * snapshots * powers[k]
            seen = (pulled[k, u].real - row_dot(mixed, u, pulled, k, count).real) / (noise * powers[k])
        else:
            u, weight = k, snapshots * powers[k]
            seen = row_dot(pulled, k, core, k, count).real / powers[k] ** 2
        gradient[i], information[width, i] = weight * (metric[u, k].real - seen), weight * metric[u, k].real
        other = 0
        for j in range(i + 1):
            v, size = (count + j, powers[other]) if j < turned else (other, powers[other] / 2)
            both = (metric[k, v] * metric[other, u] + metric[k, other] * metric[v, u]).real
            information[i, j] = information[j, i] = weight * size * both
            other = other + 1 if other + 1 < count else 0
        k = k + 1 if k + 1 < count else 0
    for i in range(turned, width):
        gradient[width] -= gradient[i]
        information[width, width] -= information[width, i]
    for i in range(width):
        for j in range(turned, width):
            information[width, i] -= information[j, i]
        information[i, width] = information[width, i]
        information[width, width] -= information[width, i] if i >= turned else 0.0
    return gradient, information


@kernel
def times_covariance(sample: Sample, rows: Complex) -> Complex:
    if len(sample.root):
        return combine(1.0, product(outer(rows, sample.root), sample.root), sample.least_noise, rows)
    return outer(rows, sample.covariance)


@kernel
def probes(sample: Sample, fit: PlainFit) -> tuple[Complex, Complex]:
    """Fᴴ and (2 R̂F − F FᴴR̂F)ᴴ, where F Fᴴ = A C Aᴴ. Any wave's `excess` follows from its products with these."""
    factor = product(fit.whitener, fit.waves)
    pulled = times_covariance(sample, factor)
    return factor, combine(2.0, pulled, -1.0, product(outer(pulled, factor), factor))
