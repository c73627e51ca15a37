"""Each field of a request, with `signal` input."""

import numpy as np
import pytest

import sercom
from benchmarks.signals import hiss, line, receive, tone
from sercom.deadline import Deadline
from sercom.errors import DeadlineError, LimitError
from sercom.limits import Limits
from sercom.methods import Needs, Solution, registry
from sercom.observe import frames
from sercom.pipeline import Pipeline
from sercom.request.settings import Settings
from sercom.validation import StrictModel, validate

GRID_METHODS = [name for name, method in registry.BUILT_IN.items() if method.gives != "directions"]


@pytest.fixture
def two(sea):
    return sea.hear([sea.hiss(), 0.7 * sea.hiss()], [60, 110])


def azimuths(result):
    return [source.azimuth_deg for source in result.sources]


def codes(result):
    return [notice.code for notice in result.warnings]


@pytest.mark.parametrize("method", GRID_METHODS)
def test_every_grid_method_gives_one_spectrum_and_the_sources(sea, two, method):
    result = sea.estimate(two, method=method)
    assert result.method == method
    assert azimuths(result) == pytest.approx([60, 110], abs=0.5)
    assert [source.power for source in result.sources] == pytest.approx([1, 0.49], rel=0.1)
    peak = result.spectrum.azimuth_deg[result.spectrum.power.argmax()]
    assert min(abs(peak - 60), abs(peak - 110)) <= 0.5


def test_a_plug_in_is_run_on_each_bin(sea, two, monkeypatch):
    class Beams:
        name, description, options, needs, gives = "beams", "", StrictModel, Needs(), "power"
        spacings = []  # noqa: RUF012

        def solve(self, problem, options):
            self.spacings.append(np.diff(problem.positions_wavelengths[:2, 0])[0])
            waves = problem.steering
            return Solution(power=np.einsum("md,mn,nd->d", waves.conj(), problem.covariance, waves).real / 100)

    monkeypatch.setattr(registry, "find", lambda name: Beams())
    assert azimuths(sea.estimate(two, method="beams")) == pytest.approx([60, 110], abs=0.5)
    assert (min(Beams.spacings), max(Beams.spacings)) == pytest.approx((0.1, 0.45), abs=0.015)


def test_spectra_are_in_the_units_of_the_data(sea):
    signal = sea.hear([3 * sea.hiss()], [60])
    assert sea.estimate(signal, method="bartlett").spectrum.power.max() == pytest.approx(9, rel=0.05)
    assert sea.estimate(signal, method="samv").spectrum.power.sum() == pytest.approx(9, rel=0.1)


def test_a_quiet_band_shows_in_the_spectrum_beside_a_loud_one(sea):
    signal = sea.hear([30 * sea.hiss(100, 200), sea.hiss(300, 450)], [60, 110], noise=0.01)
    spectrum = sea.estimate(signal).spectrum
    assert spectrum.power[abs(spectrum.azimuth_deg - 110) < 2].sum() > 0.3 * spectrum.power.sum()


def test_the_band_selects_the_sources(sea):
    signal = sea.hear([10 * tone(sea.samples, sea.rate, 200), sea.hiss(300, 450)], [60, 110])
    assert azimuths(sea.estimate(signal, band_hz=(250, 450))) == pytest.approx([110], abs=0.2)
    narrow = sea.estimate(signal, band_hz=(199, 201))
    assert azimuths(narrow) == pytest.approx([60], abs=0.2)
    assert narrow.sources[0].power == pytest.approx(100, rel=0.05)


@pytest.mark.parametrize("scale", [1e-12, 1e12, 1e100])
def test_scale_changes_only_the_powers(sea, two, scale):
    plain, scaled = sea.estimate(two), sea.estimate(two * scale)
    assert azimuths(scaled) == pytest.approx(azimuths(plain), abs=1e-3)
    assert scaled.sources[0].power == pytest.approx(plain.sources[0].power * scale**2, rel=1e-3)


def test_layout_integers_and_channel_steps(sea, two):
    expected = pytest.approx(azimuths(sea.estimate(two)), abs=0.01)
    assert azimuths(sea.estimate((two.T * 32767 / abs(two).max()).astype(np.int16))) == expected
    gains = np.linspace(-2, 3, 10)
    wired = np.vstack([sea.noise()[:1], (two * gains[:, None] + 7)[::-1]])
    channels = {"order": list(range(10, 0, -1)), "gains": gains, "remove_mean": True}
    assert azimuths(sea.estimate(wired, channels=channels)) == expected


