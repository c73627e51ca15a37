"""One wave and a miswired array, as a rival to whatever the fit made of the data.

Every usual fault is tried on the wavefront. What an account leaves is taken for channel errors of unknown size, so its
cost is half its spare dimensions times the logarithm of that, and the logarithm of the like accounts that were tried.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sercom.array.geometry import Geometry, unit_vectors
from sercom.array.response import CURVATURE, ELEVATION, waves_in_bins
from sercom.deadline import Deadline
from sercom.faults.finding import Cause, Finding, Mend
from sercom.faults.wavefront import Wavefront
from sercom.observe.observation import Tuning
from sercom.priors import CLOSE_CALL, MISMATCH, POOR_MISMATCH, SURPRISE
from sercom.types import Complex, Indices, Numbers, Real

# No real array is better than about 1°, so leaving less than that earns nothing.
FLOOR = MISMATCH / 20
LOST = 0.25
"""A wave that misses this share is 30° off on every channel, and no longer shows its direction."""
EVEN = 1 / 3
"""A fault leaves at most this share of what a wave missed."""
# A band shows a wavefront about this many times over: a fault's phase differs from octave to octave.
_LOOKS_IN_A_BAND = 2
# The first bounds the work. A board that is later than the second is found by cross-correlation.
_POLISHED, _MOST_SAMPLES_LATE = 12, 4
# Every order is tried up to this many sensors, every exchange of two up to the next, and nothing past the last.
_ALL_ORDERS, _ALL_SWAPS, MOST_SENSORS = 6, 16, 256
_DELAYS = (Cause.LATE, Cause.MULTIPLEXED)
# Rivals this close in direction are the same answer.
_SAME_RADIANS = math.radians(1)


@dataclass(frozen=True, slots=True)
class Suspect:
    """One fault, of any of these sizes."""

    cause: Cause
    shape: Numbers
    """How much of it each sensor has; or for `ORDER`, which has each one's data."""
    sizes: Numbers
    price: float


@dataclass(frozen=True, slots=True)
class _Trial:
    suspect: Suspect
    size: float
    place: Real
    cost: float


