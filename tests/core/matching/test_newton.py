import numpy as np
import pytest
from scipy.linalg import logm, sqrtm
from scipy.optimize import nnls

import sercom
from benchmarks.accuracy.scenes import Scene, gaussian, line, scattered
from sercom.matching import criteria
from sercom.matching.quadratic import minimise
from tests.core.steerings import steering_of


def logdet(matrix):
    return np.linalg.slogdet(matrix)[1]


def airm(model, sample):
    root = np.linalg.inv(sqrtm(model))
    return np.sum(np.log(np.linalg.eigvalsh(root @ sample @ root)) ** 2)


FORMULAS = {
    "sercom": lambda r, s: logdet((r + s) / 2) - logdet(r) / 2,
    "samv": lambda r, s: logdet(r) + np.trace(np.linalg.solve(r, s)).real,
    "spice": lambda r, s: np.trace(np.linalg.solve(r, s) + np.linalg.solve(s, r)).real,
    "sercom-airm": airm,
    "sercom-le": lambda r, s: np.linalg.norm(logm(r) - logm(s)) ** 2,
}
KINDS = dict(zip(FORMULAS, range(5), strict=True))


def model_of(waves, power, noise=1.0):
    return (waves * power) @ waves.conj().T + noise * np.eye(len(waves))


def criterion_of(name, sample):
    fixed = {"spice": np.linalg.inv, "sercom-le": logm}.get(name, np.copy)(sample)
    return criteria.Criterion(KINDS[name], sample, np.ascontiguousarray(fixed))


def gradient_at(criterion, waves, power):
    slope = criteria.slope(criterion, criteria.evaluate(criterion, model_of(waves, power)))
    return np.vecdot(waves, slope @ waves, axis=0).real


def hessian_at(criterion, waves, power):
    steps = 1e-5 * np.eye(len(power))
    return (
        np.array([gradient_at(criterion, waves, power + s) - gradient_at(criterion, waves, power - s) for s in steps])
        / 2e-5
    )


