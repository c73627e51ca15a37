"""How many sources, and where: add the most prominent direction, fit again, and keep what stands out."""

import copy
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sercom.array.response import CURVATURE
from sercom.array.view import View
from sercom.deadline import Deadline
from sercom.fit.bins.evidence import Runs, plain_support, prominences
from sercom.fit.bins.field import Field
from sercom.fit.bins.ghosts import doubled, spurious
from sercom.fit.bins.likelihood import Fit, diagonal
from sercom.fit.bins.refine import refine
from sercom.types import Numbers, Real

# Steering entries formed at a time, and kept between scans.
_CHUNK, _KEPT = 2**19, 2**22
# Bounds the work of a blind count, since each source is a scan and several fits over every bin.
_MOST_SOURCES = 12
# Equal sources hide each other until the last is in, so the search goes this far past a count that failed,
# and on for as long as each new source has this share of the best one's evidence.
_PATIENCE, _PEER = 2, 0.25
# In deviations of the direction.
_ROUGH, _FINAL = 0.7, 0.1
# Bounds the work. Whatever is left moves again with the next source, or in the last refinement.
_ROUNDS = 3


class Search:
    def __init__(
        self, field: Field, view: View, deadline: Deadline, *, near: bool = False, seeds: Real | None = None
    ) -> None:
        """`seeds` are further places to start from."""
        self._field, self._view, self._deadline = field, view, deadline
        self.axes = view.grid.axes + [CURVATURE] * near
        self.bounds = np.vstack([view.grid.bounds, view.curvature_bounds])
        self._tried = view.starts(near=near, bins=len(field))
        if seeds is not None:
            self._tried = np.vstack([self._tried, seeds * [1, 1, near]])
        # About eight of these directions lie in a beam.
        self._runs = Runs(field, 1 + len(self._tried) / 8)
        small = len(field) * field.sensors * len(self._tried) <= _KEPT
        self._kept = list(self._steering()) if small else None

    def on(self, field: Field) -> "Search":
        """The same search, on the same bins with flaws divided out."""
        twin = copy.copy(self)
        twin._field = field
        return twin

    def run(self, least: int) -> tuple[Fit, int]:
        """The best fit, of `least` sources if it can be had; and how many of them the data supports."""
        fit = best = Fit.empty(self._field).with_noise_fitted()
        supported, failures, most = 0, 0, max(least, _MOST_SOURCES)
        for _ in range(2 * most):
            # The noise model has taken up part of any source that is missing, so half the evidence earns a
            # trial.
            grown = self._grown(fit, 0 if len(fit) < least else 1 if failures else 0.5)
            if grown is None:
                break
            fit, (chance, firm) = grown, self._judged(grown)
            if (len(fit) > max(least, 1) and chance[-1] < 1) or doubled(fit, self._view):
                break
            # The new source may outlast an older one: an echo, a sidelobe, or a place between two sources.
            if len(fit) > max(least, 1) and firm[-1] >= 1 > firm.min():
                trimmed = self._settled(fit.only(np.arange(len(fit)) != firm.argmin()))
                verdict = self._judged(trimmed)
                if chance.min() < 1 or verdict[1].min() >= 1:
                    fit, (chance, firm) = trimmed, verdict
            sound = firm.min() >= 1 or (len(fit) == 1 and chance[0] >= 1)
            if len(fit) > len(best) and (sound or len(fit) <= least):
                failures = 0
            elif fit is not grown or chance[-1] < _PEER * chance.max():
                failures += 1
            if sound:
                best, supported = fit, len(fit)
            elif len(fit) <= least:
                best, supported = fit, max(supported, int((firm >= 1).sum()))
            # Past a faint echo lie only fainter ones; and as many waves as the array can hold would explain
            # any reverberation.
            echoes_only = firm.min() == 0 and (failures > 0 or np.median(fit.spare) <= 2) and len(fit) >= least
            if failures >= _PATIENCE or len(fit) >= most or echoes_only:
                break
        return (refine(best, self.axes, self.bounds, _FINAL) if len(best) else best), supported

    def at(self, places: Real) -> Fit:
        """The fit of sources that stay where they are."""
        fit = Fit.empty(self._field).with_noise_fitted()
        for place in places:
            fit = fit.plus(place, np.ones(len(self._field), np.bool_))
        return self._reassigned(fit.with_noise_fitted())

    def _judged(self, fit: Fit) -> tuple[Real, Real]:
        """Each source's margin over chance, and over the fit's flaws, which no ghost has."""
        flaws = self._runs.flaws(fit)
        chance, firm = self._runs.standings(fit, flaws)
        return chance, np.where(spurious(fit, self._view, chance, flaws[-1]), 0, firm)

    def _grown(self, fit: Fit, least_margin: float) -> Fit | None:
        if len(fit) and np.median(fit.spare) <= 2:
            # In two dimensions, diffuse sound can mimic a missing source closely enough to misplace it.
            fit = replace(fit, precision=Fit.empty(self._field).precision)
        spare, margin, place, prominence = fit.spare[:, None], least_margin, None, np.empty(0)
        for places, prominences_there in self._scan(fit):
            margins = self._runs.margins(prominences_there, spare)
            if margins[best := margins.argmax()] > margin:
                margin, place, prominence = margins[best], places[best], prominences_there[:, [best]]
        if place is None:
            return None
        active = self._runs.support(prominence, spare)[:, 0]
        return self._settled(fit.plus(place, active if active.any() else ~active))

    def _settled(self, fit: Fit) -> Fit:
        """Directions, bins, frequencies and noise each depend on the rest, so they are fitted in turn."""
        for again in range(_ROUNDS):
            self._deadline.check()
            refined = refine(fit, self.axes, self.bounds, _ROUGH)
            if refined is fit and again:
                break
            fit = self._reassigned(refined.retuned().with_noise_fitted())
        return fit

    def _reassigned(self, fit: Fit) -> Fit:
        """A source is active where it is needed, and where it shares a beam with others, room allowing."""
        prominence, spare = prominences(fit)
        needed, plain = self._runs.support(prominence, spare), plain_support(fit)
        # Two in one beam each seem needless beside the other, and the one left would take the credit for
        # both.
        overlaps = np.abs(fit.waves.conj().mT @ fit.waves) ** 2 * (1 - np.eye(len(fit)))
        shared = ((overlaps > self._field.sensors**2 / 2) & (fit.active | needed)[:, None, :]).any(axis=2)
        ranks = np.argsort(np.argsort(-np.where(needed, 1e12 * prominence, 0) - plain, axis=1), axis=1)
        room = self._field.sensors - 1
        active = (needed & (ranks < room)) | (((plain > 1) | shared) & (ranks < max(room - 1, 1)))
        return replace(fit, active=active)

    def _scan(self, fit: Fit) -> Iterator[tuple[Real, Real]]:
        """Some directions at a time, and bins × those directions: the prominence of what the fit leaves."""
        field, projector = self._field, fit.projector
        unloaded = field.covariance - field.loading
        sizes = diagonal(projector).sum(axis=1)[:, None, None]
        forms = np.stack([projector @ unloaded @ projector / fit.level[:, None, None], projector]) / sizes
        forms = forms.astype(np.complex64)
        for places, waves in self._kept or self._steering():
            self._deadline.check()
            products = np.einsum("fmd,kfmd->kfd", waves.view(np.float32), (forms @ waves).view(np.float32))
            power, gain = products[..., ::2] + products[..., 1::2]
            # Towards a source that is already in the fit, both are lost in single precision's rounding.
            yield places, (power / (np.abs(gain) + 1e-5)).astype(np.float64)

    def _steering(self) -> Iterator[tuple[Real, Numbers]]:
        field = self._field
        length = max(_CHUNK // (len(field) * field.sensors), 1)
        for start in range(0, len(self._tried), length):
            places = self._tried[start : start + length]
            yield places, field.waves(places).astype(np.complex64)
