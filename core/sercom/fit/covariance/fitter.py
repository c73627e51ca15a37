"""One covariance set up for the compiled search: its thresholds, its grids and its terms."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sercom.array.response import CURVATURE, NO_MATRIX
from sercom.array.steering import Steering
from sercom.array.view import View
from sercom.deadline import Deadline
from sercom.fit.covariance.lobes import lobes
from sercom.fit.covariance.model import UNCORRELATED, Sample, fresh_terms
from sercom.fit.covariance.moves import RANK, Field
from sercom.fit.covariance.search import Outcome, search
from sercom.fit.covariance.symptoms import is_too_even
from sercom.fit.covariance.thresholds import blank_sample, least_scatter, most_unique
from sercom.fit.explanation import FREE_LEVEL, Freed
from sercom.kernels.dictionary import quadratic_forms
from sercom.kernels.linalg import column_products, product
from sercom.observe.white import WhiteCovariance
from sercom.priors import CLOSE_CALL, DEVIATIONS, SURPRISE
from sercom.types import Real

# Bounds the work where everything is significant, as on a sky full of faint sources.
_MOST_COUNTED = 48

NO_SPECTRUM = np.empty(0)
_NO_SOURCES = np.empty((0, RANK + 1))

# The odds against each freedom, before its size is known. Real channels are as likely flawed as not, so those need
# only more than a tie: their price is the Occam factor of their priors.
_ODDS = {
    Freed.NOISE: SURPRISE,
    Freed.AROUND: CLOSE_CALL,
    Freed.SKY: SURPRISE,
    Freed.NEAR: SURPRISE,
    Freed.DIFFUSE: SURPRISE,
    Freed.LOBES: CLOSE_CALL,
    Freed.UNEQUAL: CLOSE_CALL,
    Freed.GAINS: CLOSE_CALL,
}


@dataclass(slots=True)
class Account:
    """The best fit with these freedoms."""

    freed: Freed
    steering: Steering
    sample: Sample
    fit: Outcome
    price: float
    """Of all that it uses."""

    @property
    def count(self) -> int:
        return len(self.fit.places)

    @property
    def misfit(self) -> float:
        """Its cost above the best possible, over what sampling can explain; zero where that is unknown."""
        sample = self.sample
        return (self.fit.cost - sample.least_cost) / sample.tolerated if sample.tolerated < math.inf else 0.0

    @property
    def exact(self) -> bool:
        return self.sample.tolerated < math.inf and self.misfit <= 1

    @property
    def is_too_even(self) -> bool:
        sample = self.sample
        return is_too_even(sample.powers, self.fit.noise, least_scatter(len(sample.powers), sample.snapshots))

    def lead_over(self, rival: "Account") -> float:
        """As the search compares counts: by tempered costs, unless uncorrelated sources leave no misfit."""
        if self.fit.credible != rival.fit.credible:
            return math.inf if self.fit.credible else -math.inf
        if any(account.exact and account.fit.rank == UNCORRELATED for account in (self, rival)):
            return rival.fit.cost + rival.price - self.fit.cost - self.price
        return rival.fit.tempered + rival.price - self.fit.tempered - self.price


class Fitter:
    def __init__(
        self, white: WhiteCovariance, view: View, spectrum: Real, noise: float | None, deadline: Deadline
    ) -> None:
        """The lobes of `spectrum` start the fits. `noise` is None when it is to be estimated."""
        self.white, self.view, self.noise = white, view, noise
        self._spectrum, self._deadline = spectrum, deadline
        self._fields: dict[View, Field] = {}

    def search(self, freed: Freed, least: int = 0, most: int = _MOST_COUNTED, rival: Account | None = None) -> Account:
        """With `least` to `most` sources. A `rival`'s fits are further starts, and no count is tried that must lose."""
        freed = freed | Freed.SKY if self.view.speed_is_unknown else freed
        white, view = self.white, self._view_for(freed)
        steering, field, sample = view.steering, self._field(view), self._sample(freed, view.steering)
        if Freed.NEAR in freed:
            field = self._focused(view, field)
            sample = sample._replace(source_price=sample.source_price + math.log(view.focal_depths) / 2)
        odds, ceiling = white.doubt * sum(_ODDS[freedom] for freedom in freed), math.inf
        if rival is not None:
            field = field._replace(guides=rival.fit.rungs)
            ceiling = rival.fit.cost + rival.price - sample.least_cost - odds
        unique = most_unique(white.sensors, white.snapshots, most)
        most = max(min(most, unique, steering.most_sources), min(least, unique))
        fit = self._run(freed, view, sample, field, least, most, float(ceiling))
        # Each ambient weight in use is priced as Schwarz's criterion has it. But the diffuse shapes are so alike
        # that they have one level between them, and each further one costs only Akaike's 1.
        diffuse = np.count_nonzero(fit.ambient[: len(self.view.diffuse_shapes)]) if len(fit.ambient) else 0
        further, level = max(diffuse - 1, 0), max(math.log(white.snapshots), 2.0) / 2
        weights = white.doubt * (further + (np.count_nonzero(fit.ambient) - further) * level)
        if Freed.NEAR in freed:
            # Curvature can fit flaws too, so it pays its Occam factor as they do, and must be proven for some source.
            errors = np.sqrt(fit.variances[:, CURVATURE])
            odds += white.doubt * float(np.log(np.maximum(view.curvature_bounds[1] / errors, 1)).sum())
            fit = fit._replace(credible=fit.credible and bool((fit.places[:, CURVATURE] > DEVIATIONS * errors).any()))
        return Account(freed, steering, sample, fit, float(fit.price + odds + weights))

    def settle(self, like: Account, places: Real, powers: Real, nodes: Real) -> Account:
        """The nearest peak to these uncorrelated sources, with the same freedoms. `nodes` ties the first together."""
        view, sample = self._view_for(like.freed), like.sample._replace(nodes=nodes)
        field = self._field(view)._replace(start=np.column_stack([places, powers, 0 * powers]))
        return replace(like, fit=self._run(like.freed, view, sample, field, len(places), 0, math.inf))

    def _run(
        self, freed: Freed, view: View, sample: Sample, field: Field, least: int, most: int, ceiling: float
    ) -> Outcome:
        response = view.curved if Freed.NEAR in freed else view.steering.response
        terms = fresh_terms(self.white.sensors, len(sample.shapes), Freed.GAINS in freed, Freed.UNEQUAL in freed)
        self._deadline.check()
        fit = search(sample, response, field, terms, least, most, ceiling)
        self._deadline.check()
        return fit

    def _focused(self, view: View, far: Field) -> Field:
        """A field over range too. It has no lobes, since a near source's are a fan."""
        places = view.starts(near=True)
        columns = view.steering.towards(places)
        norms = column_products(columns, columns)
        heard = product(root, columns) if len(root := self.white.root) else None
        beams = (
            column_products(columns, product(self.white.matrix, columns))
            if heard is None
            else column_products(heard, heard) + self.white.floor * norms
        )
        grid = places, columns, norms, beams
        return Field(*grid, far.looks, far.lobes[:0], NO_SPECTRUM, _NO_SOURCES, _NO_SOURCES)

    def _view_for(self, freed: Freed) -> View:
        wider = self.view.sky if Freed.SKY in freed else self.view.around if Freed.AROUND in freed else None
        return wider or self.view

    def _sample(self, freed: Freed, steering: Steering) -> Sample:
        white, view, whitener = self.white, self.view, NO_MATRIX
        snapshots, sensors = white.snapshots, white.sensors
        if Freed.GAINS in freed or Freed.UNEQUAL in freed:
            whitener = np.eye(sensors, dtype=np.complex128) if view.whitener is None else view.whitener
            whitener = np.vstack([whitener, whitener if view.whitener is None else np.linalg.inv(whitener)])
        shapes = (
            view.lobed_shapes if Freed.LOBES in freed else view.diffuse_shapes if Freed.DIFFUSE in freed else NO_MATRIX
        )
        return blank_sample(steering, snapshots, white.doubt, self._deadline)._replace(
            covariance=white.matrix,
            root=white.root,
            powers=white.powers,
            signal_rank=white.signal_rank,
            known_noise=0.0 if self.noise and freed & FREE_LEVEL else self.noise or 0.0,
            least_noise=white.floor,
            least_cost=white.least_cost,
            shapes=shapes,
            whitener=whitener,
        )

    def _field(self, view: View) -> Field:
        if view not in self._fields:
            steering, covariance = view.steering, self.white.matrix
            dictionary = steering.dictionary
            if len(dictionary.line.places) or steering.reduced is None:
                beams = quadratic_forms(dictionary, covariance)
            else:
                basis, reduced = steering.reduced
                beams = quadratic_forms(reduced, basis.conj().T @ covariance @ basis)
            starts = lobes(self._spectrum if view is self.view else NO_SPECTRUM, dictionary.columns, 2 * _MOST_COUNTED)
            grid = steering.grid.angles, dictionary.columns, steering.norms
            self._fields[view] = Field(*grid, beams, steering.looks, *starts, _NO_SOURCES, _NO_SOURCES)
        return self._fields[view]
