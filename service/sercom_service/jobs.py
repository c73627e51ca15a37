"""A request's JSON fields and files, turned into results. The routes and the command line both come here."""

import itertools
import threading
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, TypeVar, get_args

from sercom.api import one_input
from sercom.batch import Batch, on_all_cores
from sercom.calibration import Coupling, Gains, calibrate_capture, coupling_of_captures
from sercom.deadline import Deadline
from sercom.distances import Comparison, Criteria, compare
from sercom.errors import DeadlineError, InputError
from sercom.fmcw.api import Survey, survey
from sercom.formats import Reading, Recording, complete, read_recording, read_together
from sercom.formats.reading import Dca1000
from sercom.limits import Limits
from sercom.methods.choice import Choice
from sercom.pipeline import Pipeline
from sercom.request.settings import Settings
from sercom.result import Notice, Result
from sercom.scenes import Bound, Scene, Simulation, bound_scene, simulate_scene
from sercom.stream import StreamState
from sercom.types import DataKind
from sercom.validation import validate
from sercom_service.kinds import kind_of_frame
from sercom_service.placing import placed
from sercom_service.problems import BusyError, Failure, problem_of
from sercom_service.schemas import BatchRequest, CalibrateRequest, DataRequest, EstimateRequest, StreamRequest

Files = Mapping[str, bytes | bytearray | memoryview]
"""Contents by part name: one of `FILE_PARTS`. The further files of one signal are `signal/1` and so on."""

Request = TypeVar("Request", bound=DataRequest)
Estimate = TypeVar("Estimate", bound=EstimateRequest)
Warned = TypeVar("Warned", Result, Gains, Coupling)

_KINDS: tuple[DataKind, ...] = get_args(DataKind)
_IN_FRAMES = ("/frequency_hz", "/speed_m_s", "/sample_rate_hz")
_BACKGROUNDS: dict[str, DataKind] = {"noise_covariance": "covariance", "noise_signal": "signal"}
DATA_PARTS = (*_KINDS, "metadata", "positions")
FILE_PARTS = (*DATA_PARTS, *_BACKGROUNDS)
RADAR_PARTS = ("cube", "config")


def estimate(fields: object, files: Files, limits: Limits, deadline: Deadline) -> Result:
    request, notices = placed(EstimateRequest, fields, files, limits, deadline)
    request = _with_backgrounds(request, files, limits, deadline)
    request, kind, recording = _load(request, files, limits, deadline, notices)
    return _with_warnings_of(recording, Pipeline(request, kind, limits).run(recording.data, deadline))


def calibrate(fields: object, files: Files, limits: Limits, deadline: Deadline) -> Gains:
    request, kind, recording = _load_references(fields, files, limits, deadline)
    return _with_warnings_of(recording, calibrate_capture(request, kind, recording.data, limits, deadline))


def calibrate_coupling(fields: object, files: Files, limits: Limits, deadline: Deadline) -> Coupling:
    request, kind, recording = _load_references(fields, files, limits, deadline)
    return _with_warnings_of(recording, coupling_of_captures(request, kind, recording.data, limits, deadline))


def radar(fields: object, files: Files, limits: Limits, deadline: Deadline) -> Survey:
    return survey(fields, files, limits, deadline)


def simulate(fields: object, files: Files, limits: Limits, deadline: Deadline) -> Simulation:
    return simulate_scene(validate(Scene, fields), limits)


def bound(fields: object, files: Files, limits: Limits, deadline: Deadline) -> Bound:
    return bound_scene(validate(Scene, fields), limits)


def criteria(fields: object, files: Files, limits: Limits, deadline: Deadline) -> Criteria:
    return compare(validate(Comparison, fields), limits)