@pytest.mark.parametrize("name", FORMULAS)
def test_gradients_agree_with_finite_differences_of_the_formula(name):
    random = np.random.default_rng(1)
    waves, power, root = gaussian(random, 5, 4), random.uniform(0.2, 2, 4), gaussian(random, 5, 12)
    sample = root @ root.conj().T / 4
    expected = [
        FORMULAS[name](model_of(waves, power + step), sample) - FORMULAS[name](model_of(waves, power - step), sample)
        for step in 1e-5 * np.eye(4)
    ]
    found = gradient_at(criterion_of(name, sample), waves, power)
    np.testing.assert_allclose(found, np.array(expected) / 2e-5, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("name", FORMULAS)
def test_the_curvature_is_the_hessian_where_the_model_meets_the_sample(name):
    random = np.random.default_rng(2)
    waves, power = gaussian(random, 5, 4), random.uniform(0.2, 2, 4)
    criterion = criterion_of(name, model_of(waves, power))
    curvature, _ = criteria.curvatures(criterion, criteria.evaluate(criterion, criterion.sample), waves)
    np.testing.assert_allclose(curvature, hessian_at(criterion, waves, power), rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize("name", ["sercom", "samv", "spice"])
def test_the_hessian_anywhere(name):
    random = np.random.default_rng(3)
    waves, power, root = gaussian(random, 5, 4), random.uniform(0.2, 2, 4), gaussian(random, 5, 12)
    criterion = criterion_of(name, root @ root.conj().T / 4)
    _, hessian = criteria.curvatures(criterion, criteria.evaluate(criterion, model_of(waves, power)), waves)
    np.testing.assert_allclose(hessian, hessian_at(criterion, waves, power), rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize("seed", range(5))
def test_the_quadratic_step_is_non_negative_least_squares(seed):
    random = np.random.default_rng(seed)
    design, target = random.normal(size=(20, 12)), random.normal(size=20)
    start = np.maximum(random.normal(size=12), 0)
    found = minimise(design.T @ design, design.T @ (design @ start - target), start, 1e-16)
    np.testing.assert_allclose(found, nnls(design, target)[0], atol=1e-8)


def assert_optimal(name, scene, seed, **grid):
    """No power is wanted anywhere, and none that is held would rather change: each to 0.3% of aᴴR⁻¹a."""
    snapshots, noise = scene.draw(seed), 10 ** (-scene.snr_db / 10)
    array = sercom.custom(positions_wavelengths=scene.positions)
    told = {"noise_power": noise, "num_sources": len(scene.powers), "refine": False}
    result = sercom.estimate(array, snapshots=snapshots, method=name, grid=grid, **told)
    waves, power = steering_of(scene.positions, **grid).matrix, result.spectrum.power / noise
    sample = snapshots @ snapshots.conj().T / scene.snapshots / noise
    unit = np.vecdot(waves, np.linalg.solve(model_of(waves, power), waves), axis=0).real
    gradient = gradient_at(criterion_of(name, sample), waves, power) / unit
    assert result.solver.converged
    assert power.min() == 0
    assert gradient.min() > -3e-3
    assert np.abs(gradient[power > 0]).max() < 3e-3


@pytest.mark.parametrize("name", FORMULAS)
@pytest.mark.parametrize("seed", range(6))
def test_the_optimality_conditions_hold_on_random_arrays(name, seed):
    random = np.random.default_rng(seed)
    positions = scattered(int(random.integers(5, 16)), [3, 3, seed % 2], seed)
    assert_optimal(name, Scene("", positions, list(random.uniform(0, 360, 3)), 6 * seed - 5, 60), seed)


@pytest.mark.parametrize("name", ["sercom", "samv", "spice"])
def test_a_large_array_solved_in_its_sector_is_optimal_in_sensor_space(name):
    sector = {"start": 40, "stop": 58, "step": 0.1}
    assert steering_of(line(range(48)), azimuth=sector).reduced is not None
    assert_optimal(name, Scene("", line(range(48)), [45, 47], -5, 200), 0, azimuth=sector)


@pytest.mark.parametrize("positions", [line(range(80)), scattered(64, [12, 12, 0], 1)], ids=["line", "plane"])
@pytest.mark.parametrize(("snr_db", "snapshots"), [(-10, 400), (5, 100), (-10, 10**4)])
def test_a_large_array_solved_in_a_span_is_optimal_in_sensor_space(positions, snr_db, snapshots):
    assert steering_of(positions).reduced is None
    assert_optimal("sercom", Scene("", positions, [45.1, 47, 120.3], snr_db, snapshots), 0)


@pytest.mark.parametrize("snr_db", [0, 20])
def test_on_a_large_array_auto_leaves_out_only_the_ripples_of_the_noise(snr_db):
    scene = Scene("", line(range(96)), [60.2, 60.9, 110.3], snr_db, 400, powers_db=[0, 0, -18 - snr_db])
    quick, exact = (
        sercom.estimate(sercom.ula(96), snapshots=scene.draw(0), method=method).spectrum.power
        for method in ("auto", "sercom")
    )
    # Sampling moves a beam's noise by σ²/(M √N).
    ripple, beam = 10 ** (-snr_db / 10) / 96 / 20, np.ones(9)
    for azimuth in scene.azimuths_deg:
        assert quick[round(azimuth / 180 * (len(quick) - 1)) - 4 :][:9].sum() > 0
    np.testing.assert_allclose(np.convolve(quick, beam), np.convolve(exact, beam), rtol=0.02, atol=5 * ripple)


def test_our_objective_is_no_higher_than_the_authors(shared):
    trials = np.load(shared / "paper" / "spectra.npz")
    waves = np.exp(1j * np.pi * np.outer(np.arange(12), np.cos(np.radians(trials["azimuth_deg"]))))
    for snapshots, noise, theirs in zip(trials["snapshots"], trials["noise_power"], trials["sercom"], strict=True):
        told = {"noise_power": noise, "num_sources": 3, "refine": False}
        ours = sercom.estimate(sercom.ula(12), snapshots=snapshots, method="sercom", **told).spectrum
        sample = snapshots @ snapshots.conj().T / snapshots.shape[1]
        objectives = [FORMULAS["sercom"](model_of(waves, power, noise), sample) for power in (ours.power, theirs)]
        assert objectives[0] <= objectives[1] + 1e-7


def test_a_solver_that_is_cut_short_says_so():
    snapshots = Scene("", line(range(8)), [60, 100], 10, 50).draw(0)
    result = sercom.estimate(sercom.ula(8), snapshots=snapshots, options={"max_iterations": 1})
    assert not result.solver.converged
    assert "not_converged" in [warning.code for warning in result.warnings]
