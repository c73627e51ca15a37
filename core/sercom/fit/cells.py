"""The fit for a radar's cells: one snapshot each in known noise, and all of a frame's at once.

Such a snapshot holds plane waves, noise, and a board's gain errors of unknown size. A misfit beyond the noise counts
only by its logarithm, so a further wave must remove nearly all of it, unless it is more than any board would leave.
"""

import math
from typing import NamedTuple, TypeVar

import numpy as np

from sercom.array.response import respond
from sercom.array.steering import Steering
from sercom.deadline import Deadline
from sercom.fit.covariance.uncertainty import LOUDEST
from sercom.priors import BOARD_MISMATCH, CLOSE_CALL, MISMATCH, SURPRISE
from sercom.types import Complex, Flags, Indices, Numbers, Real

# A sweep's width and a near target leave about this share of a wave even on a perfect board.
_FLOOR = 2e-5
# Bound a frame's time. Four waves are all that one snapshot of the usual eight channels can place.
_MOST_WAVES, _MOST_STEPS = 4, 30
# In log-likelihood; and in radians of RMS phase, for a step and for each half of a wave that is split.
_TOLERANCE, _LONGEST_STEP, _SPLIT = 0.01, 0.7, 0.4
# A fit is given up when this many times its next step's gain would still lose.
_HOPE = 1.5
# Two targets can imitate one under a rare reading and are commoner, so it costs a little more than a wave on a line.
_RARE = SURPRISE + 2 * CLOSE_CALL
# Keeps the equations solvable where two waves coincide, or where one has no derivative, as at endfire.
_RIDGE = 1e-9


Table = TypeVar("Table", bound=tuple[Numbers, ...])


def only(table: Table, rows: Indices | Flags | slice) -> Table:
    """Some rows of a named tuple of arrays."""
    return type(table)(*(column[rows] for column in table))


class Waves(NamedTuple):
    """A row for each wave that was found."""

    cells: Indices
    readings: Indices
    places: Real
    powers: Real
    variances: Real
    """Of azimuth and elevation."""
    misfits: Real
    """The share of its cell's power that is left beyond the noise."""


class _Items(NamedTuple):
    data: Complex
    totals: Real
    noises: Real
    room: Real
    """The cost that a fit must beat."""

    def misfits(self, left: Real) -> Real:
        return np.asarray(np.maximum(left - (self.data.shape[1] - 1) * self.noises, 0) / self.totals)


class _Fits(NamedTuple):
    """Each of some snapshots, with the same number of waves."""

    places: Real
    amplitudes: Complex
    residuals: Complex
    left: Real
    information: Real
    slopes: Real

    def take_better(self, rows: Indices, trials: "_Fits") -> Indices:
        """Returns which of the `trials` replaced their `rows`."""
        better = np.flatnonzero(trials.left < self.left[rows])
        for ours, theirs in zip(self, trials, strict=True):
            ours[rows[better]] = theirs[better]
        return better


