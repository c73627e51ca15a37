"""What a fit is judged by, as far as that follows from the array and the number of snapshots alone."""

import functools
import math

import numpy as np
from scipy.special import digamma, gammaincinv, polygamma, stdtrit

from sercom.array.response import NO_MATRIX
from sercom.array.steering import Steering
from sercom.deadline import Deadline
from sercom.fit.covariance.model import Sample
from sercom.kernels.jit import portable
from sercom.priors import DEVIATIONS, FALSE_ALARM, SURPRISE

_NO_NODES = np.empty((0, 0))

# Of clean fits, this share may be called unresolved for a split that is only noise.
_FALSE_SPLITS = 2 * FALSE_ALARM


def blank_sample(steering: Steering, snapshots: float, doubt: float, deadline: Deadline) -> Sample:
    """With no data yet, and no term freed."""
    # A singular covariance gives the likelihood no best possible fit to be judged against.
    judged = snapshots >= steering.sensors
    return Sample(
        covariance=NO_MATRIX,
        root=NO_MATRIX,
        powers=np.empty(0),
        snapshots=snapshots,
        signal_rank=0,
        known_noise=0.0,
        least_noise=0.0,
        least_cost=-math.inf,
        tolerated=doubt * _tolerated_misfit(steering.sensors, snapshots) if judged else math.inf,
        doubt=doubt,
        source_price=max(math.log(steering.looks) + SURPRISE, 1.5 * math.log(snapshots)),
        # One snapshot cannot show correlation, and free amplitudes would only fit its noise.
        correlation_price=doubt * max(math.log(snapshots), 2.0) if snapshots >= 2 else math.inf,
        shapes=NO_MATRIX,
        whitener=NO_MATRIX,
        nodes=_NO_NODES,
        stop=deadline.flag,
    )


def most_unique(sensors: int, snapshots: float, otherwise: int) -> int:
    """With N snapshots, K directions are unique only if 2K < M + N."""
    return math.ceil((sensors + snapshots) / 2) - 1 if snapshots < sensors else otherwise


@portable
def split_discount(sample: Sample, count: int, axes: int) -> float:
    """How far a source that is split in two may fall short of its price, and still be a rival.

    Noise has half a chance at each source to split it, or three ways with two angles; not one at every direction.
    """
    return sample.doubt * (sample.source_price - math.log(count * 3.0 ** (axes - 1) / 2 / _FALSE_SPLITS))


@functools.lru_cache(maxsize=256)
def least_scatter(sensors: int, snapshots: float) -> float:
    """For `is_too_even`: the χ² that one snapshot's levels fall below by a third of the false alarms."""
    return 2 * float(gammaincinv((sensors - 1) / 2, FALSE_ALARM / 3)) if snapshots == 1 else 0.0


@functools.lru_cache(maxsize=256)
def student_widening(degrees: float) -> float:
    """The factor on a variance estimated from `degrees` of freedom, so that ±1.96 deviations still cover 95%."""
    return float(stdtrit(min(max(degrees, 2.0), 1e9), 0.975) / 1.96) ** 2


@functools.lru_cache(maxsize=256)
def _tolerated_misfit(sensors: int, snapshots: float) -> float:
    """From the moments of a complex Wishart matrix's log-determinant; for large N it is χ² on M², halved."""
    # Here that limit is close, while the sums below would be small differences of large terms.
    if snapshots > 1e4 * sensors:
        return sensors**2 / 2 + DEVIATIONS * sensors / math.sqrt(2)
    degrees = snapshots - np.arange(sensors)
    mean = snapshots * (math.log(snapshots) - digamma(degrees)).sum()
    variance = snapshots**2 * (polygamma(1, degrees) - 1 / snapshots).sum()
    return float(mean + DEVIATIONS * math.sqrt(variance))
