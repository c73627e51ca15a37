"""Many items that share one request: the geometry and steering are prepared once."""

import itertools
import math
import os
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol, TypeVar, Unpack

import numpy as np
from numpy.typing import ArrayLike

from sercom.api import ArraySpec, BatchFields, one_input
from sercom.deadline import Deadline
from sercom.errors import InputError, MethodError, SercomError
from sercom.limits import UNLIMITED, Limits
from sercom.observe.intake import Intake
from sercom.observe.windows import Windows
from sercom.pipeline import Pipeline
from sercom.report.tracking import Tracker
from sercom.request.record import BatchSettings
from sercom.request.settings import Settings
from sercom.result import Result
from sercom.types import DataKind, Numbers
from sercom.validation import validate

Item = TypeVar("Item")
Item_co = TypeVar("Item_co", covariant=True)

# Enough items that handing them to a thread costs little beside solving them.
_LONGEST_RUN = 16
# Runs that a cluster is given at once: enough to keep a few dozen workers busy.
_RUNS_AHEAD = 64
_CGROUP = Path("/sys/fs/cgroup")


def estimate_batch(
    array: ArraySpec,
    *,
    snapshots: ArrayLike | None = None,
    covariance: ArrayLike | None = None,
    signal: ArrayLike | None = None,
    **fields: Unpack[BatchFields],
) -> list[Result | SercomError]:
    """`estimate` for each item along the data's first axis, on all cores.

    With `window_s` or `bands_hz`, the data is one capture, and the items are its windows and then its bands.
    An item that fails has its error in place of a result, and spoils no other. A fault in the request
    itself raises `InputError`.
    """
    kind, data = one_input(snapshots, covariance, signal)
    batch = Batch(validate(BatchSettings, {"array": array, **fields}), kind, data)
    return list(batch.tracked(on_all_cores(batch, Deadline())))


