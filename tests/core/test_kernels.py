"""Each compiled building block against a plain NumPy statement of it."""

import numpy as np
import pytest

from benchmarks.accuracy.scenes import circle, gaussian, line, scattered
from sercom.array.response import geometric, respond
from sercom.array.sweep import beam_powers, beamform
from sercom.kernels import factors, linalg
from sercom.kernels.dictionary import quadratic_forms
from tests.core.steerings import steering_of


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.mark.parametrize(("rows", "inside", "columns"), [(3, 5, 4), (9, 8, 7), (1, 1, 1), (4, 0, 2), (0, 3, 2)])
def test_products(random, rows, inside, columns):
    a, b = gaussian(random, rows, inside), gaussian(random, inside, columns)
    np.testing.assert_allclose(linalg.product(a, b), a @ b)
    np.testing.assert_allclose(linalg.inner(a.conj().T.copy(), b), a @ b)
    np.testing.assert_allclose(linalg.outer(a, b.conj().T.copy()), a @ b)


@pytest.mark.parametrize("size", [1, 7, 40])
def test_whitening_inverts_the_cholesky_factor(random, size):
    root = gaussian(random, size, 2 * size)
    matrix = root @ root.conj().T
    whitener = matrix.copy()
    assert factors.whiten_in_place(whitener) == pytest.approx(np.linalg.slogdet(matrix)[1])
    np.testing.assert_allclose(whitener, np.linalg.inv(np.linalg.cholesky(matrix)), atol=1e-12)
    assert np.isnan(factors.whiten_in_place(-matrix))


def test_eigenvalues_come_largest_first(random):
    root = gaussian(random, 6, 9)
    matrix = root @ root.conj().T
    levels, vectors = factors.eigen(matrix)
    np.testing.assert_allclose(levels, np.linalg.eigvalsh(matrix)[::-1])
    np.testing.assert_allclose(factors.eigenvalues(matrix), levels[::-1])
    np.testing.assert_allclose(matrix @ vectors, vectors * levels, atol=1e-12)


@pytest.mark.parametrize(
    ("positions", "by_lags"),
    [
        (line(range(6)), True),
        (line([7, 0, 2, 3, 11, 1]), True),
        (line([0, 1, 2.37]), False),
        (circle(5, 0.4), False),
    ],
)
def test_quadratic_forms_over_a_grid(random, positions, by_lags):
    steering = steering_of(positions)
    half = gaussian(random, len(positions), len(positions))
    matrix, waves = half + half.conj().T, steering.matrix
    assert bool(len(steering.dictionary.line.places)) == by_lags
    np.testing.assert_allclose(waves, steering.towards(steering.grid.angles), atol=1e-12)
    expected = np.einsum("md,mn,nd->d", waves.conj(), matrix, waves).real
    np.testing.assert_allclose(quadratic_forms(steering.dictionary, matrix), expected, atol=1e-10)


def test_the_response_follows_the_convention_and_has_its_derivatives():
    positions = scattered(6, [2, 2, 1], 0)
    response = steering_of(positions, elevation={"start": 0, "stop": 90, "step": 10}).response
    azimuth, elevation = angles = np.array([0.7, 0.3])
    wave, *slopes = respond(response, angles[None], 2).T
    towards = [np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), np.sin(elevation)]
    np.testing.assert_allclose(wave, np.exp(2j * np.pi * (positions - positions.mean(axis=0)) @ towards))
    for slope, step in zip(slopes, 1e-6 * np.eye(2), strict=True):
        ahead, behind = respond(response, np.array([angles + step, angles - step]), 0).T
        np.testing.assert_allclose(slope, (ahead - behind) / 2e-6, atol=1e-7)


