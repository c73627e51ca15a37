"""The compiled likelihood against the dense formula and its finite differences, for every term."""

import numba
import numpy as np
import pytest

from benchmarks.accuracy.scenes import Scene, gaussian, scattered
from sercom.fit.covariance.likelihood import evaluate, excess
from sercom.fit.covariance.model import Sample, Terms
from sercom.fit.covariance.prices import rescaled
from sercom.fit.covariance.score import score
from sercom.kernels.references import by_reference
from sercom.priors import GAIN_ERROR, PHASE_ERROR
from tests.core.steerings import steering_of

SCENE = Scene("", scattered(7, [2, 2, 1], 3), [40, 150], 8, 30, elevations_deg=[20, 45], correlation=0.7)
STEERING = steering_of(SCENE.positions, elevation={"start": 0, "stop": 90, "step": 15})
SNAPSHOTS = SCENE.draw(0)
COVARIANCE = SNAPSHOTS @ SNAPSHOTS.conj().T / 30
ANGLES, POWERS, NOISE = np.radians([[41.0, 19.0], [149.0, 46.0]]), np.array([0.8, 1.3]), 0.2
RANDOM = np.random.default_rng(1)
SHAPES = np.array([(root := gaussian(RANDOM, 7, 3)) @ root.conj().T / 3 for _ in range(2)])


@numba.njit
def compiled(sample, response, terms, angles, correlated, waves):
    fit = evaluate(sample, response, terms, angles, POWERS.copy(), NOISE, correlated)
    ratios, powers = excess(sample, fit, waves, np.empty(0), np.empty(0))
    return fit.cost, fit.sources, fit.noise, score(sample, fit), ratios, powers


class Model:
    """R in plain NumPy, as a function of a step in each parameter."""

    def __init__(self, ambient=False, gains=False, unequal=False, background=False):
        random = np.random.default_rng(2)
        self.whitener = np.eye(7) + 0.2 * background * SHAPES[0]
        self.ambient = np.array([0.7, 0.3])[: 2 * ambient]
        self.terms = Terms(
            gains, unequal, self.ambient, 0.2 * random.normal(size=7 * (2 * gains + unequal)), (0.0, 0.0), 0.0
        )
        both, shapes = np.vstack([self.whitener, np.linalg.inv(self.whitener)]), SHAPES.reshape(2, -1)
        self.sample = Sample(
            COVARIANCE,
            COVARIANCE[:0],
            COVARIANCE.diagonal().real.copy(),
            30.0,
            0,
            0.0,
            1e-10,
            -np.inf,
            np.inf,
            1.0,
            0.0,
            0.0,
            shapes,
            both,
            np.empty((0, 0)),
            np.zeros(1, bool),
        )
        self.response = STEERING.response._replace(mixing=self.whitener)
        self.size = 5 + len(self.ambient) + len(self.terms.flaws)

    def compiled(self, correlated=False, angles=ANGLES):
        return compiled(self.sample, self.response, self.terms, angles, correlated, STEERING.dictionary.columns)

    def dense(self, step, sources, noise):
        """`step` is in the angles, σ², the ambient weights and the flaws."""
        turn, own, ambient, flaws = np.split(step, [4, 5, 5 + len(self.ambient)])
        flaws, waves = self.terms.flaws + flaws, self.whitener @ STEERING.towards(ANGLES + turn.reshape(2, 2).T)
        gains = np.exp(flaws[:7] + 1j * flaws[7:14]) if self.terms.gains else np.ones(7)
        gains = self.whitener * gains @ np.linalg.inv(self.whitener)
        field = waves @ sources @ waves.conj().T + noise * np.tensordot(
            self.ambient + ambient, SHAPES[: len(ambient)], 1
        )
        levels = np.exp(flaws[-7:]) if self.terms.unequal else np.ones(7)
        return gains @ field @ gains.conj().T + noise * (1 + own) * np.diag(levels)


