"""A method's spectrum of one item: solved in each bin, and the bins added into one."""

from dataclasses import replace

import numpy as np

from sercom.array.aliases import DEAF
from sercom.array.response import ELEVATION
from sercom.array.steering import Steering
from sercom.deadline import Deadline
from sercom.fit.explain import Subject
from sercom.fit.explanation import Explanation, Freed
from sercom.methods.choice import Choice, check_needs
from sercom.methods.matching import Matching
from sercom.methods.mending import evened, loading, without_outsiders
from sercom.methods.protocol import Problem, Solution
from sercom.observe.background import whitener_for
from sercom.observe.white import WhiteCovariance
from sercom.result import Notice, SolverReport
from sercom.types import Complex, Indices, Real

# Steering entries over all the bins that are solved. Iterative methods pay for each many times over.
_ENTRIES_SPARSE, _ENTRIES_DIRECT = 2**15, 2**22
# However large the grid, so that no source's lobe rests on the noise of one bin.
_LEAST_BINS, _BINS_A_SOURCE = 8, 2
# The spectrum that started the fit is solved again if the fitted noise is this far from the one that it assumed.
_NOISE_MOVED = 0.05
# Spectra assume a noise no further than 80 dB down, where the criteria still have digits to spare. A singular
# covariance leaves them fewer.
_LEAST_NOISE, _LEAST_NOISE_IF_SINGULAR = 1e-8, 1e-6

_AUTO = Choice("auto", {})


