"""Identities for a stream's sources: a constant-velocity filter each, and the best assignment each frame."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sercom.priors import SURPRISE
from sercom.result import Source
from sercom.types import Real

# Degrees a frame: a new source's rate is unknown, but a stream is no use if it moves much faster.
_NEW_RATE_STD = 5.0
# Degrees a frame, each frame. A track raises its own figure as it sees its source manoeuvre.
_LEAST_ACCELERATION_STD = 0.05
# What a manoeuvre adds to that variance halves in two frames.
_MANOEUVRE_MEMORY = 0.7
# A Gaussian error in two angles goes this far once in 3,000 frames.
_GATE_DEVIATIONS = 4.0
# However small the error bars, a source this near to where a track expects one is that source, swerving.
_LEAST_GATE_DEG = 6.0
# For directions that were not refined: the default grid step.
_UNREFINED_STD_DEG = 0.5
# Frames that a track outlives its source: when it has faded, and when it is hidden in another's lobe.
_LONGEST_FADE, _LONGEST_ECLIPSE = 5, 40
# Finite, since the assignment refuses a matrix in which it cannot avoid an infinite cost.
_FORBIDDEN = 1e9

_STEP = np.array([[1.0, 1.0], [0.0, 1.0]])
# The covariance that a white acceleration of unit density adds in one frame.
_KICK = np.array([[1 / 3, 0.5], [0.5, 1.0]])


@dataclass(frozen=True, slots=True)
class _Sighting:
    images: Real
    """(1 + aliases) × (azimuth, elevation) in degrees, with the array's heading taken out."""
    variances: Real
    band: Real | None
    """Its centre and width."""

    @property
    def mirror(self) -> float | None:
        """The sum of the azimuths of a source and its image in a line array, which holds as it moves."""
        if len(self.images) > 1 and abs(self.images[1, 1] - self.images[0, 1]) < 1e-6:
            return float(self.images[:2, 0].sum())
        return None


@dataclass(frozen=True, slots=True)
class _Track:
    number: int
    state: Real
    """(azimuth, elevation) × (angle, rate)."""
    covariance: Real
    """2 × 2 for each of azimuth and elevation."""
    mirror: float | None
    band: Real | None
    manoeuvre: float = 0.0
    """Recent squared surprise that the filter did not expect, in square degrees."""
    hits: int = 1
    unseen: float = 0.0
    """The share of its life without a source that is used up."""

    def predicted(self) -> "_Track":
        kick = (_LEAST_ACCELERATION_STD**2 + self.manoeuvre) * _KICK
        return replace(self, state=self.state @ _STEP.T, covariance=_STEP @ self.covariance @ _STEP.T + kick)

    def reflected(self, mirror: float) -> "_Track":
        return replace(self, state=np.array([[mirror - self.state[0, 0], -self.state[0, 1]], self.state[1]]))

    def offsets(self, images: Real) -> Real:
        return np.asarray((images - self.state[:, 0] + 180) % 360 - 180)

    def facing(self, sighting: _Sighting) -> "_Track":
        """This track moved to the reported image, by its image that is nearest one of the source's."""
        if len(sighting.images) == 1:
            return self
        views = [self] if self.mirror is None else [self, self.reflected(self.mirror)]
        gaps = np.array([np.linalg.norm(view.offsets(sighting.images), axis=1) for view in views])
        side, image = divmod(int(gaps.round(6).argmin()), gaps.shape[1])
        view: _Track = views[side]
        if image == 1 and sighting.mirror is not None:
            return view.reflected(sighting.mirror)
        return view.moved(sighting.images[0] - sighting.images[image])

    def moved(self, shift: Real) -> "_Track":
        mirror = None if self.mirror is None else self.mirror + 2 * shift[0]
        return replace(self, state=self.state + np.outer(shift, [1, 0]), mirror=mirror)

    def cost(self, sighting: _Sighting) -> float:
        """The negative log-likelihood that the sighting is this track's, with Student's tails for swerves."""
        offset, spread = self.offsets(sighting.images[0]), self.covariance[:, 0, 0] + sighting.variances
        # Near the zenith a small step is many degrees of azimuth.
        arc = offset * [math.cos(math.radians(sighting.images[0, 1])), 1]
        surprise = float((offset**2 / spread).sum())
        if surprise > _GATE_DEVIATIONS**2 and math.hypot(*arc) > _LEAST_GATE_DEG:
            return _FORBIDDEN
        # With 4 degrees of freedom in 2 angles, Student's exponent is (4 + 2)/2.
        return 3 * math.log1p(surprise / 4) + math.log(spread[0]) / 2 + self._unlikeness(sighting.band)

    def _unlikeness(self, band: Real | None) -> float:
        """Sources that cross keep their bands. One may change its own, so that alone never ends a track."""
        if band is None or self.band is None:
            return 0.0
        # A flat band of width w has a variance of w²/12. This is over two of those, at their mean width.
        apart = (band[0] - self.band[0]) ** 2 / (((band[1] + self.band[1]) ** 2 + 1e-18) / 24)
        return min(float(apart), 2 * SURPRISE)

    def corrected(self, sighting: _Sighting, doubt: float) -> "_Track":
        """The Kalman update. `doubt` adds to the sighting's variance."""
        offset = self.offsets(sighting.images[0])
        noise = sighting.variances + doubt
        # Past three deviations the source has swerved, and its rate is that much in doubt.
        unexpected = np.maximum(offset**2 - 9 * (self.covariance[:, 0, 0] + noise), 0)
        covariance = self.covariance + unexpected[:, None, None]
        gain = covariance[:, :, 0] / (covariance[:, 0, 0] + noise)[:, None]
        return replace(
            self,
            state=self.state + gain * offset[:, None],
            covariance=covariance - gain[:, :, None] * covariance[:, None, 0],
            mirror=sighting.mirror,
            band=self.band if doubt else sighting.band,
            manoeuvre=_MANOEUVRE_MEMORY * self.manoeuvre + (1 - _MANOEUVRE_MEMORY) * float(unexpected.max()),
            hits=self.hits + 1,
            unseen=0.0,
        )