class CellFit:
    def __init__(self, steering: Steering, antennas: int) -> None:
        """`antennas` counts transmitters and receivers. Each has one gain, however many virtual channels they make."""
        self._steering, self._axes, sensors = steering, steering.grid.axes, steering.sensors
        each = 1 + len(self._axes) / 2
        # In complex dimensions: what errors can leave beside the first wave, less the amplitude of the next.
        self._freedom = max(min(antennas - 2 - each, sensors - 2 * each), 0.5)
        self._most = min(max(int((sensors - self._freedom) / each), 1), _MOST_WAVES)
        self._price = math.log(steering.looks) + SURPRISE
        self._beams = (steering.matrix / np.sqrt(steering.norms)).conj().astype(np.complex64)
        self._bounds = steering.response.bounds.T

    def explain(self, snapshots: Complex, noises: Real, rare: Flags, deadline: Deadline) -> Waves:
        """`snapshots` is cells × readings × sensors. One reading of each is true, and some are `rare`."""
        cells, readings, sensors = snapshots.shape
        data, owners = snapshots.reshape(-1, sensors), np.repeat(np.arange(cells), readings)
        totals = np.vecdot(data, data).real + 1e-300
        prices, best = rare.ravel() * _RARE, np.full(cells, math.inf)
        items = _Items(data, totals, noises[owners] + _FLOOR * totals / sensors, best[owners])
        rungs: list[tuple[Indices, _Fits, Real]] = []
        rows, places = np.arange(len(data)), np.empty((len(data), 0, 3))
        residuals, strongest = data, np.zeros(len(data), np.int64)
        while len(rows) and len(rungs) < self._most:
            deadline.check()
            prices = prices + self._price
            tried = only(items._replace(room=best[owners] - prices), rows)
            fits = self._with_one_more(tried, places, residuals, strongest)
            powers = np.abs(fits.amplitudes) ** 2
            unsound = sensors * powers.sum(axis=1) > LOUDEST * tried.totals
            # Two targets cannot both lie on the top of the cell's lobe, and what that leaves is no third.
            unsound |= (len(rungs) > 1) & (powers.min(axis=1) < MISMATCH * powers.max(axis=1))
            costs = np.where(unsound, math.inf, self._costs(tried, fits.left) + prices[rows])
            np.minimum.at(best, owners[rows], costs)
            rungs.append((rows, fits, costs))
            # Noise leaves at least about half of its due.
            hopeful = np.flatnonzero(prices[rows] + self._price + sensors / 2 - len(rungs) < best[owners[rows]])
            rows, places, residuals = rows[hopeful], fits.places[hopeful], fits.residuals[hopeful]
            strongest = np.abs(fits.amplitudes[hopeful]).argmax(axis=1)
        parts = []
        for rows, fits, costs in rungs:
            winners = np.flatnonzero(costs == best[owners[rows]])
            winners = winners[np.unique(owners[rows[winners]], return_index=True)[1]]
            chosen, theirs, count = only(fits, winners), only(items, rows[winners]), fits.places.shape[1]
            cell, reading = np.divmod(np.repeat(rows[winners], count), readings)
            powers, misfits = np.abs(chosen.amplitudes.ravel()) ** 2, np.repeat(theirs.misfits(chosen.left), count)
            parts.append(
                (cell, reading, chosen.places.reshape(-1, 3), powers, self._variances(chosen, theirs.noises), misfits)
            )
        return Waves(*map(np.concatenate, zip(*parts, strict=True)))

    def _costs(self, items: _Items, left: Real) -> Real:
        """Negative log-likelihoods, at the likeliest size of the board's errors."""
        due, beyond = items.data.shape[1] - 1, np.maximum(items.misfits(left) / BOARD_MISMATCH, 1)
        costs = np.minimum(left / items.noises, due) + self._freedom * np.log(np.maximum(left / items.noises / due, 1))
        return np.asarray(costs + (self._freedom + 1) * (beyond - 1 - np.log(beyond)))

    def _with_one_more(self, items: _Items, places: Real, residuals: Complex, strongest: Indices) -> _Fits:
        """The better of a new wave where most is left, and the `strongest` one split along each axis."""
        rows, grid = np.arange(len(places)), self._steering.grid
        scaled = residuals / (np.abs(residuals).max(axis=1, keepdims=True) + 1e-300)
        new = np.zeros((len(rows), 1, 3))
        new[:, 0, :2] = grid.angles[np.abs(scaled.astype(np.complex64) @ self._beams).argmax(axis=1)]
        starts = [np.hstack([places, new])]
        for axis in self._axes if places.shape[1] else ():
            split = np.hstack([places, places[rows, strongest, None]])
            split[rows, strongest, axis] -= _SPLIT / grid.spread
            split[:, -1, axis] += _SPLIT / grid.spread
            starts.append(split)
        fits = self._refined(only(items, np.tile(rows, len(starts))), np.vstack(starts))
        return only(fits, rows + len(rows) * fits.left.reshape(len(starts), -1).argmin(axis=0))

    def _refined(self, items: _Items, places: Real) -> _Fits:
        """By Gauss–Newton steps in the directions, with the amplitudes solved for. A step that fails is cut short."""
        fits, rows, lengths = self._at(items.data, places), np.arange(len(places)), np.ones(len(places))
        for _ in range(_MOST_STEPS):
            information, slopes, left = fits.information[rows], fits.slopes[rows], fits.left[rows]
            steps = lengths[rows, None] * np.linalg.solve(information, slopes[:, :, None])[..., 0]
            gains = np.vecdot(steps, slopes)
            # Beside a misfit that no wave removes, there is no point in the last of the noise.
            going = gains > _TOLERANCE * np.maximum(items.noises, left / items.data.shape[1])
            going &= self._costs(items, np.maximum(left - _HOPE * gains, 0)) < items.room
            if not len(rows := rows[going]):
                break
            items, steps = only(items, going), steps[going]
            # The elevation of an array with little height has a wider beam, and may go further.
            rates = np.sqrt(np.einsum("nii->ni", information[going]) / items.totals[:, None])
            sizes = np.abs(steps) * np.maximum(rates, self._steering.grid.spread / 4)
            steps /= np.maximum(sizes.max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
            places = fits.places[rows]
            places[:, :, self._axes] += steps.reshape(len(rows), len(self._axes), -1).mT
            lengths[rows] /= 4
            lengths[rows[fits.take_better(rows, self._at(items.data, places))]] = 1
        return fits

    def _at(self, data: Complex, places: Real) -> _Fits:
        (items, count, _), sensors, axes = places.shape, data.shape[1], len(self._axes)
        places = np.clip(places, *self._bounds)
        both = respond(self._steering.response, places.reshape(-1, 3), axes).reshape(sensors, -1, items, count)
        columns = np.concatenate([both.transpose(2, 0, 1, 3).reshape(items, sensors, -1), data[:, :, None]], axis=2)
        waves, rest = columns[:, :, :count], columns[:, :, count:]
        products = waves.conj().mT @ columns
        solved = np.linalg.solve(products[:, :, :count] + _RIDGE * np.eye(count), products[:, :, count:])
        rest, amplitudes = rest - waves @ solved, np.asarray(solved[:, :, -1], np.complex128)
        rest[:, :, :-1] *= np.tile(amplitudes, axes)[:, None]
        gram = (rest.conj().mT @ rest).real
        ridge = _RIDGE * np.vecdot(data, data).real[:, None, None] + 1e-300
        information = gram[:, :-1, :-1] + ridge * np.eye(count * axes)
        return _Fits(places, amplitudes, rest[:, :, -1], gram[:, -1, -1], information, gram[:, :-1, -1])

    def _variances(self, fits: _Fits, noises: Real) -> Real:
        (items, count, _), sensors, axes = fits.places.shape, self._steering.sensors, len(self._axes)
        # What a board's errors leave shows how far they have also turned the wave. They have few dimensions to fill.
        spare = max(sensors - count * (1 + axes / 2), 0.5)
        levels = noises + np.maximum(fits.left - spare * noises, 0) / min(spare, self._freedom + 1)
        inverse = np.einsum("nii->ni", np.linalg.inv(fits.information)).reshape(items, axes, count).mT
        # At endfire the error is Gaussian in the cosine, and the angle's is its root.
        cosine = np.sqrt(levels[:, None] / (2 * sensors * np.abs(fits.amplitudes) ** 2 + 1e-300))
        variances = np.zeros((items, count, 2))
        extent = max(self._steering.grid.spread / 4, 1)
        variances[:, :, self._axes] = np.minimum(inverse * levels[:, None, None] / 2, 8 * cosine[..., None] / extent)
        return variances.reshape(-1, 2)