class Wiring:
    def __init__(self, front: Wavefront, tuning: Tuning | None, unit: float, may_reorder: bool) -> None:
        """`unit` is the array's own length for one of the wavefront's: a wavelength, or a second of travel."""
        self._front, self._tuning, self._unit, self._may_reorder = front, tuning, unit, may_reorder
        view, hertz = front.view, front.frequencies_hz
        self._shape = view.shape if isinstance(view.shape, Geometry) and view.antennas is None else None
        self._positions = None if self._shape is None else self._shape.positions / (view.highest_hz or 1)
        self._looks = _LOOKS_IN_A_BAND if hertz.max() > 1.5 * hertz.min() else 1
        self._sensors = len(view.sensors)

    def likeliest(self, snapshot: Complex | None, deadline: Deadline) -> Finding | None:
        """`snapshot` is the data, if that is one."""
        front, self._snapshot = self._front, snapshot
        # No account of one wave leaves less than the uneven levels.
        lowest, paths = float(self._cost(np.array(front.uneven))), self._cost_of_paths(front.left_by_fitted_paths())
        if front.as_fitted < POOR_MISMATCH:
            # So slight a fault must be proven outright, and noise or echoes disturb phases as much as levels.
            lowest = float(self._cost(np.array(2 * front.uneven)))
            paths = min(paths, float(self._cost(np.array(front.as_fitted))))
        if lowest > paths - SURPRISE:
            return None
        waves, trials = front.waves(front.places).astype(np.complex64), []
        sound = Suspect(Cause.TURNED, np.zeros(self._sensors), np.zeros(1), 0)
        least = min(front.as_fitted, self._left(self._polished(self._best(sound, np.zeros(1), front.places, waves))))
        unmended = float(self._cost(np.array(least)))
        paths = min(paths, self._cost_of_paths(front.left_by_fresh_paths()))
        for suspect in self._suspects():
            deadline.check()
            if lowest + suspect.price < min(unmended, paths - SURPRISE):
                trials.append(self._best(suspect, suspect.sizes, front.places, waves, MISMATCH))
        ranked = sorted(map(self._polished, sorted(trials, key=_cost)[:_POLISHED]), key=_cost)
        is_one_wave = 0 < front.uneven < EVEN * least and unmended + SURPRISE < paths
        unknown = Finding(Cause.UNCALIBRATED, size=least, doubt=math.pi * (least > LOST))
        # Any of a signal's usual faults is a delay, which a band shows. Its other errors of phase are mostly echoes.
        unknown_is_likely = is_one_wave and least > (POOR_MISMATCH if self._looks == 1 else LOST)
        # Of few frames, the bins that look most coherent are partly so by chance, and chance has any phases.
        unknown_is_likely &= self._tuning is None or front.noise_share < MISMATCH
        lead = unmended - ranked[0].cost if ranked and ranked[0].cost + SURPRISE < paths else 0.0
        if lead < CLOSE_CALL or self._left(ranked[0]) > EVEN * least:
            return unknown if unknown_is_likely else None
        best, *others = ranked
        if lead < SURPRISE:
            if least > LOST:
                return replace(self._finding(best), doubt=math.pi, rival=unknown)
            return replace(unknown, rival=self._finding(best)) if unknown_is_likely else None
        close = [other for other in others if other.cost - best.cost < 2 * CLOSE_CALL]
        apart = [math.acos(min(float(unit_vectors(*best.place) @ unit_vectors(*other.place)), 1)) for other in close]
        rival = next(
            (self._finding(other) for other, far in zip(close, apart, strict=True) if far > _SAME_RADIANS), None
        )
        return replace(self._finding(best), doubt=max(apart, default=0), rival=rival)

    def _cost(self, left: Numbers) -> Numbers:
        """Of one wave. No mend changes the levels, so only the phases can speak for one."""
        front = self._front
        if not front.uneven:
            return np.asarray(self._looks * (front.spare - 0.5) * np.log(np.maximum(left, 0) + FLOOR))
        levels, phases = np.log(2 * front.uneven + FLOOR), np.log(2 * np.maximum(left - front.uneven, 0) + FLOOR)
        return np.asarray(self._looks * (front.spare * levels + (front.spare - 1) * phases) / 2)

    def _cost_of_paths(self, lefts: list[float]) -> float:
        """Of the best number of paths of one signal. Each takes a direction, and in each bin a size."""
        costs = (
            (self._looks * (self._front.spare - more) - (1 + more) / 2) * math.log(left + FLOOR) + more * 2 * CLOSE_CALL
            for more, left in enumerate(lefts, start=1)
        )
        return min(costs, default=math.inf)

    def _suspects(self) -> Iterator[Suspect]:
        sensors, tuning, one = self._sensors, self._tuning, np.ones(1)
        singles, boards = list(np.eye(sensors)), list(groups_of(sensors))
        turns = np.arange(-165, 180, 15.0)
        for groups in (singles, boards):
            chances = math.log(max(len(groups), 1))
            for group in groups:
                yield Suspect(Cause.REVERSED, group, 180 * one, chances)
                if tuning is None or not tuning.real:
                    yield Suspect(Cause.TURNED, group, turns, chances + math.log(len(turns)))
                if tuning is not None:
                    late = np.arange(-_MOST_SAMPLES_LATE, _MOST_SAMPLES_LATE + 1) / tuning.rate_hz
                    yield Suspect(Cause.LATE, group, late, chances + math.log(len(late)))
        for group in [*boards, *(1 - group for group in boards if 2 * group.sum() == sensors)]:
            if self._snapshot is not None:
                yield Suspect(Cause.CONJUGATED, group, one, math.log(len(boards) + 1))
        if tuning is not None:
            yield Suspect(Cause.MULTIPLEXED, np.arange(sensors) / sensors, one / tuning.rate_hz, CLOSE_CALL)
        orders = (
            {order: int((np.arange(sensors) != order).sum()) for order in _orders(sensors)} if self._may_reorder else {}
        )
        alike = np.bincount(list(orders.values()) or [0])
        for order, moved in orders.items():
            yield Suspect(Cause.ORDER, np.array(order), one, math.log(alike[moved]) + min(moved, 4) / 2)
        yield from self._of_geometry()

    def _of_geometry(self) -> Iterator[Suspect]:
        if (shape := self._shape) is None or self._front.view.speed_is_unknown:
            return
        if shape.dimensions > 1:
            # A flat array that is given too large passes for a raised source.
            scales = np.exp(np.arange(0.0 if shape.dimensions == 2 else -0.8, 0.8, max(self._front.step, 0.04)))
            yield Suspect(Cause.SCALE, np.ones(self._sensors), scales, math.log(len(scales)))
            return
        along = shape.positions @ shape.axes[0]
        # In wavelengths at the top of the band. The other sign is a near source's.
        sags = np.arange(1, 21) / 20
        yield Suspect(Cause.BENT, 1 - (2 * (along - along.min()) / np.ptp(along) - 1) ** 2, sags, math.log(len(sags)))
        if (line := shape.uniform_line) is not None:
            for first in range(1, self._sensors):
                after = np.isin(np.arange(self._sensors), line.order[first:]) * 1.0
                yield Suspect(Cause.SKIPPED, after, np.ones(1), math.log(self._sensors))

    def _best(
        self, suspect: Suspect, sizes: Real, places: Real, waves: Numbers | None = None, coarseness: float = 0
    ) -> _Trial:
        left = self._lefts(suspect, sizes, places, waves)
        raised = SURPRISE * (places[:, ELEVATION] != self._front.places[0, ELEVATION]) * bool(suspect.price)
        costs = self._cost(left + coarseness) + suspect.price + raised
        row, column = np.unravel_index(costs.argmin(), costs.shape)
        return _Trial(suspect, float(sizes[row]), places[column], float(costs[row, column]))

    def _polished(self, trial: _Trial) -> _Trial:
        sizes = trial.suspect.sizes
        step = (sizes[1] - sizes[0]) if len(sizes) > 1 and trial.suspect.cause is not Cause.LATE else 0
        for _ in range(2):
            trial = self._best(
                trial.suspect, np.unique(trial.size + step * np.linspace(-1, 1, 17)), self._front.around(trial.place)
            )
        if trial.suspect.cause not in _DELAYS or self._looks > 1:
            return trial
        # Across a radio channel, a wave and its errors of phase are alike in every bin, and a delay is not.
        pair = self._turned(trial.suspect, np.array([0, trial.size]))[:, :, 0]
        before, after = 1 - np.linalg.svd(pair, compute_uv=False)[:, 0] ** 2 / pair.shape[1] + FLOOR
        return replace(trial, cost=trial.cost - self._front.spare * math.log(before / after))

    def _left(self, trial: _Trial) -> float:
        return max(float(self._lefts(trial.suspect, np.array([trial.size]), trial.place[None], None)[0, 0]), 0)

    def _lefts(self, suspect: Suspect, sizes: Real, places: Real, waves: Numbers | None) -> Real:
        """Sizes × places."""
        front, shape, hertz = self._front, suspect.shape, self._front.frequencies_hz[:, None]
        match suspect.cause:
            case Cause.ORDER:
                return front.left(front.vectors[None, :, :, shape.astype(int)], places, waves)
            case Cause.CONJUGATED:
                assert self._snapshot is not None
                mended = np.where(shape > 0, self._snapshot.conj(), self._snapshot) / np.linalg.norm(self._snapshot)
                return front.left(mended[None, None, None], places, waves)
            case Cause.SCALE | Cause.SKIPPED:
                moved = (waves_in_bins(self._moved(suspect, size), places, hertz) for size in sizes.tolist())
                return np.vstack([front.left(front.vectors[None], places, w / math.sqrt(self._sensors)) for w in moved])
            case _:
                return front.left(self._turned(suspect, sizes), places, waves)

    def _turned(self, suspect: Suspect, sizes: Real) -> Complex:
        """The vectors, with the phases of a fault of each size taken out."""
        hertz = self._front.frequencies_hz[:, None]
        turns = np.ones_like(hertz) / 360
        if suspect.cause in _DELAYS and self._tuning is not None:
            turns = hertz - (self._tuning.centre_hz or 0)
        elif suspect.cause is Cause.BENT:
            turns = -hertz / (self._front.view.highest_hz or 1)
        mends = np.exp(-2j * np.pi * sizes[:, None, None] * turns * suspect.shape)
        return np.asarray(self._front.vectors * mends[:, :, None])

    def _moved(self, suspect: Suspect, size: float) -> Real:
        assert self._shape is not None
        assert self._positions is not None
        if suspect.cause is Cause.SCALE or (line := self._shape.uniform_line) is None:
            return self._positions * size
        return np.asarray(
            self._positions + np.outer(size * suspect.shape, line.step) / (self._front.view.highest_hz or 1)
        )

    def _finding(self, trial: _Trial) -> Finding:
        (cause, shape, size), view = (trial.suspect.cause, trial.suspect.shape, trial.size), self._front.view
        mend, blamed = Mend(view.sensors), shape > 0
        match cause:
            case Cause.REVERSED | Cause.TURNED:
                mend = replace(mend, gains=np.exp(1j * np.radians(size) * shape).round(4))
            case Cause.CONJUGATED:
                mend = replace(mend, conjugated=blamed)
            case Cause.ORDER:
                mend, blamed = replace(mend, order=shape.astype(np.int64)), shape != np.arange(len(shape))
            case Cause.LATE | Cause.MULTIPLEXED:
                mend, blamed = replace(mend, times_s=size * shape), blamed & (cause is Cause.LATE)
            case Cause.SCALE:
                mend, blamed = replace(mend, scale=(size := round(size, 3))), ~blamed
            case Cause.SKIPPED:
                mend = replace(mend, moves=(self._moved(trial.suspect, 1) - self._moved(trial.suspect, 0)) * self._unit)
            case _:
                assert self._shape is not None
                towards, axis = unit_vectors(*trial.place[:CURVATURE]), self._shape.axes[0]
                across = towards - (towards @ axis) * axis
                sag = -size * across / max(across @ across, 0.01) * self._unit / (view.highest_hz or 1)
                mend, blamed, size = replace(mend, moves=np.outer(shape, sag)), shape > 1, float(np.linalg.norm(sag))
        return Finding(cause, tuple(view.sensors[blamed].tolist()), size, mend)