class Tracker:
    """Angles are azimuth less heading, which is minus the bearing, so that a turn moves no track."""

    def __init__(self) -> None:
        self._tracks: list[_Track] = []
        self._born = 0

    def align(self, heading_deg: float) -> None:
        """The array's heading has become known. It has not turned."""
        self._tracks = [track.moved(np.array([-(heading_deg % 360), 0])) for track in self._tracks]

    def follow(self, sources: list[Source], heading_deg: float | None) -> list[Source]:
        """One frame's sources, each with its track and rate."""
        sightings = [_sighting(source, (heading_deg or 0.0) % 360) for source in sources]
        tracks = [track.predicted() for track in self._tracks]
        facing = [[track.facing(sighting) for track in tracks] for sighting in sightings]
        costs = np.array(
            [[track.cost(sighting) for track in row] for sighting, row in zip(sightings, facing, strict=True)]
        ).reshape(len(sightings), len(tracks))
        owners = _assign(costs)

        hidden: dict[int, list[int]] = {s: [] for s in range(len(sightings))}
        coasting = []
        for t in sorted(set(range(len(tracks))) - set(owners.values())):
            # It takes three sightings to know a rate well enough to carry a track through another's lobe.
            eclipsed = tracks[t].hits >= 3 and costs[:, t].min(initial=_FORBIDDEN) < _FORBIDDEN
            if eclipsed:
                hidden[int(costs[:, t].argmin())].append(t)
            unseen = tracks[t].unseen + 1 / (_LONGEST_ECLIPSE if eclipsed else _LONGEST_FADE)
            if unseen < 1 + 1e-9:
                coasting.append(replace(tracks[t], unseen=unseen))

        seen = [
            facing[s][owners[s]].corrected(sighting, _blur(facing[s], [owners[s], *hidden[s]]))
            if s in owners
            else self._new_track(sighting)
            for s, sighting in enumerate(sightings)
        ]
        self._tracks = seen + coasting
        sense = 1 if heading_deg is None else -1
        return [
            replace(source, track_id=track.number, rate_deg_per_frame=sense * float(track.state[0, 1]) + 0.0)
            for source, track in zip(sources, seen, strict=True)
        ]

    def _new_track(self, sighting: _Sighting) -> _Track:
        self._born += 1
        covariance = np.array([np.diag([variance, _NEW_RATE_STD**2]) for variance in sighting.variances])
        return _Track(self._born, np.outer(sighting.images[0], [1.0, 0.0]), covariance, sighting.mirror, sighting.band)


def _sighting(source: Source, heading_deg: float) -> _Sighting:
    images = [(source.azimuth_deg, source.elevation_deg)]
    images += [(alias.azimuth_deg, alias.elevation_deg) for alias in source.aliases]
    deviations = [source.azimuth_std_deg, source.elevation_std_deg]
    variances = np.square([_UNREFINED_STD_DEG if std is None else std for std in deviations])
    band = None if source.frequency_hz is None else np.array([source.frequency_hz, source.bandwidth_hz])
    return _Sighting(np.array(images) - [heading_deg, 0], variances + 1e-12, band)


def _assign(costs: Real) -> dict[int, int]:
    """The track of each sighting that has one."""
    from scipy.optimize import linear_sum_assignment

    pairs = zip(*linear_sum_assignment(costs), strict=True)
    return {int(s): int(t) for s, t in pairs if costs[s, t] < _FORBIDDEN}


def _blur(tracks: list[_Track], sharing: list[int]) -> float:
    """Sources too close to resolve are reported as one, anywhere between them, now or a frame later."""
    states = np.array([tracks[t].state for t in sharing])
    apart = (states - states[0] + 180) % 360 - 180
    return float((apart**2).sum(axis=(1, 2)).max())