class BatchJob:
    """A batch, read and checked. Iterate to solve it on all cores, or share `run` among threads."""

    def __init__(self, fields: object, files: Files, limits: Limits, deadline: Deadline) -> None:
        request, notices = placed(BatchRequest, fields, files, limits, deadline)
        request = _with_backgrounds(request, files, limits, deadline)
        if request.is_record and isinstance(request.raw, Dca1000):
            raise InputError("A DCA1000 capture is already cut into frames. Remove 'window_s' and 'bands_hz'.", "/raw")
        request, kind, self._recording = _load(request, files, limits, deadline, notices, batch=not request.is_record)
        self._batch, self._deadline = Batch(request, kind, self._recording.data, limits), deadline
        self.has_tracks, self.longest_run = request.track, self._batch.longest_run

    def __len__(self) -> int:
        return len(self._batch)

    def __iter__(self) -> Iterator[Result | Failure]:
        return self.tracked(on_all_cores(self, self._deadline))

    def run_on(self, executor: Executor) -> Iterator[Result | Failure]:
        return self.tracked(itertools.starmap(self._item, enumerate(self._batch.run_on(executor, self._deadline))))

    def tracked(self, items: Iterable[Result | Failure]) -> Iterator[Result | Failure]:
        return self._batch.tracked(items)

    def run_clear(self, indices: range, deadline: Deadline) -> dict[int, Result | Failure]:
        try:
            clear = self._batch.run_clear(indices, deadline)
        except (BusyError, DeadlineError):
            raise
        except Exception:
            # Its own run shows which item is at fault, and spoils no other.
            return {}
        return {index: self._item(index, result) for index, result in clear.items()}

    def run(self, index: int, deadline: Deadline) -> Result | Failure:
        """With no tracks yet, since those need the items in order."""
        try:
            return self._item(index, self._batch.run(index, deadline))
        except (BusyError, DeadlineError):
            raise
        except Exception as error:
            return self._item(index, error)

    def _item(self, index: int, outcome: Result | Exception) -> Result | Failure:
        item = (
            _with_warnings_of(self._recording, outcome)
            if isinstance(outcome, Result)
            else Failure(error=problem_of(outcome), **self._batch.labels(index))
        )
        if self._recording.labels is None:
            return item
        frame, range_bin = self._recording.labels[index]
        return replace(item, frame=frame, range_bin=range_bin)


class StreamJob:
    """A stream's first message, checked, and what its frames have left behind."""

    def __init__(self, fields: object, limits: Limits) -> None:
        if isinstance(fields, dict) and (inline := [kind for kind in _KINDS if kind in fields]):
            raise InputError("A stream's data comes after this, as binary messages. Remove it.", f"/{inline[0]}")
        self._request = request = validate(StreamRequest, fields)
        if isinstance(request.raw, Dca1000):
            raise InputError(
                "A DCA1000 frame holds many range bins. Send it to /v1/radar or /v1/estimate/batch.", "/raw"
            )
        self._kind = request.kind or ("signal" if request.sample_rate_hz or request.band_hz else None)
        self._state, self._limits = StreamState(request, limits), limits
        # A frame that ran out of time may still be on its thread when the next one starts.
        self._lock = threading.Lock()
        self._check_opening()

    @property
    def nbytes(self) -> int:
        return self._state.nbytes

    def push(self, frame: bytes, deadline: Deadline) -> Result:
        request = self._request
        recording = read_recording(
            frame,
            reading=request,
            capture=request,
            kind=self._kind or "snapshots",
            limits=self._limits,
            deadline=deadline,
        )
        kind = self._kind or kind_of_frame(recording)
        with self._lock:
            if request.heading_deg is None and recording.heading_deg is not None:
                self._state.turn({"heading_deg": recording.heading_deg})
            result = self._state.push(kind, recording.data, deadline, complete(request, recording, kind))
        return _with_warnings_of(recording, result)

    def turn(self, fields: object) -> None:
        with self._lock:
            self._state.turn(fields)

    def _check_opening(self) -> None:
        try:
            self._state.check(self._kind or "snapshots")
        except InputError as error:
            # Each frame may still bring its own frequency, speed or rate, as a KrakenSDR's does.
            if self._request.raw is not None or not any(fault.pointer in _IN_FRAMES for fault in error.faults):
                raise
            Choice(self._request.method, self._request.options)


