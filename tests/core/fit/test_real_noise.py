"""Noise that is not white, and arrays that are not perfect."""

import json

import numpy as np
import pytest

import sercom
from benchmarks.accuracy import realistic, stress
from benchmarks.accuracy.scenes import Scene, circle, gaussian, line
from sercom.deadline import Deadline
from sercom.errors import DeadlineError
from sercom.fit.covariance import fitter
from sercom.pipeline import Pipeline
from sercom.request.settings import Settings
from sercom.validation import validate
from tests.core.answers import azimuths, codes, covariance_of, heard

LINE = sercom.ula(10)
FLAWED = {"gain_error_db": 0.5, "phase_error_deg": 5}


@pytest.mark.parametrize("scene", realistic.SCENES, ids=lambda scene: scene.name)
def test_the_sources_are_right_and_the_terms_are_named(scene):
    counts = realistic.measure(scene, 10)
    assert min(counts["right"], counts["named"]) >= 8
    assert counts["silent"] <= 1


def test_ambient_noise_counts_in_the_noise_power_and_a_given_one_is_not_contradicted():
    request = realistic.SCENES[1].request(np.random.default_rng(0))
    result = sercom.estimate(**request)
    assert (result.noise_model, result.noise_power) == (["white", "ambient"], pytest.approx(1.01, rel=0.05))
    assert [source.snr_db for source in result.sources] == pytest.approx([0, -6], abs=0.7)
    told = sercom.estimate(**request, noise_power=1.01)
    assert (azimuths(told), codes(told)) == (pytest.approx([55, 112], abs=0.5), [])


def test_unequal_receivers_give_their_mean_noise():
    levels = np.geomspace(0.4, 2.5, 10)[:, None]
    data = heard(LINE, [70], snr_db=100, snapshots=4000) + np.sqrt(levels) * gaussian(
        np.random.default_rng(5), 10, 4000
    )
    result = sercom.estimate(LINE, snapshots=data)
    assert (result.noise_model, result.noise_power) == (["unequal"], pytest.approx(levels.mean(), rel=0.03))


def test_a_background_and_flawed_gains_together():
    random, scene = np.random.default_rng(0), Scene("", LINE.positions(), [60, 130], 0, 1)
    waves = np.exp(random.normal(size=(10, 2)) @ [0.06, 0.09j])[:, None] * scene.steering(scene.truth_deg)

    def hear(target, count):
        return waves * [target, 10] @ gaussian(random, 2, count) + gaussian(random, 10, count)

    result = sercom.estimate(LINE, snapshots=hear(30, 500), noise_covariance=covariance_of(hear(0, 5000)))
    assert (azimuths(result), result.noise_model) == (pytest.approx([60], abs=0.7), ["measured", "gains"])


@pytest.mark.parametrize("snapshots", [12, 30, 200, 5000])
@pytest.mark.parametrize("loudness", [100, 1e4])
def test_a_glitch_is_named_and_changes_nothing(snapshots, loudness):
    data = heard(LINE, [60, 100], snr_db=10, snapshots=snapshots)
    clean = sercom.estimate(LINE, snapshots=data)
    data[:, 7] = loudness * gaussian(np.random.default_rng(1), 10)
    result = sercom.estimate(LINE, snapshots=data)
    assert azimuths(result) == pytest.approx(azimuths(clean), abs=0.3)
    assert result.noise_power == pytest.approx(clean.noise_power, rel=0.2)
    assert (codes(result), result.noise_model) == (["outliers"], ["white", "impulsive"])


def test_a_stream_discounts_a_frames_glitch_before_it_is_averaged():
    stream, frames = sercom.Stream(LINE, forgetting=0.8), [heard(LINE, [60], snr_db=0, seed=seed) for seed in range(3)]
    frames[1][:, 5] *= 300
    results = [stream.push(snapshots=frame) for frame in frames]
    assert [codes(result) for result in results] == [[], ["outliers"], []]
    assert azimuths(results[-1]) == pytest.approx([60], abs=0.5)


@pytest.mark.parametrize("flaws", [{}, FLAWED], ids=["perfect", "flawed"])
@pytest.mark.parametrize(("length", "level"), [(1, 100), (10, 10), (10, 100), (100, 3)])
def test_a_pulse_is_a_source_with_its_mean_power(length, level, flaws):
    data = gaussian(np.random.default_rng(2), 10, 1000)
    data[:, 300 : 300 + length] += level * heard(LINE, [75], snr_db=100, snapshots=length, steady=True, **flaws)
    result = sercom.estimate(LINE, snapshots=data)
    assert (azimuths(result), codes(result)) == (pytest.approx([75], abs=0.7), [])
    assert result.sources[0].power == pytest.approx(level**2 * length / 1000, rel=0.2)


