"""Running every compiled path once, so that no request waits for the compiler.

Kernels that are not yet cached are compiled by child processes, which run this module. The compiler holds
the interpreter's lock and keeps over 100 MB, and neither should burden a worker.
"""

import functools
import gc
import logging
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from numba.core import event
from threadpoolctl import threadpool_limits

from sercom.array.view import View
from sercom.batch import usable_cores
from sercom.deadline import Deadline
from sercom.errors import InputError
from sercom.fit.covariance.explain import explain
from sercom.fit.covariance.fitter import NO_SPECTRUM, Fitter
from sercom.limits import UNLIMITED
from sercom.matching.span import LEAST_SENSORS
from sercom.methods import registry
from sercom.observe.white import WhiteCovariance
from sercom.request.settings import Settings
from sercom.types import Complex
from sercom.validation import validate
from sercom_service import jobs, replies

_log = logging.getLogger(__name__)

_SENSORS = 6
_LINE = {"type": "ula", "sensors": _SENSORS}


class WarmUp(threading.Thread):
    """Sets `ready` once the default method can answer, and goes on to the other methods."""

    def __init__(self, ready: threading.Event) -> None:
        super().__init__(name="sercom-warm-up", daemon=True)
        self._ready, self._stopping = ready, False
        self._compilers: list[subprocess.Popen[bytes]] = []

    def run(self) -> None:
        began = time.monotonic()
        registry.available()
        if not self._load("default", "The solver failed its first run, so the service will not become ready."):
            return
        self._ready.set()
        _log.info("ready", extra={"fields": {"warm_up_s": round(time.monotonic() - began, 2)}})
        if self._load("others", "A method failed its first run."):
            _log.info("warm", extra={"fields": {"warm_up_s": round(time.monotonic() - began, 2)}})

    def stop(self) -> None:
        self._stopping = True
        for compiler in self._compilers:
            compiler.kill()
        # Loading kernels while the interpreter shuts down can crash it.
        self.join(timeout=5)

    def _load(self, stage: str, failure: str) -> bool:
        try:
            if not _run_from_cache(stage):
                self._compile(stage)
                if self._stopping:
                    return False
                _run(stage)
        except Exception:
            _log.exception(failure)
            return False
        # Requests are what run in parallel. NumPy and SciPy each bring a BLAS, and both have loaded by now.
        threadpool_limits(1)
        return not self._stopping

    def _compile(self, stage: str) -> None:
        """Should the child fail, the kernels are compiled here instead, and any error is logged then."""
        if self._stopping:
            return
        _log.info("compiling", extra={"fields": {"stage": stage}})
        quiet = subprocess.DEVNULL
        # What clear data needs and the whole fit share little code, so two cores can compile them side by side.
        for part in ["clear", "fit"] if stage == "default" and usable_cores() > 1 else [stage]:
            command = [sys.executable, "-P", "-m", __name__, part]
            # In a process group of its own it misses Ctrl-C, which would look like such a failure.
            self._compilers.append(subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, process_group=0))
        for compiler in self._compilers:
            if self._stopping:
                compiler.kill()
            compiler.wait()


class _NotCachedError(Exception):
    pass


class _RefuseToCompile(event.Listener):  # type: ignore[misc]
    """Stops the thread that made it at the first kernel that another process could leave in the cache."""

    def __init__(self) -> None:
        self._thread = threading.current_thread()

    def on_start(self, started: event.Event) -> None:
        if threading.current_thread() is self._thread and started.data["dispatcher"].stats.cache_path:
            raise _NotCachedError

    def on_end(self, ended: event.Event) -> None:
        pass


def _run_from_cache(stage: str) -> bool:
    try:
        with event.install_listener("numba:compile", _RefuseToCompile()):
            _run(stage)
    except _NotCachedError:
        return False
    finally:
        # What has loaded stays for good, and a collection that walked it all would stall every request.
        gc.freeze()
        gc.enable()
    return True


def _run(stage: str) -> None:
    for fields in _default_requests() if stage == "default" else _other_requests():
        try:
            replies.to_json(jobs.estimate(fields, {}, UNLIMITED, Deadline()))
        except InputError:
            # Not every method takes every kind of data.
            if stage == "default":
                raise
    if stage != "default":
        list(jobs.BatchJob({"array": _LINE, "snapshots": _snapshots(40)[None]}, {}, UNLIMITED, Deadline()))


def _run_clear() -> None:
    jobs.estimate({"array": _LINE, "snapshots": _snapshots(40)}, {}, UNLIMITED, Deadline())


def _run_fit() -> None:
    settings = validate(Settings, {"array": _LINE})
    view = View(settings, settings.grid, np.arange(_SENSORS), UNLIMITED)
    for count in (4, 40):
        white = WhiteCovariance((snapshots := _snapshots(count)) @ snapshots.conj().T, count)
        explain(Fitter(white, view, NO_SPECTRUM, None, Deadline()), None, None)


def _default_requests() -> Iterator[dict[str, Any]]:
    snapshots = _snapshots(40)
    circle = {"type": "uca", "sensors": _SENSORS, "radius_wavelengths": 0.4}
    sky = {
        "azimuth": {"start": 0, "stop": 360, "step": 10},
        "elevation": {"start": 0, "stop": 90, "step": 10},
    }
    yield {"array": _LINE, "snapshots": snapshots}
    yield {"array": _LINE, "snapshots": snapshots[:, :1]}
    # A loud receiver takes the whole fit.
    yield {"array": _LINE, "snapshots": snapshots + 0.2 * np.eye(_SENSORS)[:, :1] * snapshots[:1, ::-1]}
    yield {"array": circle, "snapshots": snapshots, "grid": sky}


def _other_requests() -> Iterator[dict[str, Any]]:
    narrow = {
        "array": _LINE,
        "snapshots": _snapshots(40),
        "grid": {"azimuth": {"start": 0, "stop": 180, "step": 3}},
    }
    yield narrow | {"refine": False, "include_waveforms": True}
    yield narrow | {"array": _LINE | {"elements": {"pattern": "cardioid", "azimuth_deg": 90}}}
    yield {
        "array": {"type": "ula", "sensors": LEAST_SENSORS},
        "covariance": np.eye(LEAST_SENSORS) + 1,
        "num_snapshots": 1000,
    }
    for name in registry.BUILT_IN:
        yield narrow | {"method": name}
    yield {"array": _LINE, "signal": _snapshots(512), "sample_rate_hz": 1e3, "frequency_hz": 1e4}
    bursts = _snapshots(2**14).real * (np.arange(2**14) % 2**11 < 2**9)
    yield {"array": _LINE, "signal": bursts + 0.01 * _snapshots(2**14).imag, "sample_rate_hz": 1e3, "frequency_hz": 500}


def _snapshots(count: int) -> Complex:
    draws = np.random.default_rng(0).normal(size=(_SENSORS + 2, count, 2)) @ np.array([1, 1j])
    waves = np.exp(1j * np.pi * np.outer(np.arange(_SENSORS), [0.5, -0.3]))
    return np.asarray(waves @ draws[_SENSORS:] + 0.1 * draws[:_SENSORS])


if __name__ == "__main__":
    for part in ["default", "others"] if sys.argv[1] == "all" else sys.argv[1:]:
        {"clear": _run_clear, "fit": _run_fit}.get(part, functools.partial(_run, part))()