@pytest.mark.parametrize("shape", [(1, 1, 1), (2, 0, 3), (3, 7, 5), (5, 9, 11), (4, 90, 60), (30, 41, 35)])
def test_products_on_either_side_of_the_librarys_threshold(shape):
    (m, k, n), random = shape, np.random.default_rng(0)
    a, b = gaussian(random, m, k), gaussian(random, k, n)
    np.testing.assert_allclose(linalg.product(a, b), a @ b, atol=1e-12)
    np.testing.assert_allclose(linalg.inner(a.conj().T.copy(), b), a @ b, atol=1e-12)
    np.testing.assert_allclose(linalg.outer(a, b.conj().T.copy()), a @ b, atol=1e-12)
    np.testing.assert_allclose(linalg.gram_of_rows(a), a @ a.conj().T, atol=1e-12)


@pytest.mark.parametrize("size", [1, 5, 24, 25])
def test_factors_and_solutions_on_either_side_of_it(size):
    half = gaussian(np.random.default_rng(size), size, size + 3)
    whitener, matrix, rows = half @ half.conj().T, half @ half.conj().T, half.real.T.copy()
    assert factors.whiten_in_place(whitener) == pytest.approx(np.linalg.slogdet(matrix)[1])
    np.testing.assert_allclose(
        linalg.whitened_columns(whitener, half), np.linalg.solve(np.linalg.cholesky(matrix), half)
    )
    assert factors.solve_in_place(matrix.real.copy(), rows)
    np.testing.assert_allclose(rows @ matrix.real, half.real.T, atol=1e-10)
    assert not factors.solve_in_place(-matrix.real, rows)


def test_a_wave_is_the_exponential_to_rounding():
    positions = np.random.default_rng(0).uniform(-1, 1, (500, 1)) * [1, 0, 0]
    wave = respond(geometric(positions), np.zeros((1, 2)), 0)[:, 0]
    np.testing.assert_allclose(wave, np.exp(2j * np.pi * positions[:, 0]), rtol=0, atol=3e-15)


@pytest.mark.parametrize(
    "cells",
    [
        np.delete(np.arange(40), [3, 17])[::-1, None],
        np.random.default_rng(0).permutation(np.indices((6, 5)).reshape(2, -1).T),
    ],
    ids=["a line with gaps", "a shuffled plane"],
)
def test_a_sweep_by_fft_has_the_beams_of_its_bins(cells):
    steps = np.array([[0.4, 0.2, 0], [-0.2, 0.45, 0]])[: cells.shape[1]]
    steering = steering_of(cells @ steps, **({"elevation": {"start": 0, "stop": 90}} if len(steps) > 1 else {}))
    sweep, rows = steering.sweep, gaussian(np.random.default_rng(1), 3, len(cells))
    assert not len(sweep.columns)
    waves = beamform(sweep, np.eye(len(cells), dtype=complex))
    # Each is within half a bin of its direction's wave, on each axis.
    likeness = np.abs(np.vecdot(waves.T, steering.towards(sweep.places).T)) ** 2 / len(cells) ** 2
    assert likeness.min() > 0.94 ** len(steps)
    assert steering.coherences(steering.grid.angles[::7], sweep.places).max(axis=1).min() > 0.85 ** len(steps)
    np.testing.assert_allclose(beamform(sweep, rows), rows @ waves, atol=1e-10)
    np.testing.assert_allclose(
        beam_powers(sweep, rows.conj().T @ rows), (np.abs(rows @ waves) ** 2).sum(axis=0), atol=1e-9
    )


def test_forms_over_a_sector_are_spread_from_a_few_of_its_directions():
    _, reduced = steering_of(line(range(100)), azimuth={"start": 40, "stop": 58, "step": 0.05}).reduced
    half = gaussian(np.random.default_rng(0), len(reduced.columns), len(reduced.columns))
    expected = np.vecdot(reduced.columns, (half + half.conj().T) @ reduced.columns, axis=0).real
    assert 0 < reduced.skeleton.shape[1] < len(expected) / 5
    np.testing.assert_allclose(quadratic_forms(reduced, half + half.conj().T), expected, atol=1e-9)