MODELS = {
    "white": Model(),
    "ambient": Model(ambient=True),
    "gains": Model(gains=True),
    "unequal": Model(unequal=True),
    "all": Model(ambient=True, gains=True, unequal=True),
    "background": Model(ambient=True, gains=True, background=True),
}


def dense_cost(model):
    return 30 * (np.linalg.slogdet(model)[1] + np.trace(np.linalg.solve(model, COVARIANCE)).real)


def slopes(function, size):
    return np.array([(function(step) - function(-step)) / 2e-6 for step in 1e-6 * np.eye(size)])


def fisher(function, size):
    white = np.linalg.solve(function(np.zeros(size)), slopes(function, size))
    return 30 * np.einsum("aij,bji->ab", white, white).real


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_the_cost_its_gradient_and_the_fisher_information(model):
    def dense(step):
        return model.dense(np.delete(step, [4, 5]), np.diag(POWERS * (1 + step[4:6])), NOISE)

    cost, _, _, (gradient, information), _, _ = model.compiled()
    assert cost == pytest.approx(dense_cost(dense(np.zeros(model.size + 2))))
    np.testing.assert_allclose(gradient, slopes(lambda step: dense_cost(dense(step)), model.size + 2), atol=1e-5)
    np.testing.assert_allclose(information, fisher(dense, model.size + 2), atol=1e-4)


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_a_correlated_fit_is_its_own_model_and_has_the_profiled_gradient_and_information(model):
    cost, sources, noise, (gradient, information), _, _ = model.compiled(correlated=True)
    assert cost == pytest.approx(dense_cost(model.dense(np.zeros(model.size), sources, noise)))
    profiled = slopes(lambda step: model.compiled(True, ANGLES + step.reshape(2, 2).T)[0], 4)
    np.testing.assert_allclose(gradient[:4], profiled, atol=1e-4)

    def dense(step):
        a, b, c, d = step[-4:]
        return model.dense(step[:-4], sources + np.array([[a, b + 1j * c], [b - 1j * c, d]]), noise)

    whole, used = fisher(dense, model.size + 4), np.flatnonzero(information.diagonal())
    reduced = whole[:-4, :-4] - whole[:-4, -4:] @ np.linalg.solve(whole[-4:, -4:], whole[-4:, :-4])
    assert len(used) >= model.size - 1
    np.testing.assert_allclose(information[np.ix_(used, used)], reduced[np.ix_(used, used)], atol=1e-4)


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_excess_gives_the_gain_of_one_more_source(model):
    cost, sources, noise, _, ratios, powers = model.compiled()
    best = ratios.argmax()
    wave = STEERING.matrix[:, best]
    grown = model.dense(np.zeros(model.size), sources, noise) + powers[best] * np.outer(wave, wave.conj())
    assert cost - dense_cost(grown) == pytest.approx(30 * (ratios[best] - 1 - np.log(ratios[best])))


def test_the_scale_of_the_gains_is_the_one_that_makes_a_linear_problem_likeliest():
    @numba.njit
    def settled(seen, information):
        scales, occam = (0.0, 0.0), 0.0
        for _ in range(50):
            terms = rescaled(
                by_reference(Terms(True, False, seen[:0], seen, scales, 0.0)), 7, 1.0, 0 * seen, information
            )
            scales, occam = terms.scales, terms.occam
        return scales[0], occam

    usual, precision = np.repeat([GAIN_ERROR, PHASE_ERROR], 7), 2000.0
    seen, scales = 2.5 * usual * np.random.default_rng(3).normal(size=14), np.linspace(-2, 2, 4001)
    priors = np.exp(2 * scales)[:, None] * usual**2
    occams = np.log1p(precision * priors).sum(axis=1) / 2 + scales**2 / 2
    best = (occams + (seen**2 / (priors + 1 / precision)).sum(axis=1) / 2).argmin()
    assert settled(seen, precision * np.eye(14)) == pytest.approx((scales[best], occams[best]), abs=0.01)
