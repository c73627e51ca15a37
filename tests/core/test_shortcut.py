"""A batch's stacks against the pipeline, which takes the same items one at a time."""

import dataclasses
import gc

import numpy as np
import pytest

import sercom
from benchmarks.accuracy.scenes import Scene, circle, gaussian, line
from sercom.pipeline import Pipeline
from sercom_service.replies import to_json

PAIR = Scene("", line(range(12)), [60.2, 110.3], 10, 50)
ONE = Scene("", line(range(8)), [60.2, 100.3], 25, 1, steady=True)
SKY = {"azimuth": {"start": 0, "stop": 360, "step": 5}, "elevation": {"start": 0, "stop": 90, "step": 5}}
TOLD = {"method": "sercom", "noise_power": 0.1, "num_sources": 2, "refine": False}
GAINS = np.exp(1j * np.arange(12) ** 2) * np.linspace(1, 2, 12)


def stack(scene, items=24):
    return np.array([scene.draw(seed) for seed in range(items)])


def covariances(scene):
    data = stack(scene)
    return {"covariance": data @ data.conj().mT / scene.snapshots, "num_snapshots": scene.snapshots}


def assert_same(ours, theirs):
    assert type(ours) is type(theirs)
    if dataclasses.is_dataclass(ours):
        for field in dataclasses.fields(ours):
            if field.name != "iterations":
                assert_same(getattr(ours, field.name), getattr(theirs, field.name))
    elif isinstance(ours, list):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    elif isinstance(ours, np.ndarray):
        np.testing.assert_allclose(ours, theirs, atol=1e-3 * np.abs(theirs).max())
    elif isinstance(ours, Exception | str | None):
        assert str(ours) == str(theirs)
    else:
        assert ours == pytest.approx(theirs, rel=1e-6, abs=1e-9)


def one_at_a_time(array, **fields):
    kind = "covariance" if "covariance" in fields else "snapshots"
    for item in fields[kind]:
        try:
            yield sercom.estimate(array, **fields | {kind: item})
        except sercom.InputError as error:
            yield error


@pytest.fixture
def alone(monkeypatch):
    """Grows by one for each item that the pipeline takes."""
    items, run = [], Pipeline.run
    monkeypatch.setattr(Pipeline, "run", lambda *arguments: items.append(1) or run(*arguments))
    return items


REQUESTS = {
    "snapshots": (PAIR, {}),
    "turned": (PAIR, {"snapshots": stack(PAIR).mT}),
    "single precision": (PAIR, {"snapshots": (1e-9 * stack(PAIR)).astype(np.complex64)}),
    "covariances": (PAIR, covariances(PAIR)),
    "one snapshot": (ONE, {"snapshots": stack(ONE)[:, :, 0], "heading_deg": 200}),
    "covariances of one snapshot": (ONE, covariances(ONE)),
    "one snapshot in a sector": (ONE, {"grid": {"azimuth": {"start": 30, "stop": 150}}}),
    "as many snapshots as sensors": (dataclasses.replace(PAIR, snapshots=12), {}),
    "few snapshots": (dataclasses.replace(PAIR, snapshots=9), {"channels": {"remove_mean": True}}),
    "long and faint": (dataclasses.replace(PAIR, snapshots=200, snr_db=-8), {}),
    "nothing": (dataclasses.replace(PAIR, snr_db=-50), {}),
    "close": (Scene("", line(range(12)), [35, 43, 51], 0, 50), {}),
    "grating lobes": (Scene("", 3 * line(range(8)), [60, 100], 10, 40), {"heading_deg": 10}),
    "sky": (Scene("", circle(9, 0.7), [2, 140], 10, 60, elevations_deg=[20, 50]), {"grid": SKY}),
    "large": (Scene("", line(range(64)), [60.2, 110.3], 0, 100), {}),
    "corrected": (
        PAIR,
        {
            "snapshots": (stack(PAIR) * GAINS[:, None]).conj()[:, ::-1],
            "channels": {"order": list(range(11, -1, -1)), "conjugate": True, "gains": GAINS, "exclude": [3]},
        },
    ),
    "counted": (PAIR, {"num_sources": 2, "noise_power": 0.1, "sample_rate_hz": 5}),
    "spice": (PAIR, {"method": "spice"}),
    "stopped early": (PAIR, {"options": {"max_iterations": 2}}),
    "as published": (PAIR, TOLD),
    "as published, with too many": (PAIR, covariances(PAIR) | TOLD | {"num_sources": 4, "method": "sercom-le"}),
}


