"""Data as it was sent, with the request's layout and corrections applied."""

import math
from collections.abc import Iterator

import numpy as np

from sercom.deadline import Deadline
from sercom.errors import InputError
from sercom.kernels.jit import portable
from sercom.kernels.linalg import make_hermitian
from sercom.limits import Limits
from sercom.observe.observation import Observation
from sercom.observe.white import check_power
from sercom.priors import MISMATCH
from sercom.request.settings import Capture
from sercom.result import Notice
from sercom.types import Complex, Indices, Numbers, Real

# Samples widened to double precision at a time, so that a large capture is never copied whole.
BLOCK = 2**18
# Samples that fit a core's own cache.
_CACHED = 2**15
# Enough for a covariance typed to three digits; a matrix further from Hermitian is something else.
ASYMMETRY = 1e-2
# Fewer samples than this say little about their mean.
_SNAPSHOTS_FOR_A_MEAN = 16


class Intake:
    """Applies a request's `layout` and `channels`."""

    def __init__(self, capture: Capture, limits: Limits, time_range_s: tuple[float, float] | None = None) -> None:
        self.capture, self.limits, self._time_range = capture, limits, time_range_s
        self.size = capture.checked_array(limits).sensors
        channels = capture.channels
        if channels.order is not None and not len(channels.order) == len(set(channels.order)) == self.size:
            raise InputError(f"'order' must name {self.size} different data channels, one a sensor.", "/channels/order")
        if max(channels.exclude, default=0) >= self.size:
            raise InputError(f"Sensors are numbered 0 to {self.size - 1}. Exclude only those.", "/channels/exclude")
        self.sensors: Indices = np.delete(np.arange(self.size), channels.exclude)
        """The sensors that are not excluded."""
        if len(self.sensors) < 2:
            raise InputError("Finding a direction takes at least two sensors. Add or include more.", "/array")
        self.rows = self.sensors if channels.order is None else np.array(channels.order)[self.sensors]
        """The data channel of each."""
        self.selects = channels.order is not None or bool(channels.exclude)
        self._gains = None if channels.gains is None else self._checked_gains(channels.gains)
        if max(channels.conjugate_sensors, default=0) >= self.size:
            raise InputError(
                f"Sensors are numbered 0 to {self.size - 1}. Name only those.", "/channels/conjugate_sensors"
            )
        self._swapped = (
            np.isin(self.sensors, channels.conjugate_sensors)[:, None] if channels.conjugate_sensors else None
        )
        if (times := channels.sample_times_s) is not None and len(times) != self.size:
            raise InputError(
                f"'sample_times_s' has {len(times)} values. Give {self.size}, one a sensor.", "/channels/sample_times_s"
            )
        self.sample_times_s: Real | None = None if times is None else np.array(times)[self.sensors]

    def of_covariance(self, data: Numbers) -> Observation:
        self.check_takes_covariance()
        covariance = self.hermitian(data, "covariance")
        real = not np.iscomplexobj(data) and np.triu(covariance, 1).any()
        return Observation.of_one_bin(covariance, self.capture.num_snapshots, (_REAL_COVARIANCE,) if real else ())

    def check_snapshots(self, count: int) -> None:
        if self.capture.num_snapshots not in (None, count):
            raise InputError(f"The data holds {count} snapshots. Remove 'num_snapshots'.", "/num_snapshots")

    def check_takes_covariance(self) -> None:
        if self._time_range is not None:
            raise InputError("A covariance has no times. Send samples, or drop 'time_range_s'.", "/time_range_s")
        if self.capture.channels.remove_mean:
            raise InputError(
                "A covariance has no mean to remove. Send snapshots, or drop 'remove_mean'.",
                "/channels/remove_mean",
            )

    def orient(self, data: Numbers, name: str) -> tuple[Numbers, tuple[Notice, ...]]:
        """Channels × samples within any time range, as a view."""
        oriented, warnings = self._turned(data, name)
        if self._time_range is None:
            return oriented, warnings
        if (rate := self.capture.sample_rate_hz) is None:
            raise InputError("'time_range_s' needs 'sample_rate_hz'. Add it.", "/sample_rate_hz")
        # A time typed in decimals may lie a rounding error after the sample that it names.
        first, last = (math.ceil(min(seconds * rate, oriented.shape[1]) - 1e-6) for seconds in self._time_range)
        if first >= last:
            raise InputError(
                f"'time_range_s' holds no sample of this capture, which lasts {oriented.shape[1] / rate:.6g} s. "
                "Give it in seconds from the first sample.",
                "/time_range_s",
            )
        return oriented[:, first:last], warnings

    def _turned(self, data: Numbers, name: str) -> tuple[Numbers, tuple[Notice, ...]]:
        if data.ndim == 1:
            data = data[None, :] if self.capture.layout == "sensors_last" else data[:, None]
        first, warnings = self.layout_of(data, name)
        return data if first else data.T, warnings

    def layout_of(self, data: Numbers, name: str) -> tuple[bool, tuple[Notice, ...]]:
        """Whether its rows are the channels."""
        if data.ndim != 2 or data.size == 0:
            hint = " Several items make a batch." if data.ndim == 3 else ""
            raise InputError(f"'{name}' has shape {data.shape}, but must be {self.size} × samples.{hint}", f"/{name}")
        layout = self.capture.layout
        first = layout != "sensors_last" and self.fits(data.shape[0])
        last = layout != "sensors_first" and self.fits(data.shape[1])
        if not (first or last):
            wanted = {"sensors_first": f"({self.size}, N)", "sensors_last": f"(N, {self.size})"}
            shapes = wanted[layout] if layout else " or ".join(wanted.values())
            raise InputError(
                f"'{name}' has shape {data.shape}, but an array of {self.size} sensors needs {shapes}. "
                "Check the array and 'layout'; 'channels.order' picks sensors out of more channels.",
                f"/{name}",
            )
        if not (first and last):
            return first, ()
        # With `order`, either axis may be long enough. Recordings have far more samples than channels.
        rows, columns = data.shape
        first = rows == self.size or (columns != self.size and rows <= columns)
        if rows != columns and (self.size in data.shape or max(rows, columns) > 4 * min(rows, columns)):
            return first, ()
        detail = (
            f"Shape {data.shape} fits either way, so each {'row' if first else 'column'} was taken as a sensor. "
            "Set 'layout' to say which is meant."
        )
        return first, (Notice(code="assumed_layout", detail=detail),)

    def corrected(self, oriented: Numbers, deadline: Deadline, *, keep_real: bool = False) -> Iterator[Numbers]:
        """Consecutive blocks of included sensors × samples, with the steps of `channels` up to `gains` applied."""
        mean: Numbers | int = 0
        if self.capture.channels.remove_mean:
            sums = (block.sum(axis=1, keepdims=True) for block in self.as_sent(oriented, deadline, keep_real=keep_real))
            mean = sum(sums) / oriented.shape[1]
        for block in self.as_sent(oriented, deadline, keep_real=keep_real):
            yield self.adjusted(block - mean if self.capture.channels.remove_mean else block, keep_real=keep_real)

    def adjusted(self, block: Numbers, *, keep_real: bool = False) -> Numbers:
        """… × included sensors × samples, conjugated and divided by the gains."""
        gains = self._gains
        if keep_real and gains is not None and not gains.imag.any():
            gains = gains.real  # type: ignore[assignment]
        if self.capture.channels.conjugate:
            block = block.conj()
        if self._swapped is not None:
            block = np.where(self._swapped, block.conj(), block)
        return block if gains is None else block / gains[:, None]

    def hermitian(self, matrix: Numbers, name: str) -> Complex:
        """A covariance of the data channels as one of the included sensors."""
        (chosen,) = self.of_included(matrix[None], name)
        size, skew = make_hermitian(chosen)
        if skew > ASYMMETRY * check_power(size, name):
            raise InputError(
                f"'{name}' is not Hermitian. Form it as Y Yᴴ / N, with the conjugate transpose, and send "
                "both triangles. Samples go in 'snapshots'.",
                f"/{name}",
            )
        return np.asarray(chosen)

    def of_included(self, matrices: Numbers, name: str) -> Complex:
        """A corrected copy of a stack of covariances."""
        matrix = matrices[0]
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not self.fits(len(matrix)):
            hint = "Several items make a batch." if matrix.ndim == 3 else "Samples go in 'snapshots'."
            raise InputError(
                f"'{name}' has shape {matrix.shape}, but an array of {self.size} sensors needs "
                f"({self.size}, {self.size}). {hint}",
                f"/{name}",
            )
        if self._swapped is not None:
            raise InputError(
                f"'{name}' has lost what conjugating only some sensors needs. Mend the samples before forming it.",
                "/channels/conjugate_sensors",
            )
        chosen = np.array(
            matrices[:, self.rows[:, None], self.rows] if self.selects else matrices, np.complex128, order="C"
        )
        if self.capture.channels.conjugate:
            chosen = chosen.conj()
        if self._gains is not None:
            with np.errstate(all="ignore"):
                chosen /= np.outer(self._gains, self._gains.conj())
        if self.sample_times_s is not None and (hertz := self.capture.channels.offset_hz):
            chosen = chosen * np.exp(-2j * np.pi * hertz * (self.sample_times_s[:, None] - self.sample_times_s))
        return chosen

    def as_sent(self, oriented: Numbers, deadline: Deadline, *, keep_real: bool) -> Iterator[Numbers]:
        """The same blocks in double precision, uncorrected."""
        length = max(BLOCK // len(self.rows), 1)
        for start in range(0, oriented.shape[1], length):
            deadline.check()
            block = oriented[:, start : start + length]
            if keep_real and not np.iscomplexobj(block):
                yield self._gathered(np.asarray(block))
            else:
                yield np.asarray(block[self.rows] if self.selects else block, np.complex128)

    def clip_of(self, oriented: Numbers) -> list[Numbers]:
        """A real signal as one block, if it is no more than a segment's few; otherwise none."""
        is_short = not np.iscomplexobj(oriented) and len(self.rows) * oriented.shape[1] <= 4 * BLOCK
        return [self._gathered(np.asarray(oriented))] if is_short else []

    def _gathered(self, block: Numbers) -> Real:
        """Audio is interleaved, and is gathered fastest a channel at a time, from a stretch that stays in cache."""
        gathered, length = np.empty((len(self.rows), block.shape[1])), max(_CACHED // len(block), 1024)
        for start in range(0, block.shape[1], length):
            for sensor, row in enumerate(self.rows.tolist()):
                gathered[sensor, start : start + length] = block[row, start : start + length]
        return gathered

    def fits(self, channels: int) -> bool:
        order = self.capture.channels.order
        return channels == self.size if order is None else channels > max(order)

    def _checked_gains(self, gains: Numbers) -> Complex:
        if gains.size != self.size or self.size not in gains.shape:
            raise InputError(f"'gains' has shape {gains.shape}. Give {self.size}, one a sensor.", "/channels/gains")
        used = gains.ravel()[self.sensors].astype(np.complex128)
        if not (np.isfinite(used).all() and used.all()):
            raise InputError("A gain is zero or not finite. Exclude that sensor instead.", "/channels/gains")
        return used


_REAL_COVARIANCE = Notice(
    code="real_snapshots",
    detail="The covariance is real, so it cannot tell a direction from its mirror image about broadside. Send its "
    "imaginary part too, or send a real time series as 'signal'.",
)


@portable
def has_offset(steady: float, power: float, count: int) -> bool:
    """By chance the mean holds 1/N of the power; twelve times that happens once in 10^5."""
    return count >= _SNAPSHOTS_FOR_A_MEAN and steady > max(12 * (power - steady) / count, MISMATCH * power)


def dc_offset(share: float) -> Notice:
    return Notice(
        code="dc_offset",
        detail=f"A constant holds {share:.0%} of the power, and can look like a source. "
        "Unless it is your signal, set 'channels.remove_mean'.",
    )
