"""The plain fit against the dense formula and the whole search; and the kinds of data that it must leave alone."""

from dataclasses import replace

import numba
import numpy as np
import pytest

import sercom
from benchmarks.accuracy.scenes import Scene, circle, gaussian, line, scattered
from sercom.deadline import Deadline
from sercom.fit import explain
from sercom.fit.covariance.thresholds import blank_sample
from sercom.fit.plain.likelihood import evaluate, score
from sercom.observe.white import WhiteCovariance
from tests.core.steerings import steering_of

RAISED = Scene("", scattered(7, [2, 2, 1], 3), [40, 150], 8, 30, elevations_deg=[20, 45])
STEERING = steering_of(RAISED.positions, elevation={"start": 0, "stop": 90, "step": 15})
ANGLES, POWERS, NOISE = np.radians([[41.0, 19.0], [149.0, 46.0]]), np.array([0.8, 1.3]), 0.2


@numba.njit
def compiled(sample, response):
    fit = evaluate(sample, response, ANGLES.copy(), POWERS.copy(), NOISE)
    return fit.cost, score(sample, fit)


@pytest.mark.parametrize("snapshots", [1, 3, 30])
def test_the_cost_its_gradient_and_the_fisher_information(snapshots):
    data = RAISED.draw(0)[:, :snapshots]
    white = WhiteCovariance(data @ data.conj().T, snapshots)
    assert len(white.root) == (snapshots if snapshots < 7 else 0)
    sample = blank_sample(STEERING, float(snapshots), 1.0, Deadline())._replace(
        covariance=white.matrix, root=white.root, powers=white.powers, least_noise=white.floor
    )

    def model(step):
        waves = STEERING.towards(ANGLES + step[:4].reshape(2, 2).T)
        return waves * POWERS * (1 + step[4:6]) @ waves.conj().T + NOISE * (1 + step[6]) * np.eye(7)

    def dense_cost(step):
        return snapshots * (np.linalg.slogdet(model(step))[1] + np.linalg.solve(model(step), white.matrix).trace().real)

    def slopes(function):
        return np.array([(function(step) - function(-step)) / 2e-6 for step in 1e-6 * np.eye(7)])

    cost, (gradient, information) = compiled(sample, STEERING.response)
    changes = np.linalg.solve(model(np.zeros(7)), slopes(model))
    assert cost == pytest.approx(dense_cost(np.zeros(7)))
    np.testing.assert_allclose(gradient, slopes(dense_cost), atol=1e-5)
    np.testing.assert_allclose(information, snapshots * np.einsum("aij,bji->ab", changes, changes).real, atol=1e-4)


@pytest.fixture
def verdicts(monkeypatch):
    """Whether each plain fit from now on was clear."""
    seen, plain = [], explain.explain_if_clear

    def watched(*arguments):
        found = plain(*arguments)
        seen.append(found is not None)
        return found

    monkeypatch.setattr(explain, "explain_if_clear", watched)
    return seen


def estimate(scene, data, **fields):
    array = sercom.custom(positions_wavelengths=scene.positions)
    return sercom.estimate(array, snapshots=data, layout="sensors_first", include_spectrum=False, **fields)


SKY = {"azimuth": {"start": 0, "stop": 360, "step": 3}, "elevation": {"start": 0, "stop": 90, "step": 3}}
SQUARE = np.array([[x / 2, y / 2, 0] for x in range(6) for y in range(5)])
CLEAN = {
    "line": (Scene("", line(range(12)), [60.2, 110.3], 10, 50), {}),
    "close": (Scene("", line(range(12)), [80, 84], 15, 100), {}),
    "nothing": (Scene("", line(range(8)), [90], -40, 40), {}),
    "one snapshot": (Scene("", line(range(8)), [60.2, 100.3], 25, 1, steady=True), {}),
    "one snapshot, long": (Scene("", line(range(40)), [50, 80, 110], 10, 1, steady=True), {}),
    "one snapshot, a sector": (
        Scene("", line(range(12)), [70, 100], 20, 1, steady=True),
        {"grid": {"azimuth": {"start": 45, "stop": 135}}},
    ),
    "few snapshots": (Scene("", line(range(16)), [60, 100], 10, 6), {}),
    "ring": (Scene("", circle(9, 0.7), [2, 140], 10, 60), {}),
    "plane": (Scene("", SQUARE, [30, 200], 0, 80, elevations_deg=[25, 60]), {"grid": SKY}),
    "told": (Scene("", line(range(12)), [60.2, 110.3], 10, 50), {"num_sources": 2, "noise_power": 0.1}),
}


