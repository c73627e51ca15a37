"""The pipeline over a whole stack of narrowband items, for those that are clear.

Each stage is one compiled call or a few array operations, with the pipeline's own rules. An item that any stage
doubts gets no answer here, and the pipeline takes it alone. So the two give the same results, to rounding.
"""

import numpy as np

from sercom.array.geometry import Geometry
from sercom.array.peaks import highest_peaks
from sercom.array.view import View
from sercom.deadline import Deadline
from sercom.faults import drift, signs
from sercom.fit import channels, dependence
from sercom.fit.explain import scaled_noise
from sercom.fit.plain.fitter import can_be_clear, fit_each
from sercom.methods.choice import Choice
from sercom.methods.matching import Matching, MatchingOptions
from sercom.methods.mending import loading
from sercom.methods.protocol import Solution
from sercom.methods.spectra import least_noise
from sercom.observe.intake import Intake
from sercom.observe.stack import Stack, can_stack, observe_stack
from sercom.observe.white import FLOOR, is_invertible, least_cost
from sercom.report.columns import Found, results_of
from sercom.request.settings import Settings
from sercom.result import Notice, Result
from sercom.types import Complex, DataKind, Flags, Indices, Numbers, Real

# A stack's set-up takes as long as six small items, and is then 2% of it. Its entries take 2 MiB a copy.
_MOST_ITEMS, _MOST_ENTRIES = 256, 2**17
# Half a dozen copies of an entry are alive at once. A stack takes no more than a tenth of a limit on memory.
_WORKING_BYTES = 6 * 16