def test_a_long_signal_in_segments_gives_the_same_answer(sea, two, monkeypatch):
    whole = sea.estimate(two, include_waveforms=True)
    monkeypatch.setattr("sercom.observe.intake.BLOCK", 3000)
    monkeypatch.setattr(frames, "_SEGMENT", 1)
    pieces = sea.estimate(two, include_waveforms=True)
    assert azimuths(pieces) == pytest.approx(azimuths(whole), abs=1e-3)
    assert pieces.sources[0].power == pytest.approx(whole.sources[0].power, rel=1e-3)
    assert pieces.sources[0].waveform == pytest.approx(whole.sources[0].waveform, abs=0.01)


def test_swapped_i_and_q_and_a_constant():
    rng = np.random.default_rng(0)
    turns = 0.2 * np.arange(4096) + 0.5 * 1.02 * np.arange(4)[:, None] * np.cos(np.radians(50))
    signal = np.exp(2j * np.pi * turns) + 0.05 * rng.normal(size=(4, 4096, 2)) @ [1, 1j]

    def estimate(data, **channels):
        return sercom.estimate(sercom.ula(4), signal=data, sample_rate_hz=1e5, frequency_hz=1e6, channels=channels)

    assert azimuths(estimate(signal.conj(), conjugate=True)) == pytest.approx([50], abs=0.05)
    assert "dc_offset" in codes(estimate(signal + 2))
    cleaned = estimate(signal + 2, remove_mean=True)
    assert (azimuths(cleaned), cleaned.warnings) == (pytest.approx([50], abs=0.05), [])


def test_dead_and_noisy_channels_are_named_and_left_out(sea, two):
    two[3] = 0
    two[7] += 10 * sea.noise()[0]
    result = sea.estimate(two, channels={"exclude": [0]})
    assert azimuths(result) == pytest.approx([60, 110], abs=0.2)
    assert [(n.code, n.sensors) for n in result.warnings] == [("dead_channel", [3]), ("noisy_channel", [7])]


def test_num_sources_is_honoured_but_never_padded(sea, two):
    one, four = sea.estimate(two, num_sources=1), sea.estimate(two, num_sources=4)
    assert (azimuths(one), codes(one)) == (pytest.approx([60], abs=0.2), ["more_sources"])
    assert (azimuths(four), codes(four)) == (pytest.approx([60, 110], abs=0.2), ["fewer_sources"])
    assert codes(sea.estimate(sea.noise(), num_sources=1)) == ["weak_source"]


def test_a_sector_lists_only_what_it_holds(sea, two):
    result = sea.estimate(two, grid={"azimuth": {"start": 70, "stop": 130}})
    assert (azimuths(result), codes(result)) == (pytest.approx([110], abs=0.2), ["outside_grid"])
    behind = sea.estimate(two, grid={"azimuth": {"start": 180, "stop": 360}})
    assert azimuths(behind) == pytest.approx([300, 250], abs=0.2)
    for start, stop in ((60, 90), (30, 60)):
        on_the_edge = sea.estimate(two, grid={"azimuth": {"start": start, "stop": stop}})
        assert azimuths(on_the_edge) == pytest.approx([60], abs=0.2)


def test_unrefined_sources_lie_on_the_grid(sea):
    (source,) = sea.estimate(sea.hear([sea.hiss()], [60.1]), refine=False).sources
    assert (source.azimuth_deg, source.azimuth_std_deg) == (60, None)


def test_a_standing_interferer_in_the_background_is_not_reported():
    """Over 1% of bandwidth, one matrix describes the background in every bin."""
    rng, sensors = np.random.default_rng(0), np.arange(8)[:, None]
    levels = np.linspace(0.5, 2, 8)[:, None]

    def gaussian(rows):
        return rng.normal(size=(rows, 8192, 2)) @ [1, 1j] / np.sqrt(2)

    def wave(azimuth_deg):
        steering = np.exp(1j * np.pi * sensors * np.cos(np.radians(azimuth_deg)) * (1 + np.fft.fftfreq(8192) / 100))
        return np.fft.ifft(steering * np.fft.fft(gaussian(1)))

    def background():
        return np.sqrt(10) * wave(130) + 0.3 * levels * gaussian(8)

    quiet = background()
    covariance = quiet @ quiet.conj().T / 8192
    result = sercom.estimate(
        sercom.ula(8),
        signal=wave(70) + background(),
        sample_rate_hz=1e6,
        frequency_hz=1e8,
        noise_covariance=covariance,
    )
    assert azimuths(result) == pytest.approx([70], abs=0.3)
    assert result.sources[0].power == pytest.approx(1, rel=0.2)
    assert result.noise_power == pytest.approx(covariance.diagonal().real.mean())