def _with_warnings_of(recording: Recording, answer: Warned) -> Warned:
    return replace(answer, warnings=[*recording.warnings, *answer.warnings]) if recording.warnings else answer


def _with_backgrounds(request: Estimate, files: Files, limits: Limits, deadline: Deadline) -> Estimate:
    sent = {name: getattr(request, name) for name in ("noise_power", *_BACKGROUNDS)}
    for name, kind in _BACKGROUNDS.items():
        if name in files:
            _refuse_twice(request, name)
            # A time series is read as the signal is, since one recorder made both.
            reading = request if kind == "signal" else Reading(complex_columns=request.complex_columns)
            background = read_recording(
                files[name], reading=reading, capture=request, kind=kind, limits=limits, deadline=deadline
            )
            if kind == "signal" and (rate := background.sample_rate_hz) and request.sample_rate_hz is None:
                _check_rates(rate, request, files, limits, deadline)
            # The model holds the rule on which noise fields go together.
            sent[name] = getattr(validate(Settings, sent | {name: background.data}), name)
            request = request.model_copy(update={name: sent[name]})
    return request


def _check_rates(rate_hz: float, request: EstimateRequest, files: Files, limits: Limits, deadline: Deadline) -> None:
    if (own := _load(request, files, limits, deadline)[0].sample_rate_hz) not in (None, rate_hz):
        raise InputError(
            f"'noise_signal' has {rate_hz:.10g} samples a second, and 'signal' has {own:.10g}. Record them alike.",
            "/noise_signal",
        )


def _load_references(
    fields: object, files: Files, limits: Limits, deadline: Deadline
) -> tuple[CalibrateRequest, DataKind, Recording]:
    request, notices = placed(CalibrateRequest, fields, files, limits, deadline)
    return _load(request, files, limits, deadline, notices, batch=request.references is not None)


def _load(
    request: Request,
    files: Files,
    limits: Limits,
    deadline: Deadline,
    notices: tuple[Notice, ...] = (),
    *,
    batch: bool = False,
) -> tuple[Request, DataKind, Recording]:
    """The request with its gaps filled from the file, and its one piece of data."""
    sent = [kind for kind in _KINDS if kind in files]
    for kind in sent:
        _refuse_twice(request, kind)
    # An empty list stands for a file, which is read only once it is known to be the only data.
    kind, inline = one_input(*([] if kind in sent else getattr(request, kind) for kind in _KINDS))
    if not sent:
        if "metadata" in files:
            raise InputError(f"'metadata' describes a SigMF file. Send that file as the part '{kind}'.")
        return request, kind, Recording(inline, warnings=notices)
    if request.array is not None:
        request.checked_array(limits)
    recording = read_data(request, kind, files, limits, deadline, batch=batch)
    if recording.layout not in (None, request.layout) and request.layout is not None:
        request = request.model_copy(update={"layout": recording.layout})
    return complete(request, recording, kind), kind, replace(recording, warnings=notices + recording.warnings)


def read_data(
    request: DataRequest, kind: DataKind, files: Files, limits: Limits, deadline: Deadline, *, batch: bool
) -> Recording:
    contents = [content for name, content in files.items() if name.partition("/")[0] == kind]
    in_blocks = isinstance(request, BatchRequest) and request.is_record
    how: dict[str, Any] = {
        "reading": request,
        "capture": request,
        "in_blocks": in_blocks,
        "limits": limits,
        "deadline": deadline,
    }
    if len(contents) == 1:
        metadata = bytes(files["metadata"]) if "metadata" in files else None
        return read_recording(contents[0], kind=kind, batch=batch, metadata=metadata, **how)
    if batch or "metadata" in files:
        raise InputError(
            "Several files are the channels of one recording, and take no 'metadata'. For a batch, give 'window_s'.",
            "/signal",
        )
    return read_together(contents, **how)


def _refuse_twice(request: DataRequest, name: str) -> None:
    if getattr(request, name) is not None:
        raise InputError(f"'{name}' came both in the JSON and as a file. Send it once.", f"/{name}")
