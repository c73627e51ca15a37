"""Merging adjacent points into one source that is spread, or that moved during the capture."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sercom.array.response import AZIMUTH, respond
from sercom.array.steering import Steering
from sercom.fit.clusters import MOVING, POINTS, SPREAD, Cluster, Profile, clusters_of
from sercom.fit.covariance.fitter import Account, Fitter
from sercom.fit.covariance.model import UNCORRELATED
from sercom.kernels.linalg import column_products
from sercom.types import Numbers, Real, Snapshots

# At endfire a wave has no derivative in azimuth.
_RIDGE = 1e-12


@dataclass(frozen=True, slots=True)
class Merged:
    account: Account
    spreads: Real | None = None
    """Each source's deviation in azimuth, in radians; zero for a point."""
    rival_count: int | None = None


def merged(fitter: Fitter, points: Account, snapshots: Snapshots | None) -> Merged:
    accepted: list[tuple[Cluster, Profile]] = []
    best, rival_count = points, None
    fit, steering = points.fit, points.steering
    for cluster in _clusters(steering, fit.places, fit.powers) if fit.rank == UNCORRELATED else []:
        moving = snapshots is not None and cluster.is_turning(
            _outputs(steering, fit.places, cluster, snapshots), fit.variances
        )
        if not (moving or cluster.is_peaked):
            continue
        groups = [*accepted, (cluster, MOVING if moving else SPREAD)]
        trial = _refitted(fitter, points, groups)
        if points.fit.credible and not trial.fit.credible:
            continue
        gain = (best.fit.tempered - trial.fit.tempered) / fitter.white.doubt
        is_one, close = cluster.verdict(gain, points.fit.variances, moving=moving)
        if close is not None:
            rival_count = points.count + close - sum(len(group.members) - 1 for group, _ in groups) - 1
        if is_one:
            accepted, best = groups, trial
    return _collapsed(best, accepted, rival_count) if accepted else Merged(points, None, rival_count)


def any_turning(steering: Steering, places: Real, powers: Real, variances: Real, snapshots: Snapshots) -> bool:
    clusters = _clusters(steering, places, powers)
    return any(cluster.is_turning(_outputs(steering, places, cluster, snapshots), variances) for cluster in clusters)


def _clusters(steering: Steering, places: Real, powers: Real) -> list[Cluster]:
    if (count := len(places)) < 2 or steering.grid.axes[0] != AZIMUTH:
        return []
    both = respond(steering.response, places, 1)
    sizes = column_products(both, both)
    clusters = clusters_of(places, powers, np.sqrt(sizes[count:] / sizes[:count]))
    return [cluster for cluster in clusters if not cluster.is_skewed]


def _outputs(steering: Steering, places: Real, cluster: Cluster, snapshots: Snapshots) -> Iterator[Numbers]:
    """A source δ off centre puts δ times its waveform along the steering vector's derivative."""
    columns = respond(steering.response, cluster.centre[None], 1)
    if others := [k for k in range(len(places)) if k not in cluster.members]:
        columns = np.hstack([columns, steering.towards(places[others])])
    gram = columns.conj().T @ columns
    gram.flat[:: len(gram) + 1] += _RIDGE * len(columns)
    rows: Numbers = np.linalg.solve(gram, columns.conj().T)[None, :2]
    rows = rows if steering.whitener is None else rows @ steering.whitener
    return (rows @ block for block in snapshots())


def _refitted(fitter: Fitter, points: Account, groups: list[tuple[Cluster, Profile]]) -> Account:
    rest = np.delete(np.arange(points.count), [k for cluster, _ in groups for k in cluster.members])
    places = np.vstack([*(cluster.row(profile) for cluster, profile in groups), points.fit.places[rest]])
    powers = np.concatenate(
        [*(cluster.power * profile.weights for cluster, profile in groups), points.fit.powers[rest]]
    )
    return fitter.settle(points, places, powers, np.array([profile.nodes for _, profile in groups]))


def _collapsed(account: Account, groups: list[tuple[Cluster, Profile]], rival_count: int | None) -> Merged:
    fit, tied = account.fit, POINTS * len(groups)
    leaders = np.r_[0:tied:POINTS, tied : account.count]
    places, powers, spreads = fit.places[leaders], fit.powers[leaders], np.zeros(len(leaders))
    for n, (_, profile) in enumerate(groups):
        row = slice(n * POINTS, (n + 1) * POINTS)
        places[n], powers[n] = profile.weights @ fit.places[row], fit.powers[row].sum()
        spreads[n] = (profile is SPREAD) * abs(profile.weights * profile.nodes @ fit.places[row, AZIMUTH])
    fit = fit._replace(places=places, powers=powers, variances=fit.variances[leaders], supported=len(leaders))
    return Merged(replace(account, fit=fit), spreads, rival_count)