class Batch:
    """A request and its items: each part of the data, in each band. `run` may be called from many threads."""

    def __init__(self, settings: BatchSettings, kind: DataKind, data: Numbers, limits: Limits = UNLIMITED) -> None:
        self._settings, self._kind, self._limits = settings, kind, limits
        self._parts: Numbers | Windows = data
        self._requests: list[Settings] = [settings]
        if settings.is_record:
            self._parts, self._requests = Windows(settings, kind, data, limits), _in_each_band(settings, limits)
        else:
            _check_stack(settings, kind, data, limits)
        self._pipelines = [Pipeline(request, kind, limits) for request in self._requests]
        self._shortcut = None if settings.is_record else self._pipelines[0].shortcut(data)
        self.longest_run = _LONGEST_RUN if self._shortcut is None else self._shortcut.longest_stack(data[0].size)

    def __len__(self) -> int:
        return len(self._parts) * len(self._requests)

    def run_clear(self, indices: range, deadline: Deadline) -> dict[int, Result]:
        """Those of up to `longest_run` items that need no `run` of their own."""
        if self._shortcut is None or isinstance(self._parts, Windows):
            return {}
        try:
            return self._shortcut.run(self._parts[indices.start : indices.stop], indices.start, deadline)
        except (InputError, np.linalg.LinAlgError):
            # Its own run gives it to each item that it concerns, and to no other.
            return {}

    def run(self, index: int, deadline: Deadline) -> Result | SercomError:
        part, band = divmod(index, len(self._requests))
        return self._labelled(index, _outcome(self._pipelines[band], self._read(part), deadline))

    def run_on(self, executor: Executor, deadline: Deadline) -> Iterator[Result | SercomError]:
        """Every item in order, from workers that are sent only their own parts of the data."""
        length = max(min(len(self._parts) // _RUNS_AHEAD, _LONGEST_RUN // len(self._requests)), 1)
        runs = (
            executor.submit(
                _solve,
                self._requests,
                self._kind,
                [self._read(n) for n in range(len(self._parts))[start : start + length]],
                self._limits,
            )
            for start in range(0, len(self._parts), length)
        )
        for index, outcome in enumerate(_in_order(runs, _RUNS_AHEAD)):
            deadline.check()
            yield self._labelled(index, outcome)

    def labels(self, index: int) -> dict[str, Any]:
        if not isinstance(self._parts, Windows):
            return {}
        part, band = divmod(index, len(self._requests))
        bands = self._settings.bands_hz
        return {"time_s": self._parts.middle_s(part), "band_hz": bands[band] if bands else None}

    def tracked(self, items: Iterable[Item]) -> Iterator[Item | Result]:
        """Every item in order, with tracks if they were asked for. Anything but a result is a time with no source."""
        if not self._settings.track:
            yield from items
            return
        for item, tracker in zip(items, itertools.cycle([Tracker() for _ in self._requests])):
            sources = tracker.follow(item.sources if isinstance(item, Result) else [], self._settings.heading_deg)
            yield replace(item, sources=sources) if isinstance(item, Result) else item

    def _read(self, part: int) -> Numbers | SercomError:
        try:
            return self._parts[part]
        except InputError as error:
            return error.with_traceback(None)

    def _labelled(self, index: int, outcome: Result | SercomError) -> Result | SercomError:
        if isinstance(outcome, Result) and isinstance(self._parts, Windows):
            return replace(outcome, warnings=[*self._parts.warnings, *outcome.warnings], **self.labels(index))
        return outcome


def _check_stack(settings: Settings, kind: DataKind, data: Numbers, limits: Limits) -> None:
    one_snapshot_each = kind == "snapshots" and data.ndim == 2 and Intake(settings, limits).fits(data.shape[1])
    if not (data.ndim == 3 or one_snapshot_each) or data.size == 0:
        item, cut = ("sensors × sensors", "") if kind == "covariance" else ("sensors × samples", ", or give 'window_s'")
        raise InputError(
            f"'{kind}' has shape {data.shape}, but a batch is items × {item}. Add the leading axis{cut}.", f"/{kind}"
        )
    limits.check("max_batch_items", len(data), "Items in the batch", "Send fewer at a time", f"/{kind}")


def _in_each_band(settings: BatchSettings, limits: Limits) -> list[Settings]:
    """The requests that a window is sent with, once it is cut out and turned."""
    fields = {name: getattr(settings, name) for name in Settings.model_fields}
    fields |= {"time_range_s": None, "layout": "sensors_first"}
    if settings.noise_signal is not None:
        fields["noise_signal"] = Intake(settings, limits).orient(settings.noise_signal, "noise_signal")[0]
    # The rate has served to cut them, so even snapshots have not ignored it.
    given = settings.model_fields_set - {"sample_rate_hz"}
    bands: list[dict[str, Any]] = [{"band_hz": band} for band in settings.bands_hz or ()] or [{}]
    return [Settings.model_construct(given, **fields | band) for band in bands]


def _outcome(pipeline: Pipeline, data: Numbers | SercomError, deadline: Deadline) -> Result | SercomError:
    try:
        return data if isinstance(data, SercomError) else pipeline.run(data, deadline)
    except (InputError, MethodError) as error:
        # A traceback would keep the item's working arrays alive.
        return error.with_traceback(None)


def _solve(
    requests: list[Settings], kind: DataKind, parts: list[Numbers | SercomError], limits: Limits
) -> list[Result | SercomError]:
    pipelines = [Pipeline(request, kind, limits) for request in requests]
    return [_outcome(pipeline, part, Deadline()) for part in parts for pipeline in pipelines]


def _in_order(runs: Iterable[Future[list[Item]]], ahead: int) -> Iterator[Item]:
    """`runs` start as they are drawn, so only so many are held at once."""
    waiting: deque[Future[list[Item]]] = deque()
    for run in runs:
        waiting.append(run)
        if len(waiting) > ahead:
            yield from waiting.popleft().result()
    while waiting:
        yield from waiting.popleft().result()


class Runnable(Protocol[Item_co]):
    longest_run: int

    def __len__(self) -> int: ...

    def run_clear(self, indices: range, deadline: Deadline) -> Mapping[int, Item_co]: ...

    def run(self, index: int, deadline: Deadline) -> Item_co: ...


def runs_of(batch: Runnable[Item], threads: int) -> Iterator[range]:
    """Shorter towards the end, so that the threads finish together, to within 2% of their work."""
    start, count = 0, len(batch)
    while start < count:
        fair = max((count - start) // (2 * threads), count // (50 * threads), 1) if threads > 1 else count
        yield range(start, start := min(start + min(fair, batch.longest_run), count))


def on_all_cores(batch: Runnable[Item], deadline: Deadline) -> Iterator[Item]:
    """Every item, in order. Leaving early, as on Ctrl-C, cancels `deadline` to stop the rest."""
    cores = usable_cores()

    def solve(indices: range) -> list[Item]:
        clear = batch.run_clear(indices, deadline)
        return [clear[index] if index in clear else batch.run(index, deadline) for index in indices]

    with ThreadPoolExecutor(cores) as threads:
        try:
            yield from _in_order((threads.submit(solve, run) for run in runs_of(batch, cores)), 4 * cores)
        except BaseException:
            deadline.cancel()
            raise


def usable_cores() -> int:
    """The cores that this process may run on, within any container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for files in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        try:
            quota, period = map(int, " ".join((_CGROUP / name).read_text() for name in files).split())
        except (OSError, ValueError):
            continue
        if quota > 0:
            return min(cores, math.ceil(quota / period))
    return cores