class Spectra:
    def __init__(self, choice: Choice, subject: Subject, asked: int | None, deadline: Deadline) -> None:
        self._choice, self._view, self._asked, self._deadline = choice, subject.view, asked, deadline
        self._white = subject.data if isinstance(subject.data, WhiteCovariance) else None
        snapshots = subject.data.snapshots
        self.method = choice.method_for(
            snapshots if isinstance(snapshots, float) else snapshots.mean(), subject.data.sensors
        )
        self.follows_fit = self.method.gives == "sparse" and not (self._white and self.method.needs.source_count)
        """Whether the sources are the fit's. Otherwise they are the method's own peaks."""
        self._start: tuple[Solution, float] | None = None
        if self._white is not None:
            check_needs(self.method, self._view.steering, self._white, asked)

    def start(self, noise: float | None) -> Real:
        """A sparse spectrum for the fit to start from: the method's own, or else `auto`'s."""
        white = self._white
        assert white is not None
        choice, assumed = self._choice if self.follows_fit else _AUTO, noise or white.eigen_noise
        problem = self._problem(self._view.steering, white, white.matrix, assumed, self._asked, assumed)
        solution = choice.solve(choice.method_for(white.snapshots, white.sensors), problem)
        self._start = (solution, assumed) if self.follows_fit else None
        assert solution.power is not None
        return solution.power

    def solve(self, found: Explanation, inside: Indices, noise: float | None, *, needed: bool) -> Solution:
        """In the data's units, for the sources `inside` the grid. Unless it is `needed`, a start will do for it."""
        solution, view = self._as_received(found, inside, noise, needed=needed), self._view
        if view.antennas is None or solution.power is None:
            return solution
        # Towards the elements' nulls there is only noise to amplify, so there the spectrum fades instead.
        gains = view.antennas.gains(view.grid.angles)
        shown = np.minimum(gains / (DEAF * gains.max()), 1) ** 2
        return replace(solution, power=solution.power * shown / (1 if self.method.gives == "pseudo" else gains))

    def _as_received(self, found: Explanation, inside: Indices, noise: float | None, *, needed: bool) -> Solution:
        if self._view.speed_is_unknown and len(inside):
            # A spectrum has one speed, so it takes the strongest source's.
            self._view, self._start = self._view.at_elevation(found.places[inside[0], ELEVATION]), None
        if (white := self._white) is None:
            return self._over_bins(found) if needed or self._choice.named else Solution()
        steering, count = self._view.steering, len(inside) if self._asked is None else self._asked
        if self._start is not None and not needed:
            return self._start[0]
        if not (needed or self._choice.is_particular):
            return Solution()
        check_needs(self.method, steering, white, count)
        own = noise or float(found.bins.noises[0])
        covariance, noise = self._mended(found, inside, steering, white, own)
        if self._start and covariance is white.matrix and abs(noise / self._start[1] - 1) <= _NOISE_MOVED:
            solution = self._start[0]
        else:
            solution = self._choice.solve(self.method, self._problem(steering, white, covariance, noise, count, own))
        if solution.power is None or self.method.gives == "pseudo":
            return solution
        return Solution(power=solution.power * white.scale, solver=solution.solver, warnings=solution.warnings)

    def _problem(
        self,
        steering: Steering,
        white: WhiteCovariance,
        covariance: Complex,
        noise: float,
        count: int | None,
        own: float = 0.0,
    ) -> Problem:
        """`own` is the part of the `noise` that the data brought, and that ripples."""
        return Problem(
            covariance=covariance,
            noise_power=max(noise, least_noise(full_rank=white.full_rank)),
            num_snapshots=white.snapshots,
            num_sources=count,
            _directions=steering,
            _full_rank=white.full_rank,
            _deadline=self._deadline,
            _ripple=self._choice.ripple(own / noise if own else 0.0, white.snapshots),
        )

    def _mended(
        self, found: Explanation, heard: Indices, steering: Steering, white: WhiteCovariance, noise: float
    ) -> tuple[Complex, float]:
        """A sparse spectrum must add up to the covariance, so it is spared what its grid cannot hold."""
        if not self.follows_fit or not len(found.angles):
            return white.matrix, noise
        covariance, noise = evened(white.matrix, noise, found)
        if self._white is not None and Freed.DIFFUSE in found.freed:
            # Only what stands above the mean noise is shown: all of a diffuse field would fill the grid.
            own = float(found.bins.noises[0]) * (1 if found.levels is None else float(found.levels.mean()))
            noise += max(found.noise / self._white.scale - own, 0)
        if self._white is not None and len(heard) < len(found.angles):
            outside = np.delete(found.places, heard, axis=0)
            covariance = without_outsiders(covariance, noise, steering, outside, found.places[heard])
        if (
            isinstance(self.method, Matching)
            and len(heard)
            and (load := loading(covariance, noise, white.snapshots, steering, found.places[heard]))
        ):
            return covariance + load * np.eye(len(covariance)), noise + load
        return covariance, noise

    def _over_bins(self, found: Explanation) -> Solution:
        """A power spectrum is scaled so that a lone source's lobe has its power."""
        bins, method, view = found.bins, self.method, self._view
        entries = _ENTRIES_SPARSE if method.gives == "sparse" else _ENTRIES_DIRECT
        most = max(entries // (len(view.sensors) * view.grid.size), _LEAST_BINS, _BINS_A_SOURCE * len(found.angles))
        chosen, ballots = _votes(found, most, equal=method.needs.wideband)
        weights, total, solutions = ballots.sum(axis=1), np.zeros(view.grid.size), []
        for index, weight in zip(chosen.tolist(), weights.tolist(), strict=True):
            whitener = None if bins.backgrounds is None else whitener_for(bins.backgrounds[index])
            steering, heard = view.at(float(bins.frequencies_hz[index]), whitener), np.flatnonzero(bins.powers[index])
            covariances = bins.phases if method.needs.wideband and bins.phases is not None else bins.covariances
            matrix = covariances[index] if whitener is None else whitener @ covariances[index] @ whitener
            white = WhiteCovariance(matrix, bins.snapshots[index])
            if not method.needs.wideband:
                check_needs(method, steering, white, len(heard))
            covariance, noise = self._mended(found, heard, steering, white, bins.noises[index] / white.scale)
            solutions.append(self._choice.solve(method, self._problem(steering, white, covariance, noise, len(heard))))
            power = solutions[-1].power
            assert power is not None
            if method.gives != "pseudo":
                power = power * white.scale
            elif not method.needs.wideband:
                power = power / max(float(np.abs(power).max()), 1e-300)
            total += weight * power
        if method.gives != "pseudo":
            signal = np.clip(1 - bins.noises, 1e-9, 1) if len(found.angles) else np.ones(len(bins.noises))
            used = bins.powers.any(axis=1) | (not len(found.angles))
            total *= (signal * bins.units)[used].sum() / (weights @ signal[chosen])
        report = SolverReport(
            name=solutions[0].solver.name,
            iterations=max(solution.solver.iterations for solution in solutions),
            converged=all(solution.solver.converged for solution in solutions),
        )
        return Solution(power=total, solver=report, warnings=_prevailing(solutions, ballots))


def least_noise(*, full_rank: bool) -> float:
    return _LEAST_NOISE if full_rank else _LEAST_NOISE_IF_SINGULAR


def _prevailing(solutions: list[Solution], ballots: Real) -> list[Notice]:
    """The warnings of bins that hold half of some source's vote. Every source is weak at the edge of its band."""
    notices = {notice.code: notice for solution in solutions for notice in solution.warnings}
    codes = [{notice.code for notice in solution.warnings} for solution in solutions]
    return [
        notice
        for code, notice in notices.items()
        if (2 * ballots[[code in raised for raised in codes]].sum(axis=0) >= ballots.sum(axis=0)).any()
    ]


def _votes(found: Explanation, most: int, *, equal: bool) -> tuple[Indices, Real]:
    """The bins to solve, and bins × sources of weights. Each source has one vote, so no tone is lost beside a hiss."""
    bins = found.bins
    ballots = np.ones((len(bins.units), 1))
    if len(found.angles) and not equal:
        # A bin's worth grows with the source's share of it, and with the aperture in wavelengths.
        worth = np.minimum(bins.powers, 1) * bins.frequencies_hz[:, None] + 1e-100
        ballots = worth / worth.sum(axis=0)
    ballots /= ballots.sum()
    votes = ballots.sum(axis=1)
    if most >= (votes > 1e-9).sum():
        return np.flatnonzero(votes > 1e-9), ballots[votes > 1e-9]
    chosen, counts = np.unique(np.searchsorted(votes.cumsum(), (np.arange(most) + 0.5) / most), return_counts=True)
    return chosen, ballots[chosen] * (counts / most / votes[chosen])[:, None]
