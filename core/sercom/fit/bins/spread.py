"""Merging a signal's adjacent points into one source that is spread, or that moved during the capture.

The search frees every waveform, and so cannot weigh shapes. Here both sides are Gaussian covariances in each bin.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sercom.array.response import AZIMUTH
from sercom.deadline import Deadline
from sercom.fit.bins.evidence import flaw_of
from sercom.fit.bins.likelihood import Fit, diagonal, trace_product
from sercom.fit.bins.refine import turns_of
from sercom.fit.clusters import MOVING, SPREAD, Cluster, Profile, clusters_of
from sercom.observe.frames import REDUNDANCY
from sercom.types import Complex, Flags, Numbers, Real, Snapshots

# Scoring steps. The points' moments are a start within a few per cent.
_STEPS = 3
# Radians of azimuth for a finite difference: near the root of rounding, where its two errors balance.
_NUDGE = np.array([1e-7, 0, 0])


@dataclass(frozen=True, slots=True)
class Merged:
    fit: Fit
    powers: Real
    variances: Real
    kept: Flags
    """Which of the points it has."""
    spreads: Real | None = None
    rival_count: int | None = None


def merged(fit: Fit, powers: Real, variances: Real, deadline: Deadline) -> Merged:
    kept, frames = np.ones(len(fit), np.bool_), fit.field.samples
    if len(fit) < 2 or fit.field.one_frame or fit.is_reverberant or not variances[:, AZIMUTH].all():
        return Merged(fit, powers, variances, kept)
    rates = 2 * np.pi * (fit.shares * fit.frequencies_hz).sum(axis=0) * turns_of(fit, [AZIMUTH]).std(axis=0)
    places, active, totals, doubts = fit.places.copy(), fit.active.copy(), powers.copy(), variances.copy()
    spreads, further = np.zeros(len(fit)), None
    waiting = [(cluster, True) for cluster in clusters_of(fit.places, powers, rates.astype(np.float64))]
    while waiting:
        deadline.check()
        (cluster, is_whole), is_one = waiting.pop(0), False
        leader, *rest = cluster.members
        moving = frames is not None and cluster.is_turning(_outputs(fit, cluster, frames), variances)
        # Sources that cross make one run. A part of a run has no shape of its own, so only its motion can tell.
        if not cluster.is_skewed and (is_whole or moving):
            rivals = _Rivals(fit, cluster)
            cost, variance = rivals.as_one(MOVING if moving else SPREAD)
            gain = (rivals.as_points(powers[cluster.members] / cluster.power) - cost) / rivals.doubt
            is_one, close = cluster.verdict(gain, variances, moving=moving)
            further = further if close is None else close - (1 if is_one else len(cluster.members))
        if is_one:
            places[leader], totals[leader], doubts[leader, AZIMUTH] = cluster.centre, cluster.power, variance
            active[:, leader], kept[rest] = active[:, cluster.members].any(axis=1), False
            spreads[leader] = 0 if moving else cluster.width
        else:
            waiting += [(half, False) for half in cluster.halves(powers)]
    rival_count = None if further is None else int(kept.sum()) + further
    if kept.all():
        return Merged(fit, powers, variances, kept, None, rival_count)
    whole = replace(fit, places=places, active=active).only(kept)
    return Merged(whole, totals[kept], doubts[kept], kept, spreads[kept], rival_count)


def _outputs(fit: Fit, cluster: Cluster, frames: Snapshots) -> Iterator[Numbers]:
    """The points' outputs interpolate a source between them, so their mean by azimuth is where it is."""
    field, members = fit.field, cluster.members
    unmixing = replace(fit, active=fit.active | np.isin(np.arange(len(fit)), members)).unmixing[:, members]
    rows = np.array([np.ones(len(members)), cluster.offsets]) @ unmixing / (1 if field.gains is None else field.gains)
    rows *= (
        np.sqrt(fit.shares[:, members].sum(axis=1) / field.powers)[:, None, None] * field.frequencies_hz[:, None, None]
    )
    return (rows @ block[field.kept] for block in frames())


class _Rivals:
    """The cost of each shape for a cluster's power, with the noise and the other sources held."""

    def __init__(self, fit: Fit, cluster: Cluster) -> None:
        self._field, self._cluster, members = fit.field, cluster, cluster.members
        field, waves = fit.field, fit.waves[:, :, members]
        others = np.delete(fit.waves * np.sqrt(fit.powers)[:, None], members, axis=2)
        blurs = np.concatenate([others, fit.blurs], axis=2)
        noise = fit.noise_covariance + field.loading
        self._rest = blurs @ blurs.conj().mT + fit.level[:, None, None] * noise
        # Where the array cannot part the points, their sum is still well measured.
        joint = trace_product(waves.conj().mT @ waves, fit.signals[:, members][:, :, members]) / field.sensors
        self._power, self._waves, self._own = np.maximum(joint, 0)[:, None, None], waves, fit.powers[:, members]
        self._weights = field.snapshots / REDUNDANCY
        # A flaw of the model does not average away, however many frames there are.
        self.doubt = 1 + float(flaw_of(fit, fit.shares[:, members]).max() * field.snapshots.mean())

    def as_points(self, shares: Real) -> float:
        """With one spectrum between them, or at Akaike's price with one each."""
        own = self._own / (self._own.sum(axis=1, keepdims=True) + 1e-100)
        common, each = (self._cost(self._shape(self._waves, weights)) for weights in (shares, own[:, None]))
        return min(common, each + float((self._own > 0).any(axis=1).sum()) * (len(shares) - 1) / REDUNDANCY)

    def as_one(self, profile: Profile) -> tuple[float, float]:
        """Moves the cluster's centre and width to their best. Gives the cost there, and the centre's variance."""
        field, cluster = self._field, self._cluster
        for step in range(_STEPS + 1):
            places = cluster.row(profile)
            waves = field.waves(places)
            if step == _STEPS:
                break
            turned = (field.waves(places + _NUDGE) - waves) / _NUDGE[AZIMUTH] * profile.weights * self._power
            halves = np.array([turned, turned * profile.nodes]) @ waves.conj().mT
            precision = np.linalg.inv(self._rest + self._shape(waves, profile.weights))
            slopes = precision @ (halves + halves.conj().mT)
            pull = trace_product(slopes, precision @ field.unweighted - field.identity) @ self._weights
            information = trace_product(slopes[:, None], slopes[None]) @ self._weights
            inverse = np.linalg.pinv(information)
            turn, widening = np.clip(inverse @ pull, -cluster.width / 2, cluster.width / 2)
            cluster.centre[AZIMUTH], cluster.width = cluster.centre[AZIMUTH] + turn, cluster.width + widening
        return self._cost(self._shape(waves, profile.weights)), float(inverse[0, 0]) * self.doubt

    def _shape(self, waves: Complex, weights: Real) -> Complex:
        return np.asarray(self._power * (waves * weights) @ waves.conj().mT)

    def _cost(self, shape: Complex) -> float:
        model = self._rest + shape
        costs = np.linalg.slogdet(model)[1] + diagonal(np.linalg.solve(model, self._field.unweighted) + 0j).sum(axis=1)
        return float(self._weights @ costs)
