"""Errors of one trial, and their summary over many."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from sercom.array.geometry import unit_vectors
from sercom.array.peaks import LEAST_PEAK
from sercom.result import Source
from sercom.scenes import Scene
from sercom.types import Real

# The paper's rules, some of which only its authors' program states.
_MISSING_PEAK = (0.0, 0.0, 0.1)
_DROPPED_OVER_MEDIAN, _MEDIAN_FLOOR = 1000, 0.1


class TrialError(NamedTuple):
    """Squared errors, each a mean over the true sources."""

    azimuth: float
    elevation: float
    power: float
    surplus: int
    """Sources reported, less those that there are."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Score:
    """The columns of a study's table. Errors not called untrimmed leave out the `dropped` trials."""

    trials: int
    dropped: int
    count_right: float
    """The share of all trials that report as many sources as there are."""
    azimuth_rmse_deg: float
    azimuth_rmse_untrimmed_deg: float
    azimuth_q25_deg: float
    azimuth_q75_deg: float
    elevation_rmse_deg: float
    power_rmse: float
    power_rmse_untrimmed: float
    power_q25: float
    power_q75: float


def as_rows(sources: Sequence[Source]) -> Real:
    """Sources × (azimuth, elevation, power), which is how estimates are given to `trial_error`."""
    return np.array([(s.azimuth_deg, s.elevation_deg, s.power) for s in sources]).reshape(-1, 3)


def paper_peaks(azimuth_deg: Real, power: Real, count: int) -> Real:
    """The highest interior maxima that reach 1% of the largest bin, with the power of that one bin."""
    inner = power[1:-1]
    peaks = 1 + np.flatnonzero((inner > power[:-2]) & (inner >= power[2:]) & (inner >= LEAST_PEAK * power.max()))
    peaks = peaks[np.argsort(-power[peaks])[:count]]
    return np.column_stack([azimuth_deg[peaks], np.zeros(len(peaks)), power[peaks]])


def trial_error(scene: Scene, found: Real, *, paper_rules: bool) -> TrialError:
    """Pairs the strongest estimates with the truth by least total angle.

    A source left over has no power and the direction of the nearest estimate, so that an unresolved pair
    costs half its separation. With no estimate at all it is 90° out, as a guess on the circle is on average.
    """
    truth = np.column_stack([[(s.azimuth_deg, s.elevation_deg) for s in scene.sources], scene.powers])
    surplus = len(found) - len(truth)
    found = found[np.argsort(-found[:, 2], kind="stable")[: len(truth)]]
    if paper_rules:
        found = np.vstack([found, *[_MISSING_PEAK] * max(-surplus, 0)])
    paired = truth * [1, 1, 0] + [90, 0, 0]
    if len(found):
        chords = unit_vectors(*np.radians(truth.T[:2]))[:, None] - unit_vectors(*np.radians(found.T[:2]))
        angles = 2 * np.arcsin(np.minimum(np.linalg.norm(chords, axis=-1) / 2, 1))
        # Estimates all to one side have the same total in any order. The squares then keep them in order.
        rows, columns = linear_sum_assignment(angles + 1e-6 * angles**2)
        paired = found[angles.argmin(axis=1)] * [1, 1, 0]
        paired[rows] = found[columns]
    errors = paired - truth
    errors[:, 0] = (errors[:, 0] + 180) % 360 - 180
    azimuth, elevation, power = np.mean(errors**2, axis=0).tolist()
    return TrialError(azimuth, elevation, power, surplus)


def score(errors: Sequence[TrialError]) -> Score:
    """As in the paper, a trial is dropped when its squared azimuth error passes 1000 × (the median + 0.1)."""
    azimuth, elevation, power, surplus = np.array(errors).T
    kept = azimuth <= _DROPPED_OVER_MEDIAN * (np.median(azimuth) + _MEDIAN_FLOOR)
    azimuth_band, power_band = np.sqrt(np.percentile([azimuth[kept], power[kept]], [25, 75], axis=1)).T.tolist()
    return Score(
        trials=len(errors),
        dropped=int((~kept).sum()),
        count_right=float(np.mean(surplus == 0)),
        azimuth_rmse_deg=_root_mean(azimuth[kept]),
        azimuth_rmse_untrimmed_deg=_root_mean(azimuth),
        azimuth_q25_deg=azimuth_band[0],
        azimuth_q75_deg=azimuth_band[1],
        elevation_rmse_deg=_root_mean(elevation[kept]),
        power_rmse=_root_mean(power[kept]),
        power_rmse_untrimmed=_root_mean(power),
        power_q25=power_band[0],
        power_q75=power_band[1],
    )


def _root_mean(squares: Real) -> float:
    return float(np.sqrt(squares.mean()))
