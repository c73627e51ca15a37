import threading

import numpy as np
import pytest

import sercom
from sercom import batch
from sercom.deadline import Deadline

DIRECTIONS = np.linspace(30, 150, 50)
WAVES = np.exp(1j * np.pi * np.outer(np.cos(np.radians(DIRECTIONS)), np.arange(6)))
COVARIANCES = WAVES[:, :, None] * WAVES[:, None, :].conj() + 0.1 * np.eye(6)


def test_each_item_gets_its_own_answer_or_error():
    items = COVARIANCES.copy()
    items[7] = 0
    results = sercom.estimate_batch(sercom.ula(6), covariance=items, num_snapshots=100)
    assert isinstance(results.pop(7), sercom.InputError)
    found = [result.sources[0].azimuth_deg for result in results]
    assert found == pytest.approx(np.delete(DIRECTIONS, 7), abs=0.01)


def test_items_of_one_snapshot_need_no_third_axis():
    results = sercom.estimate_batch(sercom.ula(6), snapshots=WAVES[:3])
    assert [result.sources[0].azimuth_deg for result in results] == pytest.approx(DIRECTIONS[:3], abs=0.01)


@pytest.mark.parametrize("fields", [{"covariance": COVARIANCES[0]}, {"covariance": COVARIANCES, "method": "none"}])
def test_a_fault_of_the_whole_request_raises(fields):
    with pytest.raises(sercom.InputError):
        sercom.estimate_batch(sercom.ula(6), **fields)


class Items:
    longest_run = 16

    def __init__(self, solve, count):
        self.solve, self.count = solve, count

    def __len__(self):
        return self.count

    def run_clear(self, indices, deadline):
        return {}

    def run(self, index, deadline):
        return self.solve(index)


def test_items_run_side_by_side_and_leaving_cancels_the_rest(monkeypatch):
    monkeypatch.setattr(batch, "usable_cores", lambda: 2)
    both, deadline = threading.Barrier(2, timeout=60), Deadline()
    assert sorted(batch.on_all_cores(Items(lambda _: both.wait(), 2), deadline)) == [0, 1]
    items = batch.on_all_cores(Items(lambda index: index, 1000), deadline)
    assert next(items) == 0
    items.close()
    assert deadline.remaining_s == 0


@pytest.mark.parametrize(("quota", "cores"), [("150000 100000", 2), ("50000 100000", 1), ("max 100000", 8)])
def test_a_containers_quota_limits_the_cores(monkeypatch, tmp_path, quota, cores):
    (tmp_path / "cpu.max").write_text(quota)
    monkeypatch.setattr(batch, "_CGROUP", tmp_path)
    monkeypatch.setattr(batch.os, "sched_getaffinity", lambda _: set(range(8)), raising=False)
    assert batch.usable_cores() == cores
