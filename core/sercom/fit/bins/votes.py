"""Several talkers on few microphones. Speech is sparse, so one talker holds most cells of time and frequency.

A covariance of the whole capture mixes them, and has room for fewer talkers than microphones. So each cell that is
one plane wave votes for its own direction, and the talkers are the peaks of the votes.
"""

import math
from dataclasses import dataclass

import numpy as np

from sercom.array.geometry import Geometry
from sercom.array.response import AZIMUTH, ELEVATION
from sercom.array.view import View
from sercom.fit.bins.evidence import flaw_of
from sercom.fit.bins.field import Field
from sercom.fit.bins.likelihood import Fit
from sercom.fit.explanation import SAME_BEAM, likeness
from sercom.kernels.jit import kernel
from sercom.observe.frames import REDUNDANCY
from sercom.priors import MATERIAL_MISFIT, MISMATCH, POOR_MISMATCH
from sercom.types import Flags, Indices, Numbers, Real

# Votes are counted this many degrees apart, and smoothed over about the scatter that a room gives one cell.
_STEP_DEG, _SMOOTHING_DEG = 3.0, 4.5
# The cosines of the elevations that a cell may choose. Higher than 66°, its azimuth says little.
_COSINES = (1.0, 0.85, 0.7, 0.55, 0.4)
# An array under a fifth of a wavelength across hears every direction alike.
_LEAST_APERTURE = 0.2
# With fewer independent votes, a peak cannot stand three deviations above its surroundings.
_LEAST_VOTES = 100
# A peak stands this many deviations above the pass to a higher one, and this many times above diffuse sound's votes.
_DEVIATIONS, _OVER_DIFFUSE = 2.0, 8.0
# A wall's echo wins a few onsets too, but not this share of its talker's. Where there are no echoes, two
# talkers' mixtures are the only false votes, and the test of steadiness leaves few of those.
_LEAST_SHARE, _LEAST_DRY_SHARE = 0.05, 0.01
# Noise flips fewer than this share of a talker's votes to the opposite side.
_FLIPPED = 0.25
# Echoes pull a talker's votes together, by about this share of their scatter, however many there are.
_COMMON_PULL = 0.25
# A wave that leaves this little is flawless. Diffuse sound on a small array does so in under this share of cells.
_FLAWLESS, _DRY = MISMATCH, 0.2
# A source with less of its weight in the bins that voted could not have won their votes.
_HEARD = 0.1


@dataclass(frozen=True, slots=True)
class Talkers:
    places: Real
    variances: Real
    bins: Flags
    """Those that voted."""


def elected(field: Field, view: View) -> Talkers | None:
    """None unless the signal comes in bursts, and enough of them are plane waves."""
    shape, grid = view.shape, view.grid
    if field.cells is None or not isinstance(shape, Geometry) or AZIMUTH not in grid.axes or shape.dimensions == 3:
        return None
    distances = field.distances
    spacing = np.where(distances > 0, distances, np.inf).min(axis=1).max()
    # Above the array's aliasing frequency, cells would also vote opposite their talkers.
    bins = (field.frequencies_hz * spacing < 0.5) & (field.frequencies_hz * distances.max() > _LEAST_APERTURE)
    if not bins.any() or not (shape.is_level or shape.dimensions == 1):
        return None
    first, last = (0.0, 2 * math.pi) if grid.closed else grid.bounds[AZIMUTH].tolist()
    azimuths = np.arange(first + math.radians(_STEP_DEG / 2), last, math.radians(_STEP_DEG))
    elevations = np.arccos(_COSINES) if ELEVATION in grid.axes else grid.bounds[ELEVATION, :1]
    places = np.stack(np.meshgrid(azimuths, elevations), axis=-1).reshape(-1, 2)

    cells, best = field.cells.only(np.flatnonzero(bins), slice(None)), None
    waves = field.waves(places, field.frequencies_hz[bins, None]).astype(np.complex64)
    # Onsets come before their echoes. Where there are none, any cell that is a flawless wave may vote too.
    chosen, left = _choices(cells.onsets, waves)
    ballots = [(chosen, cells.weights * (left < 2 * POOR_MISMATCH), _LEAST_SHARE)]
    if (left < _FLAWLESS).mean() > _DRY and cells.pairs.size:
        (now, left), (then, left_then) = (_choices(cells.pairs[..., n], waves) for n in (0, 1))
        # Two talkers in a cell can pass for one between them, but their beat moves it from frame to frame.
        steady = np.abs(now % len(azimuths) - then % len(azimuths)) <= 1
        ballots.insert(0, (now, 1.0 * (steady & (np.maximum(left, left_then) < _FLAWLESS)), _LEAST_DRY_SHARE))
    for chosen, votes, least_share in ballots:
        if not votes.sum() ** 2 > _LEAST_VOTES * (votes**2).sum():
            continue
        (rows, columns), cast = np.divmod(chosen[votes > 0], len(azimuths)), votes[votes > 0].astype(np.float64)
        peaks = _peaks(columns, cast, len(azimuths), least_share, closed=grid.closed)
        if len(peaks) > (0 if best is None else len(best.places)):
            found = [_centre(azimuths[peak], azimuths[columns], elevations[rows], cast) for peak in peaks]
            best = Talkers(np.array([place for place, _ in found]), np.array([doubt for _, doubt in found]), bins)
    return best


def aliases_of_talkers(fit: Fit, talkers: Talkers, view: View) -> Flags:
    """The fit's sources that are heard only above the aliasing frequency, and there look like a talker."""
    unheard = _unmatched(fit, talkers) & (talkers.bins @ fit.shares < _HEARD)
    if not unheard.any() or unheard.all():
        return np.zeros(len(fit), np.bool_)
    alike = likeness(view, fit.places[~unheard], fit.places, fit.frequencies_hz, fit.shares).max(axis=0)
    return np.asarray(unheard & (alike > SAME_BEAM / 2))


