"""One item's samples made sound: gaps found, channels brought into step, and receivers' faults measured."""

import math
from collections.abc import Iterator

import numpy as np

from sercom.deadline import Deadline
from sercom.errors import InputError
from sercom.observe import clipping, imbalance
from sercom.observe.gaps import SHORTEST_RUN, gap_notice, gaps_in
from sercom.observe.intake import Intake, dc_offset, has_offset
from sercom.observe.observation import Observation
from sercom.observe.timing import delayed, tone_offset_hz
from sercom.observe.white import check_power
from sercom.result import Notice
from sercom.types import Complex, Flags, Numbers, Real

# A copy and its flags, for each sample.
_BYTES_TO_MEND = 18


class Samples:
    """`name` is the request's field, and any but `snapshots` is a time series."""

    def __init__(self, intake: Intake, data: Numbers, name: str, deadline: Deadline) -> None:
        self._intake, self.name, self._deadline = intake, name, deadline
        oriented, self.warnings = intake.orient(data, name)
        self.oriented: Numbers = oriented.filled(0) if isinstance(oriented, np.ma.MaskedArray) else oriented
        """Channels × samples."""
        self.gaps: Flags | None = None
        """The times to leave out. In a time series they are filled with each channel's mean."""
        self.distortion = 0.0
        """The share of the power that clipping may have made."""
        self._images: Complex | None = None
        self._turns: Complex | None = None
        self._gathered: list[Numbers] = []
        self._survey(np.ma.getmask(oriented))
        if (times := intake.sample_times_s) is not None:
            self._realign(times)

    def __len__(self) -> int:
        return int(self.oriented.shape[1])

    @property
    def is_real(self) -> bool:
        return not (np.iscomplexobj(self.oriented) and (self.oriented[:, :1].imag.any() or self.oriented.imag.any()))

    def blocks(self, times: slice | None = None) -> Iterator[Numbers]:
        """Included sensors × samples, corrected. A real time series stays real where it can."""
        oriented = self.oriented if times is None else self.oriented[:, times]
        if times is None and self._gathered:
            return (self._intake.adjusted(block, keep_real=True) for block in self._gathered)
        if self.name != "snapshots" and self.is_real:
            return self._intake.corrected(oriented.real, self._deadline, keep_real=True)
        return map(self._mended, self._intake.corrected(oriented, self._deadline))

    def snapshots(self) -> Iterator[Complex]:
        """`blocks`, without the gaps."""
        start = 0
        for block in self.blocks():
            kept = block if self.gaps is None else block[:, ~self.gaps[start : start + block.shape[1]]]
            start += block.shape[1]
            if kept.size:
                yield kept

    def observation(self) -> Observation:
        """Of snapshots."""
        capture, count = self._intake.capture, len(self) - (0 if self.gaps is None else int(self.gaps.sum()))
        self._intake.check_snapshots(len(self))
        covariance, mean = self.balance(self.snapshots(), count)
        power, steady = check_power(float(covariance.trace().real), "snapshots"), float(np.vdot(mean, mean).real)
        warnings = self.warnings + (_REAL_SNAPSHOTS,) * self.is_real
        if has_offset(steady, power, count):
            warnings += (dc_offset(steady / power),)
        observation = Observation.of_one_bin(covariance, max(count - capture.channels.remove_mean, 1), warnings)
        observation.samples, observation.distortion = self.snapshots, self.distortion
        return observation

    def balance(self, blocks: Iterator[Complex], count: int) -> tuple[Complex, Complex]:
        """The covariance and the mean of these blocks. Any images in them are removed, from later blocks too."""
        sensors = len(self._intake.sensors)
        tested = imbalance.can_show_images(sensors, count) and not self.distortion
        gram, sums = np.zeros((2 * sensors, 2 * sensors)), np.zeros(sensors, np.complex128)
        with np.errstate(all="ignore"):
            for block in blocks:
                gram += imbalance.products_of(block)
                sums += block.sum(axis=1)
        (covariance, pseudo), mean = imbalance.moments(gram, count), sums / count
        if tested:
            self._images = imbalance.images_of(covariance, pseudo, mean, count)
        if self._images is None:
            return covariance, mean
        self.warnings += (imbalance.image_notice(self._images),)
        return imbalance.without_images(covariance, pseudo, self._images), mean

    def _mended(self, block: Complex) -> Complex:
        block = block if self._turns is None else block * self._turns[:, None]
        return block if self._images is None else block - self._images[:, None] * block.conj()

    def _survey(self, mask: Flags | np.bool_) -> None:
        intake, is_signal, start = self._intake, self.name != "snapshots", 0
        gaps: Flags | None = None
        ties, most, tied = 0, clipping.HARMLESS_TIES, None
        if is_signal and not intake.capture.channels.remove_mean:
            # Gathering interleaved channels is slow, so a clip is gathered once.
            self._gathered = intake.clip_of(self.oriented)
        for block in self._gathered or intake.as_sent(self.oriented, self._deadline, keep_real=True):
            times = slice(start, start := start + block.shape[1])
            run, repeats = clipping.glance(np.ascontiguousarray(block).view(np.float64), 1 + np.iscomplexobj(block))
            ties, (most, tied) = ties + repeats, (repeats, block) if repeats > most else (most, tied)
            ends = times.start == 0, times.stop == len(self)
            if (
                run >= (SHORTEST_RUN if is_signal else 1)
                and (found := gaps_in(block, len(self), ends, is_signal=is_signal)).any()
            ):
                gaps = np.zeros((len(block), len(self)), np.bool_) if gaps is None else gaps
                gaps[:, times] = found
        if gaps is not None or mask.any():
            self._fill(gaps, mask)
        # The block with the most ties shows whether they are piles, and stands for the rest in proportion.
        if (
            tied is not None
            and (shares := clipping.clipped_shares(tied) * min(ties / most * tied.shape[1] / len(self), 1)).any()
        ):
            self.distortion = clipping.distortion_of(float(shares.mean()))
            self.warnings += (clipping.clipped_notice(shares, intake.sensors, self.distortion),)

    def _fill(self, zeros: Flags | None, mask: Flags | np.bool_) -> None:
        """A sensor that is missing throughout is dead. A capture that is mostly zeros holds bursts in silence."""
        gaps = np.asarray(mask)[self._intake.rows] if mask.any() else np.zeros((1, 1), np.bool_)
        if zeros is not None and (zeros & ~zeros.all(axis=1, keepdims=True)).any(axis=0).mean() < 0.5:
            gaps = gaps | zeros
        if not (gaps := gaps & ~gaps.all(axis=1, keepdims=True)).any():
            return
        self.gaps = missing = np.asarray(gaps.any(axis=0))
        if missing.all():
            raise InputError(
                f"At every time, some channel of '{self.name}' is masked. Leave those out with 'channels.exclude'.",
                f"/{self.name}",
            )
        if self.name != "snapshots" or self._intake.capture.channels.remove_mean:
            self._copy()
            self.oriented[:, missing] = self.oriented.mean(axis=1, keepdims=True, where=~missing)
        self.warnings += (gap_notice(gaps, self._intake.sensors),)

    def _realign(self, times: Real) -> None:
        rate, near = self._intake.capture.sample_rate_hz, self._intake.capture.channels.offset_hz
        if self.name == "snapshots":
            if near is None and (rate is None or len(self) < 2):
                raise InputError(
                    "'channels.sample_times_s' needs the tone's offset in frequency. Send several snapshots and their "
                    "'sample_rate_hz', or give 'channels.offset_hz'.",
                    "/channels/sample_times_s",
                )
            hertz = near or 0.0
            if rate is not None and len(self) > 1:
                with np.errstate(all="ignore"):
                    hertz = tone_offset_hz(next(self.blocks()), rate, hertz)
            self._turns = np.exp(-2j * np.pi * hertz * times)
            return
        assert rate is not None
        shifts = (times - times.min()) * rate
        if 2 * shifts.max() > len(self):
            raise InputError(
                f"'sample_times_s' spans {np.ptp(times):.3g} s, over half of '{self.name}'. Give it in seconds.",
                "/channels/sample_times_s",
            )
        self._copy()
        missing = np.arange(len(self)) < math.floor(shifts.max())
        for row, shift in zip(self._intake.rows.tolist(), shifts.tolist(), strict=True):
            self._deadline.check()
            self.oriented[row] = delayed(self.oriented[row], shift)
            missing |= False if self.gaps is None else np.roll(self.gaps, round(shift))
        self.gaps = missing if missing.any() else None

    def _copy(self) -> None:
        what, needed = f"Bytes needed to mend '{self.name}'", _BYTES_TO_MEND * self.oriented.size
        self._intake.limits.check("max_memory_bytes", needed, what, "Send a shorter capture", f"/{self.name}")
        self.oriented, self._gathered = self.oriented.astype(np.result_type(self.oriented.dtype, np.float32)), []


_REAL_SNAPSHOTS = Notice(
    code="real_snapshots",
    detail="The snapshots are real, and real data cannot tell a direction from its mirror image about broadside. "
    "Send a time series as 'signal' with 'sample_rate_hz', or send both I and Q.",
)