@pytest.mark.parametrize(("scene", "fields"), CLEAN.values(), ids=CLEAN)
def test_clean_data_is_clear_and_has_the_whole_searchs_answer(scene, fields, verdicts, monkeypatch):
    draws = [scene.draw(seed) for seed in range(20)]
    quick = [estimate(scene, data, **fields) for data in draws]
    assert sum(verdicts) >= 17
    monkeypatch.setattr(explain, "explain_if_clear", lambda *_: None)
    for ours, whole in zip(quick, (estimate(scene, data, **fields) for data in draws), strict=True):
        assert len(ours.sources) == len(whole.sources)
        assert ours.noise_power == pytest.approx(whole.noise_power, rel=0.01)
        for one, other in zip(*(sorted(r.sources, key=lambda s: s.azimuth_deg) for r in (ours, whole)), strict=True):
            assert abs(one.azimuth_deg - other.azimuth_deg) < 0.02 * other.azimuth_std_deg
            assert (one.power, one.azimuth_std_deg) == pytest.approx((other.power, other.azimuth_std_deg), rel=0.02)


PAIR = Scene("", line(range(12)), [60.2, 110.3], 20, 100)
LONE = Scene("", line(range(16)), [70], 25, 1, steady=True)


def from_nearby(seed):
    distances = np.linalg.norm(LONE.positions - LONE.positions.mean(axis=0) - [6, 14, 0], axis=1)
    wave = np.exp(-2j * np.pi * distances) * distances.mean() / distances
    return wave[:, None] + 0.05 * gaussian(np.random.default_rng(seed), 16, 1)


def spread(seed):
    random = np.random.default_rng(seed)
    waves = np.exp(1j * np.pi * np.outer(np.arange(12), np.cos(np.radians(80 + 3 * random.normal(size=400)))))
    return waves * gaussian(random, 1, 400) + 0.1 * gaussian(random, 12, 400)


RICHER = {
    "correlated": (PAIR, replace(PAIR, correlation=0.7).draw, {}),
    "gains": (PAIR, lambda seed: PAIR.draw(seed) * np.exp(0.1j * np.cos(np.arange(12) ** 2))[:, None], {}),
    "a loud receiver": (
        PAIR,
        lambda seed: PAIR.draw(seed) + 0.15 * np.eye(12)[:, 4:5] * gaussian(np.random.default_rng(seed + 99), 1, 100),
        {},
    ),
    "too loud for its digits": (PAIR, replace(PAIR, snr_db=65).draw, {}),
    "spread": (PAIR, spread, {}),
    "outside the sector": (PAIR, PAIR.draw, {"grid": {"azimuth": {"start": 90, "stop": 130}}}),
    "one snapshot, outside the sector": (LONE, LONE.draw, {"grid": {"azimuth": {"start": 80, "stop": 130}}}),
    "one snapshot, near": (LONE, from_nearby, {}),
    "one snapshot, a reversed channel": (LONE, lambda seed: LONE.draw(seed) * (1 - 2 * np.eye(16)[:, 5:6]), {}),
    "fewer than asked": (PAIR, PAIR.draw, {"num_sources": 3}),
}


@pytest.mark.parametrize(("scene", "draw", "fields"), RICHER.values(), ids=RICHER)
def test_data_that_needs_more_is_never_clear(scene, draw, fields, verdicts):
    for seed in range(10):
        verdicts.clear()
        estimate(scene, draw(seed), **fields)
        assert not verdicts[0]


def test_equal_sources_that_pay_only_together_are_found_in_one_snapshot(verdicts):
    scene = Scene("", line(range(24)), [40, 62, 80, 97, 115, 137], 25, 1, steady=True)
    assert [len(estimate(scene, scene.draw(seed)).sources) for seed in range(10)] == [6] * 10
    assert sum(verdicts) >= 8


@pytest.mark.parametrize("sensors", [8, 32])
def test_a_dead_channel_is_told_from_one_where_two_waves_cancel(sensors):
    scene, blamed = Scene("", line(range(sensors)), [60.2, 100.3], 30, 1, steady=True), []
    for seed in range(20):
        data = scene.draw(seed)
        assert "dead_channel" not in [warning.code for warning in estimate(scene, data).warnings]
        loudest = int(np.abs(data).argmax())
        data[loudest] = 0.03 * gaussian(np.random.default_rng(seed), 1, 1)
        blamed.append([w.sensors for w in estimate(scene, data).warnings if w.code == "dead_channel"] == [[loudest]])
    assert sum(blamed) >= (18 if sensors > 8 else 10)
