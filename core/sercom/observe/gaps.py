"""Stretches of a capture that hold no data: masked samples, and zeros that a recorder wrote in their place."""

import numpy as np

from sercom.priors import FALSE_ALARM
from sercom.result import Notice
from sercom.types import Flags, Indices, Numbers

# A quiet signal rounds to zero two or three times in a row at every crossing.
SHORTEST_RUN = 4
# Samples on each side of a run that show whether it cut into a signal.
_EDGE = 4
# A signal that is several steps of its converter from zero does not stay there by chance, nor does a fade stop 40 dB
# below its mean level.
_STEPS, _ABRUPT = 4.0, 0.01
# So many samples show a channel's level and its step.
_ENOUGH = 4096


def gaps_in(block: Numbers, samples: int, ends: tuple[bool, bool], *, is_signal: bool) -> Flags:
    """For a block of a capture of so many `samples`. `ends` says whether it holds the first, and the last."""
    zero = block == 0
    gaps = np.array([_zero_runs(row, flags, ends) for row, flags in zip(block, zero, strict=True)])
    # Chance may zero a small array's every channel at once, as often as it zeroes each.
    if not is_signal and (blank := zero.all(axis=0)).any() and not blank.all():
        gaps |= blank & (samples * zero[:, ~blank].mean(axis=1).prod() < FALSE_ALARM)
    return gaps


def _zero_runs(row: Numbers, zero: Flags, ends: tuple[bool, bool]) -> Flags:
    """Zeros that begin and end abruptly. At an end of the capture they are padding, unless the data has an offset."""
    edges = np.flatnonzero((padded := np.concatenate([[False], zero, [False]]))[1:] != padded[:-1]).reshape(-1, 2)
    edges = edges[edges[:, 1] - edges[:, 0] >= SHORTEST_RUN]
    if zero.all() or not len(edges):
        return zero & zero.all()
    values, zeros = row[:: len(row) // _ENOUGH + 1], np.count_nonzero(zero)
    values = values[values != 0] if values.any() else row[~zero]
    sizes, has_offset = np.abs(values), abs(values.mean()) > values.std()
    # The least size is a converter's step, if any sample comes near zero at all.
    step = sizes.min() * (2 * sizes.min() < sizes.max() and not has_offset)
    around = (edges[:, :, None] + [np.arange(-_EDGE, 0), np.arange(_EDGE)]).clip(0, len(row) - 1)
    loud = np.median(np.abs(row[around]), axis=2) > max(_STEPS * step, _ABRUPT * sizes.mean())
    # A converter with a dead zone gives many single zeros, and so a few in a row.
    lengths = edges[:, 1] - edges[:, 0]
    loud &= (len(row) * ((zeros - lengths.sum()) / (len(row) - lengths.sum())) ** lengths < FALSE_ALARM)[:, None]
    cut = (loud | ((edges == [0, len(row)]) & (has_offset | np.logical_not(ends)))).all(axis=1)
    gaps = np.zeros(len(row), np.bool_)
    for start, stop in edges[cut].tolist():
        gaps[start:stop] = True
    return gaps


def gap_notice(gaps: Flags, sensors: Indices) -> Notice:
    missing, some = gaps.any(axis=0), gaps.any(axis=1)
    detail = (
        f"{missing.sum():,} of the {gaps.shape[1]:,} samples in time, the first at index {missing.argmax():,}, are "
        "masked or a run of zeros, and were left out. Check the recorder for dropped packets. Unless they are "
        "padding, also check that the channels are still in step afterwards."
    )
    return Notice(code="gap", detail=detail, sensors=None if some.all() else sensors[some].tolist())