def test_a_batch_of_signals_survives_a_bad_item(sea):
    items = np.array([sea.hear([sea.hiss()], [50]), sea.noise(0), sea.hear([sea.hiss()], [120])])
    first, bad, last = sercom.estimate_batch(sea.array, signal=items, band_hz=(100, 450), **sea.fields)
    assert azimuths(first) + azimuths(last) == pytest.approx([50, 120], abs=0.2)
    assert "all zeros" in str(bad)


def test_a_signal_too_short_for_its_array_warns(sea, two):
    assert "few_snapshots" in codes(sea.estimate(two[:, :40]))


@pytest.mark.parametrize(
    ("change", "fields", "pointer", "words"),
    [
        (1, {"sample_rate_hz": None}, "/sample_rate_hz", "needs 'sample_rate_hz'"),
        (1, {"speed_m_s": None}, "/speed_m_s", "need 'speed_m_s'"),
        (1, {"band_hz": (400, 100)}, "/band_hz", "below high"),
        (1, {"band_hz": (-100, 100)}, "/band_hz", "never an offset"),
        (1, {"band_hz": (2000, 3000)}, "/band_hz", "0 to 1000 Hz"),
        (1j, {"frequency_hz": 1e4}, "/band_hz", "9000 to 11000 Hz"),
        (1j, {}, "/frequency_hz", "baseband"),
        (1, {"method": "esprit"}, "/method", "Use 'music'"),
        (1, {"num_sources": 10}, "/num_sources", "at most 9"),
        (1, {"num_snapshots": 10}, "/num_snapshots", "Remove it"),
        (1, {"noise_covariance": np.ones((10, 10))}, "/noise_covariance", "singular"),
        (0, {}, "/signal", "all zeros"),
        (np.nan, {}, "/signal", "NaN"),
        (1e200, {}, "/signal", "too large"),
    ],
)
def test_refusals_name_the_field_and_the_cause(sea, two, change, fields, pointer, words):
    with pytest.raises(sercom.InputError, match=words) as refusal:
        sea.estimate(two * change, **fields)
    assert refusal.value.faults[0].pointer == pointer


def test_arrays_that_cannot_serve_and_signals_with_nothing_in_them(sea, two):
    with pytest.raises(sercom.InputError, match="wavelengths need 'frequency_hz'"):
        sercom.estimate(sercom.ula(10), signal=two, **sea.fields)
    with pytest.raises(sercom.InputError, match="manifold has none"):
        sercom.estimate(sercom.manifold([0, 1, 2, 3], np.ones((10, 4))), signal=two, **sea.fields)
    with pytest.raises(sercom.InputError, match="holds 5 samples"):
        sea.estimate(two[:, :5])
    with pytest.raises(sercom.InputError, match="6 of the 10 channels"):
        sea.estimate(two * (np.arange(10) < 4)[:, None])
    with pytest.raises(sercom.InputError, match="nothing in its band"):
        sea.estimate(np.ones_like(two))
    with pytest.raises(sercom.InputError, match="for wideband input"):
        sercom.estimate(sercom.ula(10), snapshots=two + 1j, method="srp-phat")


def test_limits_and_deadlines_hold(sea, two):
    settings = validate(Settings, {"array": sea.array, **sea.fields})
    for limits, name in ((Limits(max_memory_bytes=10**6), "memory"), (Limits(max_grid_points=100), "grid")):
        with pytest.raises(LimitError, match=f"max_{name}"):
            Pipeline(settings, "signal", limits).run(two, Deadline())
    pipeline = Pipeline(settings, "signal")
    with pytest.raises(DeadlineError):
        pipeline.explain(pipeline.observe(two, Deadline()), two, Deadline(0))


def test_a_large_array_keeps_its_powers_when_bins_are_thinned():
    rng, positions = np.random.default_rng(0), line(8, 6)
    signal = receive(positions, 1500, 8000, [hiss(rng, 32000, 8000, 100, 3900)], [75])
    array = sercom.custom(positions_m=positions)
    result = sercom.estimate(array, signal=signal, sample_rate_hz=8000, speed_m_s=1500, include_spectrum=False)
    assert azimuths(result) == pytest.approx([75], abs=0.01)
    assert result.sources[0].power == pytest.approx(1, rel=0.05)
