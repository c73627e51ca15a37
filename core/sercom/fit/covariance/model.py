"""The model of a covariance, and what a fit of it holds.

    R = G (A P Aᴴ + σ² Σ bⱼ Bⱼ) Gᴴ + σ² diag(exp λ)

A P Aᴴ is the sources. The other terms are absent until they are freed: ambient noise of shapes B and weights b ≥ 0,
each receiver's level λ, and each channel's gain G. A measured background whitens R and A beforehand.
"""

import math
from typing import NamedTuple

import numpy as np

from sercom.kernels.jit import kernel
from sercom.kernels.linalg import combine, complex_zeros, inner, outer, product
from sercom.priors import GAIN_ERROR, LEVEL_ERROR, PHASE_ERROR
from sercom.types import Complex, Flags, Real

UNCORRELATED = -1


class Sample(NamedTuple):
    """A covariance, with what is needed to judge a fit to it. Costs are negative log-likelihoods."""

    covariance: Complex
    """R̂. The plain fit needs none beside a `root`."""
    root: Complex
    """With few snapshots, Z such that R̂ = Zᴴ Z + `least_noise` I. Otherwise empty."""
    powers: Real
    """The diagonal of R̂."""
    snapshots: float
    signal_rank: int
    known_noise: float
    """Zero when the noise is to be estimated."""
    least_noise: float
    least_cost: float
    """The cost of the covariance itself as the model, which none can beat; −∞ where it is singular."""
    tolerated: float
    """The most that sampling alone puts the true model's cost above `least_cost`; ∞ where that is unknown."""
    doubt: float
    """How many times more the noise varies than `snapshots` would have it. Every price is multiplied by it."""
    source_price: float
    correlation_price: float
    """What each real parameter of P beyond its diagonal must gain."""
    shapes: Complex
    """Each Bⱼ, as a row. Empty unless ambient noise is freed."""
    whitener: Complex
    """A background's whitener over its inverse, since gains act before it. Empty unless a channel's flaws are freed."""
    nodes: Real
    """For each spread source, where its points lie, in widths from its centre: see `ties`."""
    stop: Flags
    """The deadline's flag."""


class Terms(NamedTuple):
    """All of the model but the sources and σ²."""

    gains: bool
    unequal: bool
    ambient: Real
    """b"""
    flaws: Real
    """With `gains`, each channel's log amplitude and then each one's phase. With `unequal`, then λ."""
    scales: tuple[float, float]
    """The logarithm of how many times the usual size the gains' errors are, and the levels'."""
    occam: float
    """The price of the flaws' freedom: what the likelihood at their best overstates its mean under their prior."""


class Fit(NamedTuple):
    """R⁻¹ is held as (`base` − F Fᴴ)/σ² with F only K wide, so in white noise nothing costs M³."""

    places: Real
    """K × (azimuth, elevation, curvature)."""
    powers: Real
    noise: float
    """σ²"""
    terms: Terms
    rank: int
    """Of P, or UNCORRELATED."""
    cost: float
    waves: Complex
    """G A, then its derivative along each searched axis."""
    sources: Complex
    """P"""
    base: Complex
    """σ² times the inverse of the noise's covariance. Empty for white noise."""
    factor: Complex
    """F"""
    pulled: Complex
    """R̂ F"""
    within: Complex
    """For a correlated fit, Ψ such that Ψ Ψᴴ is the part of R⁻¹ within the sources' span."""


def fresh_terms(sensors: int, shapes: int = 0, gains: bool = False, unequal: bool = False) -> Terms:
    """Freed, but not yet moved from white noise on a perfect array."""
    return Terms(gains, unequal, np.zeros(shapes), np.zeros(sensors * (2 * gains + unequal)), (0.0, 0.0), 0.0)


@kernel
def covariance_times(sample: Sample, columns: Complex) -> Complex:
    """R̂ W"""
    if len(sample.root):
        return combine(1.0, inner(sample.root, product(sample.root, columns)), sample.least_noise, columns)
    return product(sample.covariance, columns)


@kernel
def gain_matrix(sample: Sample, terms: Terms) -> Complex:
    """G, as whitened data sees it. Empty for a perfect array."""
    if not terms.gains:
        return complex_zeros(0, 0)
    sensors = len(sample.covariance)
    scaled = sample.whitener[:sensors].copy()
    for m in range(sensors):
        size, phase = math.exp(terms.flaws[m]), terms.flaws[sensors + m]
        gain = complex(size * math.cos(phase), size * math.sin(phase))
        for i in range(sensors):
            scaled[i, m] *= gain
    return product(scaled, sample.whitener[sensors:])


@kernel
def noise_shape(sample: Sample, terms: Terms, gains: Complex, ambient: Real, own: float) -> Complex:
    """G (Σ bⱼ Bⱼ) Gᴴ + `own` diag(exp λ), for weights b of `ambient`."""
    sensors, heard = len(sample.covariance), False
    shape = complex_zeros(sensors, sensors)
    for j in range(len(ambient)):
        if ambient[j] != 0:
            heard = True
            for m in range(sensors):
                for n in range(sensors):
                    shape[m, n] += ambient[j] * sample.shapes[j, m * sensors + n]
    if heard and len(gains):
        shape = outer(product(gains, shape), gains)
    for m in range(sensors):
        shape[m, m] += own * (math.exp(terms.flaws[m - sensors]) if terms.unequal else 1.0)
    return shape


@kernel
def flaw_prior(terms: Terms, sensors: int, index: int) -> tuple[int, float]:
    """Which of `scales` a flaw has, and one over its variance under the prior."""
    group = 0 if terms.gains and index < 2 * sensors else 1
    usual = LEVEL_ERROR if group else GAIN_ERROR if index < sensors else PHASE_ERROR
    return group, math.exp(-2 * terms.scales[group]) / (usual * usual)
