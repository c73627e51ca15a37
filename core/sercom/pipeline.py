"""The way from data to a result, for every caller. Only a batch's clear items go round it, by `shortcut.py`."""

import functools
import math
from dataclasses import replace
from typing import NamedTuple

from sercom.deadline import Deadline
from sercom.errors import InputError
from sercom.faults.artefacts import harmonics
from sercom.faults.examine import Examination
from sercom.faults.finding import Finding
from sercom.fit.covariance.explain import unfitted
from sercom.fit.explain import explain
from sercom.fit.explanation import Explanation
from sercom.fit.screening import Screen, Screened
from sercom.limits import UNLIMITED, Limits
from sercom.methods.choice import Choice
from sercom.methods.spectra import Spectra
from sercom.observe.observation import Observation
from sercom.observe.observer import Observer
from sercom.observe.white import WhiteCovariance
from sercom.report.faults import of_finding
from sercom.report.ignored import ignored_fields
from sercom.report.listing import listed
from sercom.report.peaks import own_peaks
from sercom.report.reply import reply
from sercom.report.sources import with_bearings
from sercom.report.waveforms import with_waveforms
from sercom.request.settings import Settings
from sercom.result import Result
from sercom.shortcut import Shortcut
from sercom.types import DataKind, Numbers


class _Item(NamedTuple):
    observation: Observation
    screened: Screened
    spectra: Spectra
    noise: float | None
    """As it was given, in the fit's units."""
    found: Explanation


class Pipeline:
    """A request, checked and prepared once. `run` may be called many times, from many threads."""

    def __init__(self, settings: Settings, kind: DataKind, limits: Limits = UNLIMITED) -> None:
        self._settings, self._kind, self._limits = settings, kind, limits
        self._choice = Choice(settings.method, settings.options)
        _check(settings, kind, self._choice)
        phases = self._choice.named is not None and self._choice.named.needs.wideband
        self._observer = Observer(settings, kind, limits, phases=phases)
        self._screen = Screen(settings, self._observer.intake, limits, one_bin=kind != "signal")
        self._ignored = ignored_fields(settings, kind)
        # The paper's own case: there is nothing left for a fit to find, and the data is taken as it is.
        told = settings.noise_power is not None and settings.num_sources is not None
        self._as_published = told and not settings.refine and kind != "signal"

    def run(self, data: Numbers, deadline: Deadline) -> Result:
        result = self.explain(self.observe(data, deadline), data, deadline)
        return with_bearings(result, self._settings.heading_deg)

    def shortcut(self, data: Numbers) -> Shortcut | None:
        """For a stack of items, where this request has one."""
        if (view := self._screen.whole) is None:
            return None
        parts = self._settings, self._kind, self._observer.intake, view, self._choice, list(self._ignored)
        return shortcut if (shortcut := Shortcut(*parts, as_published=self._as_published)).applies(data) else None

    def observe(
        self, data: Numbers, deadline: Deadline, past: Observation | None = None, forgetting: float = 0.0
    ) -> Observation:
        """The covariances of `data`, averaged with a stream's `past`."""
        return self._observer.observe(
            data, None if self._as_published else self._screen.whole, deadline, past, forgetting
        )

    def explain(self, observation: Observation, data: Numbers, deadline: Deadline) -> Result:
        screened = self._screen.apply(observation, deadline)
        if self._as_published:
            return self._reported(self._fitted(observation, screened, deadline), data, deadline)
        samples = functools.partial(self._observer.samples, data, deadline)
        examination = Examination(self._settings, observation, screened.subject, samples)
        if (fault := examination.oversize()) and (result := self._mended(fault, data, deadline)):
            return result
        item = self._fitted(observation, screened, deadline)
        fault = None if screened.dependence else examination.wiring(item.found, deadline)
        if fault is not None and fault.mend is not None:
            return self._mended(fault, data, deadline) or self._reported(
                item, data, deadline, replace(fault, doubt=math.pi)
            )
        if fault is not None and (steady := fault.observation) is not None:
            item = self._fitted(steady, self._screen.apply(steady, deadline), deadline)
        return self._reported(item, data, deadline, fault or examination.pickup(item.found))

    def _mended(self, fault: Finding, data: Numbers, deadline: Deadline) -> Result | None:
        """The answer to the very request that the warning proposes, unless that is refused."""
        assert fault.mend is not None
        try:
            mended = Pipeline(fault.mend.applied(self._settings), self._kind, self._limits)
            observation = mended.observe(data, deadline)
            item = mended._fitted(observation, mended._screen.apply(observation, deadline), deadline)
        except InputError:
            return None
        return mended._reported(item, data, deadline, fault, self._settings)

    def _fitted(self, observation: Observation, screened: Screened, deadline: Deadline) -> _Item:
        asked = self._settings.num_sources
        subject, noise = screened.subject, screened.subject.scaled(self._settings.noise_power)
        spectra = Spectra(self._choice, subject, asked, deadline)
        subject.check_count(asked)
        if self._as_published and noise is not None and isinstance(subject.data, WhiteCovariance):
            found = unfitted(subject.data, subject.view, noise)
        else:
            found = explain(subject, deadline, functools.partial(spectra.start, noise), noise, asked)
        if observation.distortion:
            found = found.doubting(harmonics(found, observation.only(subject.rows).covariance, observation.distortion))
        if screened.dependence and not screened.dependence.dropped:
            found = found.doubting(radians=math.pi)
        return _Item(observation, screened, spectra, noise, found)

    def _reported(
        self, item: _Item, data: Numbers, deadline: Deadline, fault: Finding | None = None, sent: Settings | None = None
    ) -> Result:
        """`sent` is the request before any mend."""
        (observation, screened, spectra, noise, found), settings = item, self._settings
        asked, notices = settings.num_sources, list(self._ignored)
        if fault is not None:
            found = found.doubting(fault.ghosts, fault.doubt)
            notices += of_finding(fault, sent or settings, found.view)

        listing, from_peaks = listed(found, asked), not (spectra.follows_fit and settings.refine)
        solution = spectra.solve(found, listing.inside, noise, needed=from_peaks or settings.include_spectrum)
        if from_peaks:
            count, is_power = len(listing.inside) if asked is None else asked, spectra.method.gives != "pseudo"
            listing = own_peaks(solution, found, listing, count, refine=settings.refine, is_power=is_power)

        result = reply(settings, observation, screened, found, listing, spectra.method, solution, notices)
        if settings.include_waveforms and result.sources and (samples := self._observer.samples(data, deadline)):
            tuning = None if observation.band is None else observation.band.tuning
            sources = with_waveforms(result, screened.subject, found, listing, samples, tuning, settings, self._limits)
            return replace(result, sources=sources)
        return result


def _check(settings: Settings, kind: DataKind, choice: Choice) -> None:
    if settings.include_waveforms and kind == "covariance":
        raise InputError(
            "A covariance has no samples to draw waveforms from. Send 'snapshots' or 'signal', or drop "
            "'include_waveforms'.",
            "/include_waveforms",
        )
    if kind == "signal" and choice.named is not None and choice.named.gives == "directions":
        raise InputError(
            f"'{choice.named.name}' gives no spectrum, so its frequency bins cannot be combined. Use 'music' or "
            "'auto' for 'signal' input.",
            "/method",
        )