def is_outvoted(fit: Fit, talkers: Talkers) -> bool:
    """Whether the votes show more talkers than the fit, or as many elsewhere while the fit is flawed."""
    if not len(fit):
        return True
    unmatched = _unmatched(fit, talkers)
    if len(talkers.places) < len(fit) or (unmatched & (talkers.bins @ fit.shares < _HEARD)).any():
        return False
    # With one dimension to spare, many places fit equally well.
    full = len(fit) >= fit.field.sensors - 1
    flawed = full or fit.is_reverberant or flaw_of(fit, fit.shares).max() > MATERIAL_MISFIT
    return len(talkers.places) > len(fit) or bool(flawed and unmatched.any())


def _choices(cells: Numbers, waves: Numbers) -> tuple[Indices, Real]:
    """Bins × cells: each one's best wave, and the share of its power that this leaves."""
    cells = np.ascontiguousarray(cells.mT, np.complex64)
    chosen, held = _best_waves(cells, np.array([waves.real, waves.imag], np.float32))
    return chosen, 1 - held / (cells.shape[2] * np.vecdot(cells, cells).real + 1e-30)


@kernel
def _best_waves(cells: Numbers, parts: Numbers) -> tuple[Indices, Real]:
    """For bins × cells × sensors, and the waves' real and imaginary parts: each cell's largest |aᴴy|², and whose."""
    (bins, count, sensors), size = cells.shape, parts.shape[3]
    chosen, held = np.zeros((bins, count), np.int64), np.zeros((bins, count))
    real, imag = np.empty(size, np.float32), np.empty(size, np.float32)
    bits = real.view(np.int32)
    for f in range(bins):
        for c in range(count):
            for d in range(size):
                real[d] = imag[d] = 0
            for m in range(sensors):
                x, y = cells[f, c, m].real, cells[f, c, m].imag
                for d in range(size):
                    real[d] += x * parts[0, f, m, d] + y * parts[1, f, m, d]
                    imag[d] += y * parts[0, f, m, d] - x * parts[1, f, m, d]
            # A float's bits keep the order of its size, and only integers compare as vectors.
            highest = np.int32(0)
            for d in range(size):
                real[d] = real[d] * real[d] + imag[d] * imag[d]
            for d in range(size):
                highest = max(highest, bits[d])
            best = size - 1
            for d in range(size):
                best = min(best, d if bits[d] == highest else size)
            chosen[f, c], held[f, c] = best, real[best]
    return chosen, held


def _unmatched(fit: Fit, talkers: Talkers) -> Flags:
    turns = (talkers.places[:, :1] - fit.places[:, AZIMUTH] + math.pi) % math.tau - math.pi
    return np.asarray((np.abs(turns) > math.radians(2 * _SMOOTHING_DEG)).all(axis=0))


def _peaks(columns: Indices, weights: Real, size: int, least_share: float, *, closed: bool) -> list[int]:
    """Highest first."""
    apart = np.abs(np.arange(size)[:, None] - np.arange(size))
    smoothing = np.exp(
        -0.5 * ((np.minimum(apart, size - apart) if closed else apart) * _STEP_DEG / _SMOOTHING_DEG) ** 2
    )
    votes, variances = (
        smoothing @ np.bincount(columns, weights, size),
        smoothing**2 @ np.bincount(columns, weights**2, size),
    )
    least, peaks = max(_OVER_DIFFUSE * float(np.quantile(votes, 0.25)), least_share * votes.max()), []
    for peak in np.argsort(-votes)[: int((votes >= least).sum())].tolist():
        # The pass is the higher of the lowest points on the way to higher ground, each way round.
        passes = []
        for way in (1, -1):
            path = (peak + way * np.arange(1, size)) % size
            path = path if closed else path[: size - 1 - peak if way > 0 else peak]
            if len(higher := np.flatnonzero(votes[path] > votes[peak])):
                passes.append(path[votes[path[: higher[0] + 1]].argmin()])
        saddle = max(passes, key=votes.__getitem__, default=None)
        if saddle is None or votes[peak] - votes[saddle] > _DEVIATIONS * math.sqrt(variances[peak] + variances[saddle]):
            peaks.append(peak)
    if closed:
        # Just below the aliasing frequency, a wave along two neighbours is so like its opposite that noise flips it.
        opposite = apart[np.ix_(peaks, peaks)] - size / 2
        flipped = (np.abs(opposite) * _STEP_DEG <= _SMOOTHING_DEG) & (votes[peaks] < _FLIPPED * votes[peaks][:, None])
        return [peak for peak, ghost in zip(peaks, flipped.any(axis=0), strict=True) if not ghost]
    return peaks


def _centre(azimuth: float, azimuths: Real, elevations: Real, weights: Real) -> tuple[list[float], list[float]]:
    """A peak's place, between the steps, and its variances."""
    for _ in range(3):
        offsets = (azimuths - azimuth + math.pi) % math.tau - math.pi
        near = weights * np.exp(-0.5 * (offsets / math.radians(1.5 * _SMOOTHING_DEG)) ** 2)
        near /= near.sum()
        azimuth += float(near @ offsets)
    cosine = float(near @ np.cos(elevations))
    # Votes were taken only from near the peak, which hides about half of their scatter.
    share = 4 * (REDUNDANCY * float(near @ near) + _COMMON_PULL**2)
    tilt = float(near @ (np.cos(elevations) - cosine) ** 2) / max(1 - cosine**2, 0.05)
    return [azimuth, math.acos(min(cosine, 1)), 0.0], [share * float(near @ offsets**2), share * tilt / 4, 0.0]
