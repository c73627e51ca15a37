"""From an observation to the subject of a fit: faulty sensors left out, and any background whitened."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sercom.array.antennas import Antennas
from sercom.array.view import View
from sercom.deadline import Deadline
from sercom.errors import InputError
from sercom.fit import channels
from sercom.fit.bins.field import Field
from sercom.fit.covariance.fitter import NO_SPECTRUM, Fitter
from sercom.fit.covariance.likelihood import correlations
from sercom.fit.dependence import LEAST_SNAPSHOTS, Dependence, dependence_of, has_inverse, is_independent
from sercom.fit.explain import Subject, explain, explain_plainly
from sercom.fit.explanation import Freed
from sercom.fit.plain.fitter import explain_if_clear
from sercom.limits import Limits
from sercom.observe.background import whitened, whitener_for
from sercom.observe.frames import REDUNDANCY
from sercom.observe.intake import Intake
from sercom.observe.observation import Observation
from sercom.observe.white import WhiteCovariance
from sercom.request.settings import Settings
from sercom.types import Complex, Indices, Real

# Sources seldom fill half of a larger array, and trying every count there would take long.
_MOST_SENSORS_TRIED = 16
# 120 dB down is single precision's rounding.
_SILENT = 1e-12
# Receivers have more noise than this share of the power.
_NOISELESS = 1e-6
# Rounding a band's top up to such a step makes its grid at most 1.1% finer than it needs.
_STEPS_AN_OCTAVE = 64
# Each holds a grid's worth of memory, and a record's windows move among only a few steps.
_KEPT_VIEWS = 4


@dataclass(slots=True)
class Screened:
    subject: Subject
    assumed_snapshots: float | None = None
    dead: tuple[int, ...] = ()
    """Sensors that were left out, as are the `noisy` ones."""
    dead_share: float = 0.0
    """The loudest dead one's power, over the median channel's."""
    noisy: tuple[int, ...] = ()
    dependence: Dependence | None = None
    """By sensor, and not by row."""


class Screen:
    def __init__(self, settings: Settings, intake: Intake, limits: Limits, *, one_bin: bool) -> None:
        self._settings, self._sensors, self._limits = settings, intake.sensors, limits
        self._all_rows = np.arange(len(self._sensors))
        self._background: Complex | None = None
        self._whitener: Complex | None = None
        if settings.noise_covariance is not None:
            self._background = intake.hermitian(settings.noise_covariance, "noise_covariance")
            self._whitener = whitener_for(self._background)
        self._band_views: dict[int, View] = {}
        self.whole = self._view(self._all_rows, None) if one_bin else None
        """The view of every included sensor. A band's depends on its bins."""

    def apply(self, observation: Observation, deadline: Deadline) -> Screened:
        assumed = None
        if observation.num_snapshots is None:
            assumed = self._assumed_snapshots(observation, deadline)
            observation = replace(observation, snapshots=np.array([assumed]))
        whole = self._subject(self._all_rows, observation) if observation.band is None else None
        # A background vouches for every channel that it was measured through.
        if self._background is not None:
            return Screened(whole or self._subject(self._all_rows, observation), assumed)
        if (dependence := self._dependence(observation, whole, deadline)) is not None:
            subject = self._subject(np.delete(self._all_rows, dependence.dropped), observation)
            rows, dropped = (self._sensors[part].tolist() for part in (dependence.rows, dependence.dropped))
            return Screened(subject, assumed, dependence=replace(dependence, rows=rows, dropped=dropped))
        measured = observation.backgrounds is not None
        dead = self._silent_rows(observation.covariance) if measured else self._dead_rows(observation, deadline)
        subject = whole if whole and not dead else self._subject(np.delete(self._all_rows, dead), observation)
        if noisy := [] if measured else self._noisy_rows(subject, observation, deadline):
            noisy = subject.rows[noisy].tolist()
            subject = self._subject(np.setdiff1d(subject.rows, noisy), observation)
        if not (dead or noisy):
            return Screened(subject, assumed)
        powers = observation.covariance.diagonal().real
        share = float(powers[dead].max(initial=0) / np.median(powers))
        return Screened(
            subject, assumed, tuple(self._sensors[dead].tolist()), share, tuple(self._sensors[noisy].tolist())
        )

    def _view(self, rows: Indices, highest_hz: float | None) -> View:
        view = View(self._settings, self._settings.grid, self._sensors[rows], self._limits, self._whitener, highest_hz)
        if view.speed_is_unknown and view.sky is None:
            faulty = np.delete(self._sensors, rows).tolist()
            left_out = f"Sensors {faulty} are faulty, and were left out. " if faulty else ""
            raise InputError(
                f"{left_out}An unknown speed takes sensors that span a plane, at most a few tens of wavelengths "
                "across. On a line, give the speed; otherwise raise 'at_least', or lower the frequency or 'band_hz'.",
                "/speed_m_s",
            )
        return view

    def _band_view(self, rows: Indices, highest_hz: float) -> View:
        """The top of the band is rounded up, so that a record's windows share their grids."""
        step = math.ceil(_STEPS_AN_OCTAVE * math.log2(highest_hz))
        if len(rows) < len(self._sensors):
            return self._view(rows, 2 ** (step / _STEPS_AN_OCTAVE))
        if (view := self._band_views.get(step)) is None:
            view = self._view(rows, 2 ** (step / _STEPS_AN_OCTAVE))
            # Replaced whole, since other threads may be reading it.
            self._band_views = dict([*self._band_views.items(), (step, view)][-_KEPT_VIEWS:])
        return view

    def _subject(self, rows: Indices, observation: Observation) -> Subject:
        kept, background = observation.only(rows), self._background
        if kept.band is not None:
            delays = self._settings.positions_wavelengths(self._limits, 1.0)[self._sensors[rows]]
            antennas = Antennas.of(self._settings.checked_array(self._limits), self._sensors[rows])
            bins = Field(kept, delays - delays.mean(axis=0), antennas, background, self._settings.band_hz)
            return Subject(rows, self._band_view(rows, float(bins.frequencies_hz.max())), bins, background)
        view = self.whole if kept is observation and self.whole else self._view(rows, None)
        if background is None or self._whitener is None:
            return Subject(rows, view, WhiteCovariance(kept.covariance, kept.num_snapshots), None, kept.samples)
        level = float(background.diagonal().real.mean())
        return Subject(
            rows, view, whitened(kept.covariance, self._whitener, level, kept.num_snapshots), background, kept.samples
        )

    def _assumed_snapshots(self, observation: Observation, deadline: Deadline) -> float:
        """The eigenvalues suggest too few when most of them are sources'. A close fit then proves more."""
        guess = self._subject(self._all_rows, observation).data
        assert isinstance(guess, WhiteCovariance)
        if not guess.full_rank or guess.snapshots >= guess.usual_snapshots or guess.sensors > _MOST_SENSORS_TRIED:
            return guess.snapshots
        longer = self._subject(self._all_rows, replace(observation, snapshots=np.array([guess.usual_snapshots])))
        assert isinstance(longer.data, WhiteCovariance)
        freedom, each = guess.sensors**2 - 1, 1 + len(longer.view.grid.axes)
        fitter = Fitter(longer.data, longer.view, NO_SPECTRUM, None, deadline)
        most = min(int(0.6 * freedom / each), longer.view.steering.most_sources)
        account = fitter.search(Freed.NOTHING, most, most)
        # A true model loses half a unit of log-likelihood for each degree of freedom that it leaves.
        spare = freedom - each * account.count - correlations(account.count, account.fit.rank)
        close = spare > freedom / 3 and account.fit.cost - account.sample.least_cost < spare / 2
        return longer.data.snapshots if close else guess.snapshots

    def _dependence(self, observation: Observation, whole: Subject | None, deadline: Deadline) -> Dependence | None:
        """Unless waves in no noise explain it, as in a simulation."""
        covariance, snapshots = observation.covariance, float(observation.snapshots.sum())
        white = whole.data if whole and isinstance(whole.data, WhiteCovariance) else None
        # Few snapshots show dependence only by having under half as many dimensions.
        if white and (2 * len(white.root) > snapshots or is_independent(white.powers, white.precisions)):
            return None
        if snapshots < LEAST_SNAPSHOTS or has_inverse(covariance):
            return None
        found = dependence_of(covariance, snapshots, is_wideband=observation.band is not None)
        if found is None or found.is_proven:
            return found
        waves = explain(self._subject(self._all_rows, observation), deadline)
        return None if waves.misfit is None and waves.noise < _NOISELESS * covariance.diagonal().real.mean() else found

    def _dead_rows(self, observation: Observation, deadline: Deadline) -> list[int]:
        """Quiet channels that the sources seen by the others should have filled. Coherent waves can cancel on one."""
        covariance, rows = observation.covariance, self._all_rows
        silent = self._silent_rows(covariance) if observation.band is not None else []
        quiet: list[int] = np.flatnonzero(channels.are_quiet(covariance.diagonal().real)).tolist()
        if not (quiet or silent):
            return []
        suspects, seen = [row for row in quiet if row not in silent], covariance.diagonal().real
        if not suspects or self._are_explained(
            self._subject(np.delete(rows, silent), observation), suspects, seen, deadline
        ):
            return silent
        try:
            sound = self._subject(np.delete(rows, quiet), observation)
        except InputError:
            # The others are too few to place a source, so they cannot say what these should have heard.
            return silent
        others = explain(sound, deadline)
        heard = others.heard_at(self.whole or self._view(rows, sound.view.highest_hz), sound.rows)
        snapshots = max(float(others.bins.snapshots.sum()) / (1 if observation.band is None else REDUNDANCY), 1)
        noise = float(others.bins.units @ others.bins.noises) if observation.band is None else others.noise
        return [
            row
            for row in quiet
            if row in silent or channels.is_dead(seen[row], heard[row], noise, snapshots, len(rows))
        ]

    def _silent_rows(self, covariance: Complex) -> list[int]:
        """No wave cancels across a whole band."""
        powers = covariance.diagonal().real
        silent = np.flatnonzero(powers <= _SILENT * powers.max())
        if 2 * len(silent) >= len(powers):
            raise InputError(
                f"{len(silent)} of the {len(powers)} channels of 'signal' are silent, the first at sensor "
                f"{self._sensors[silent[0]]}. Check the cabling and 'channels.order', or use 'channels.exclude'.",
                "/signal",
            )
        return list(silent.tolist())

    def _noisy_rows(self, subject: Subject, observation: Observation, deadline: Deadline) -> list[int]:
        """Channels that the others cannot predict, unless sources explain that, as on a sparse array."""
        if isinstance(white := subject.data, Field):
            return channels.noisy_in_most_bins(observation.only(subject.rows))
        suspects = np.flatnonzero(channels.are_unpredictable(white.powers, white.precisions, white.snapshots)).tolist()
        if not suspects:
            return []
        loud = channels.loud_channels(white, suspects)
        if loud == suspects or 2 * (white.signal_rank - len(suspects)) > white.sensors - len(suspects):
            return loud
        return loud if explain_plainly(subject, white.sensors // 2, deadline).exact else suspects

    def _are_explained(self, subject: Subject, suspects: list[int], seen: Real, deadline: Deadline) -> bool:
        """Whether plane waves cancel on the suspects and leave only noise, with too few to explain just anything."""
        sensors = len(subject.rows)
        if isinstance(white := subject.data, WhiteCovariance):
            clear = explain_if_clear(white, subject.view, None, None, None, deadline)
            if clear is not None:
                counts = np.array([len(clear.powers)])
                if channels.excuses_quiet(clear.bins.noises, counts, white.powers[None], white.snapshots):
                    return True
        found = explain_plainly(subject, sensors // 2, deadline)
        counts = (found.bins.powers > 0).sum(axis=1)
        if not found.exact or 2 * np.average(counts, weights=found.bins.units) >= sensors + 1:
            return False
        heard = found.heard_at(subject.view, np.arange(sensors))
        return bool((heard[np.searchsorted(subject.rows, suspects)] < 2 * seen[suspects]).all())