@pytest.mark.parametrize("include_spectrum", [False, True])
@pytest.mark.parametrize(("scene", "fields"), REQUESTS.values(), ids=REQUESTS)
def test_clean_items_take_the_shortcut_to_the_pipelines_results(scene, fields, include_spectrum, alone):
    array, kind = (
        sercom.custom(positions_wavelengths=scene.positions),
        "covariance" if "covariance" in fields else "snapshots",
    )
    fields = {kind: stack(scene), "include_spectrum": include_spectrum} | fields
    sent = fields[kind].copy()
    results = sercom.estimate_batch(array, **fields)
    assert len(alone) <= 6
    np.testing.assert_array_equal(fields[kind], sent)
    singles = list(one_at_a_time(array, **fields))
    assert_same(results, singles)
    # Only with few snapshots do the two take other steps: the pipeline has a covariance, and a stack has none.
    if kind == "covariance" or scene.snapshots >= len(scene.positions):
        assert list(map(to_json, results)) == list(map(to_json, singles))


def spoilt(data):
    """The same item with each fault in turn."""
    (sensors, count), random = data.shape, np.random.default_rng(5)
    third, limit = np.eye(sensors)[:, 2:3], np.abs(data.real).max() / 2
    yield from (
        0 * data,
        data * np.nan,
        1e200 * data,
        1e-200 * data,
        data.real + 0j,
        data + 3,
        data + 0.1 * data.conj(),
    )
    yield from (data * (1 - third), data * (1 - 0.99 * third), data * (1 - 2 * third), data[[1, 0, *range(2, sensors)]])
    yield data + 10 * third * gaussian(random, 1, count)
    yield data + 50 * np.eye(count)[:1] * gaussian(random, sensors, 1)
    yield np.where(third, data[3], data)
    yield np.where(third, data.conj(), data)
    yield data * (np.arange(count) % 20 < 14)
    yield data.real.clip(-limit, limit) + 1j * data.imag.clip(-limit, limit)
    yield data * np.exp(1j * np.cos(np.arange(sensors) ** 2)[:, None] * np.linspace(0, 0.3, count))
    yield data * np.exp(2j * np.pi * random.random((sensors, count // 16 + 1))).repeat(16, axis=1)[:, :count]


@pytest.mark.parametrize("fields", [{}, TOLD], ids=["blind", "as published"])
@pytest.mark.parametrize("snapshots", [1, 6, 200])
def test_faulty_items_keep_their_errors_and_warnings_and_spoil_no_other(snapshots, fields):
    data = Scene("", line(range(12)), [70], 25, snapshots, steady=snapshots == 1).draw(0)
    fields = fields | {"snapshots": np.array([data, *spoilt(data), data]), "include_spectrum": False}
    assert_same(sercom.estimate_batch(sercom.ula(12), **fields), list(one_at_a_time(sercom.ula(12), **fields)))


def test_a_matrix_that_no_data_could_give_is_refused_alone():
    fields = covariances(PAIR)
    fields["covariance"][1] -= np.eye(12)
    fields["covariance"][2] = np.triu(fields["covariance"][2])
    results = sercom.estimate_batch(sercom.ula(12), **fields)
    assert [isinstance(result, sercom.InputError) for result in results[:4]] == [False, True, True, False]


@pytest.mark.parametrize(
    "scene", [PAIR, ONE, dataclasses.replace(PAIR, correlation=0.9)], ids=["clear", "one", "coherent"]
)
def test_the_sources_do_not_depend_on_whether_the_spectrum_is_asked_for(scene):
    array, data = sercom.ula(len(scene.positions)), stack(scene)
    lean, full = (sercom.estimate_batch(array, snapshots=data, include_spectrum=wanted) for wanted in (False, True))
    assert [result.sources for result in lean] == [result.sources for result in full]
    lean, full = (sercom.estimate(array, snapshots=data[0], include_spectrum=wanted) for wanted in (False, True))
    assert lean.sources == full.sources


def test_results_share_nothing_that_a_caller_may_change():
    first, second = sercom.estimate_batch(sercom.ula(8), snapshots=stack(ONE, 64))[:2]
    for name in ("warnings", "noise_model", "sources"):
        getattr(first, name).clear()
        assert getattr(second, name)
    assert not np.shares_memory(first.spectrum.azimuth_deg, second.spectrum.azimuth_deg)


def test_a_given_noise_of_zero_gives_no_ratio_to_it(alone):
    results = sercom.estimate_batch(
        sercom.ula(12), snapshots=stack(PAIR), **TOLD | {"noise_power": 0, "method": "spice"}
    )
    assert {source.snr_db for result in results for source in result.sources} == {None}
    assert len(alone) <= 6


@pytest.mark.parametrize("is_on", [False, True])
def test_a_batch_leaves_the_garbage_collector_as_it_was(is_on):
    (gc.enable if is_on else gc.disable)()
    try:
        sercom.estimate_batch(sercom.ula(8), snapshots=stack(ONE, 64))
        assert gc.isenabled() == is_on
    finally:
        gc.enable()