class Shortcut:
    def __init__(
        self,
        settings: Settings,
        kind: DataKind,
        intake: Intake,
        view: View,
        choice: Choice,
        ignored: list[Notice],
        *,
        as_published: bool,
    ) -> None:
        self._settings, self._kind, self._intake, self._view = settings, kind, intake, view
        self._choice, self._ignored, self._as_published = choice, ignored, as_published
        self._needs_spectra = as_published or settings.include_spectrum or choice.is_particular

    def applies(self, data: Numbers) -> bool:
        """To bare sensors and Newton's spectra, with sources that are the fit's or, as published, a line's peaks."""
        settings, view, named, options = self._settings, self._view, self._choice.named, self._choice.options
        return (
            can_stack(self._intake, self._kind, data)
            and isinstance(view.shape, Geometry)
            and view.antennas is None
            and view.whitener is None
            and not (signs.is_tiny(view.shape) or view.speed_is_unknown)
            and (named is None or isinstance(named, Matching))
            and isinstance(options, MatchingOptions)
            and options.solver == "newton"
            and not settings.include_waveforms
            and settings.time_range_s is None
            and (settings.num_sources or 0) <= view.steering.most_sources
            and (view.steering.one_to_one if self._as_published else settings.refine)
        )

    def longest_stack(self, item_size: int) -> int:
        sensors, grid = len(self._view.sensors), self._view.grid
        entries = max(item_size, sensors**2, grid.size) if self._needs_spectra else item_size
        room = min(_MOST_ENTRIES, self._intake.limits.max_memory_bytes // (10 * _WORKING_BYTES))
        length = max(min(room // entries, _MOST_ITEMS), 1)
        if length > 1:
            self._intake.limits.check(
                "max_memory_bytes", length * entries * _WORKING_BYTES, "Bytes in a stack", "Raise the limit"
            )
        return length

    def run(self, data: Numbers, first: int, deadline: Deadline) -> dict[int, Result]:
        """By their places in `data`, counted from `first`."""
        stack = observe_stack(self._intake, self._kind, data)
        method = self._choice.method_for(stack.snapshots, len(self._view.sensors))
        assert isinstance(method, Matching)
        lacks_rank = method.needs.full_rank and stack.snapshots < len(self._view.sensors)
        if lacks_rank or not (self._as_published or can_be_clear(self._view, stack.snapshots)):
            return {}
        given = self._settings.noise_power
        with np.errstate(all="ignore"):
            noises = 0 * stack.scales if given is None else scaled_noise(given, stack.scales, FLOOR)
            wanted, has_quiet = self._screened(stack), np.asarray(channels.are_quiet(stack.powers).any(axis=1))
        if self._as_published:
            items = np.flatnonzero(wanted & ~has_quiet)
            solutions = self._solved(
                method, stack.snapshots, stack.covariances(items), noises[items], noises[items], deadline
            )
            found = self._peaks(items, solutions, noises[items])
        else:
            found = self._fitted(stack, noises, wanted, has_quiet, deadline)
            solutions = [Solution()] * len(found.items)
            if self._needs_spectra:
                solutions = self._solved(method, stack.snapshots, *self._loaded(stack, found), found.noises, deadline)
        results = results_of(self._settings, self._view.steering, stack, found, method.name, solutions, self._ignored)
        return dict(zip((first + found.items).tolist(), results, strict=True))

    def _screened(self, stack: Stack) -> Flags:
        powers, precisions = stack.powers, stack.precisions
        wanted = stack.is_sound & ~channels.are_unpredictable(powers, precisions, stack.snapshots).any(axis=1)
        if stack.snapshots >= len(self._view.sensors):
            return wanted & is_invertible(precisions, FLOOR) & dependence.is_independent(powers, precisions)
        # With fewer snapshots, only a fit checks their dimensions.
        return wanted & (not self._as_published or stack.snapshots < dependence.LEAST_SNAPSHOTS)

    def _fitted(self, stack: Stack, noises: Real, wanted: Flags, has_quiet: Flags, deadline: Deadline) -> Found:
        view, samples, sensors = self._view, stack.samples, len(self._view.sensors)
        costs = least_cost(stack.log_determinants, sensors, stack.snapshots)
        samples_of = None if samples is None else lambda item: lambda: [samples[item]]
        items, asked = (stack.matrices, costs, noises, wanted), self._settings.num_sources
        fits = fit_each(view, stack.snapshots, *items, asked, samples_of, deadline)
        with np.errstate(all="ignore"):
            # The pipeline judges quiet channels by a fit with the noise free, and this one is not that.
            clear = (fits.counts >= 0) & ~(has_quiet & (noises > 0))
            clear &= ~has_quiet | channels.excuses_quiet(fits.noises, fits.counts, stack.powers, stack.snapshots)
            if stack.snapshots < 2:
                clear &= ~signs.may_be_one_wave(fits.powers, fits.noises, stack.powers)
        if samples is not None and stack.snapshots >= drift.LEAST_SNAPSHOTS:
            clear &= ~signs.may_drift(fits.powers)
            unexplained = signs.may_jump(fits.powers, sensors) | (stack.snapshots < sensors)
            for item in np.flatnonzero(clear & unexplained).tolist():
                clear[item] = drift.jumps(samples[item]) is None
        sources = fits.places[clear], fits.powers[clear], fits.variances[clear]
        return Found(np.flatnonzero(clear), fits.counts[clear], *sources, fits.noises[clear], fits.rivals[clear])

    def _loaded(self, stack: Stack, found: Found) -> tuple[Complex, Real]:
        """The covariances and noises that the spectra are solved from."""
        covariances, noises = stack.covariances(found.items), found.noises.copy()
        for row in np.flatnonzero(found.counts).tolist():
            places = found.places[row, : found.counts[row]]
            if load := loading(covariances[row], noises[row], stack.snapshots, self._view.steering, places):
                covariances[row] += load * np.eye(len(self._view.sensors))
                noises[row] += load
        return covariances, noises

    def _solved(
        self, method: Matching, snapshots: float, covariances: Complex, noises: Real, own: Real, deadline: Deadline
    ) -> list[Solution]:
        steering, options = self._view.steering, self._choice.options
        assert isinstance(options, MatchingOptions)
        if not len(noises):
            return []
        full_rank = snapshots >= steering.sensors
        noises = np.maximum(noises, least_noise(full_rank=full_rank))
        ripples = self._choice.ripple(own / noises, snapshots)
        solutions = method.solve_each(covariances, noises, ripples, steering, full_rank, options, deadline)
        deadline.check()
        return solutions

    def _peaks(self, items: Indices, solutions: list[Solution], noises: Real) -> Found:
        grid, asked = self._view.grid, self._settings.num_sources or 0
        counts, powers = np.empty(len(items), np.int64), np.zeros((len(items), asked))
        peaks = np.zeros(powers.shape, np.int64)
        for row, solution in enumerate(solutions):
            assert solution.power is not None
            highest = highest_peaks(solution.power, grid, asked, is_power=True)
            counts[row] = count = len(highest)
            peaks[row, :count], powers[row, :count] = highest, solution.power[highest]
        places = grid.angles[peaks]
        return Found(items, counts, places, powers, 0 * places, noises, np.full(len(items), -1))