def test_a_click_in_a_signal_is_no_outlier_but_a_spike_is():
    random, array = np.random.default_rng(0), sercom.ula(6, spacing_m=0.08575)
    click, spiked, burst = (random.normal(size=(6, 8000)) for _ in range(3))
    click[np.arange(6), 4000 - 2 * np.arange(6)] += 500
    spiked[2, 4000] += 500
    burst[:, 4000] += 500 * random.normal(size=6)
    heard_click, *others = (
        sercom.estimate(array, signal=signal, sample_rate_hz=16000, speed_m_s="air")
        for signal in (click, spiked, burst)
    )
    assert (azimuths(heard_click), "outliers" in codes(heard_click)) == (pytest.approx([60], abs=1), False)
    assert [(other.sources, codes(other)) for other in others] == [([], ["outliers"])] * 2


def test_a_close_call_is_unresolved():
    scene = stress.SCENES[-1]
    wrong = [result for result in map(scene.estimate, range(150)) if len(result.sources) != 3]
    assert len(wrong) > 10
    assert sum("unresolved" in codes(result) for result in wrong) > len(wrong) / 2


@pytest.mark.parametrize("seed", range(8))
def test_no_source_is_far_louder_than_the_data(seed):
    """A steering vector's derivative is what a huge cancelling pair would fit exactly."""
    random, places = np.random.default_rng(seed), np.arange(10) - 4.5
    wave = (places + 0.3 * seed) * np.exp(0.4j * places)
    data = wave[:, None] * gaussian(random, 1, 100) + 10.0 ** -(seed % 4) * gaussian(random, 10, 100)
    result = sercom.estimate(LINE, snapshots=data)
    assert result.sources
    assert max(source.power for source in result.sources) < 7 * np.mean(np.abs(data) ** 2)


@pytest.mark.parametrize("method", ["sercom", "sercom-airm", "sercom-le", "samv"])
@pytest.mark.parametrize("flaws", [{}, FLAWED], ids=["between grid points", "flawed"])
@pytest.mark.parametrize("snr_db", [20, 45, 70])
def test_the_spectrum_holds_a_loud_sources_power(method, flaws, snr_db):
    scene = Scene("", circle(6, 0.45), [70.23], snr_db, 300, **flaws)
    result = sercom.estimate(
        sercom.custom(positions_wavelengths=scene.positions), snapshots=scene.draw(1), method=method
    )
    assert result.spectrum.power.sum() == pytest.approx(result.sources[0].power, rel=0.4)


def test_the_spectrum_of_a_real_radio_holds_its_sources_power(shared):
    folder = shared / "recordings" / "sdr-line4"
    for capture in sorted(folder.glob("*.npy")):
        result = sercom.estimate(snapshots=np.load(capture), **json.loads((folder / "request.json").read_text()))
        assert abs(10 * np.log10(result.spectrum.power.sum() / sum(source.power for source in result.sources))) < 5


def test_clean_data_seldom_needs_the_whole_search(monkeypatch):
    guided, search = [], fitter.search
    monkeypatch.setattr(fitter, "search", lambda *given: guided.append(len(given[2].guides) > 0) or search(*given))
    for seed in range(100):
        Scene("", line(range(12)), [60, 110], 10, 100).estimate(seed)
    firsts, rivals = guided.count(False), guided.count(True)
    assert firsts <= 5
    assert rivals <= 6


def test_the_compiled_search_stops_when_its_deadline_is_cancelled(monkeypatch):
    deadline, search, outcomes = Deadline(), fitter.search, []
    gains = np.exp(0.4j * (-1) ** (np.arange(LINE.sensors) // 3))[:, None]

    def cancelled(*arguments):
        deadline.cancel()
        outcomes.append(search(*arguments))
        return outcomes[-1]

    monkeypatch.setattr(fitter, "search", cancelled)
    with pytest.raises(DeadlineError):
        Pipeline(validate(Settings, {"array": LINE}), "snapshots").run(heard(LINE, [60, 100]) * gains, deadline)
    assert [len(outcome.places) for outcome in outcomes] == [0]