def _cost(trial: _Trial) -> float:
    return trial.cost


def groups_of(sensors: int) -> Iterator[Real]:
    """Channels that may share a board or a transmitter: equal runs, or every nth. Of two halves, the first is sound."""
    for length in (n for n in range(2, sensors // 2 + 1) if sensors % n == 0):
        runs = sensors // length
        yield from np.repeat(np.eye(runs)[int(runs == 2) :], length, axis=1)
        if length <= 4 < sensors:
            yield from np.tile(np.eye(length)[int(length == 2) :], runs)


def _orders(sensors: int) -> Iterator[tuple[int, ...]]:
    """Beyond a few sensors: two exchanged, two equal runs exchanged, a run backwards, and rows taken for columns."""
    plain: Indices = np.arange(sensors)
    if sensors <= _ALL_ORDERS:
        yield from itertools.islice(itertools.permutations(range(sensors)), 1, None)
        return
    for length in (n for n in range(1, sensors) if sensors % n == 0):
        runs = plain.reshape(-1, length)
        for first, second in itertools.combinations(range(len(runs)), 2):
            if len(runs) <= _ALL_SWAPS or second == first + 1:
                swapped = runs.copy()
                swapped[[first, second]] = runs[[second, first]]
                yield tuple(swapped.ravel().tolist())
        if length > 1:
            yield tuple(runs.T.ravel().tolist())
            for backwards in (*np.eye(len(runs), dtype=bool), np.arange(len(runs)) % 2 == 1, plain[: len(runs)] >= 0):
                yield tuple(np.where(backwards[:, None], runs[:, ::-1], runs).ravel().tolist())
