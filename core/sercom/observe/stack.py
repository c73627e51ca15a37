"""Many narrowband items observed at once. One that shows a sign of anything to mend or to report is only flagged."""

import math
from dataclasses import dataclass

import numpy as np

from sercom.kernels.jit import kernel
from sercom.kernels.linalg import abs2, column_products, complex_zeros, make_hermitian
from sercom.observe.clipping import HARMLESS_TIES, glance
from sercom.observe.imbalance import can_show_images, may_hold_images, moments, products_of
from sercom.observe.intake import ASYMMETRY, BLOCK, Intake, has_offset
from sercom.observe.tails import LEAST_SNAPSHOTS, are_heavy, energy_moments, loaded_whitener
from sercom.observe.white import FLOOR, LOUDEST_POWER, condition
from sercom.result import Notice
from sercom.types import Complex, DataKind, Flags, Indices, Numbers, Real


@dataclass(frozen=True, slots=True)
class Stack:
    """A row an item, of what `WhiteCovariance` holds."""

    matrices: Complex
    """Conditioned covariances. With few snapshots their roots, which have no `log_determinants` or `precisions`."""
    scales: Real
    log_determinants: Real
    powers: Real
    precisions: Real
    is_sound: Flags
    snapshots: float
    samples: Complex | None
    """Items × sensors × snapshots."""
    warnings: tuple[Notice, ...]

    def covariances(self, items: Indices) -> Complex:
        """A copy."""
        matrices, (rows, sensors) = self.matrices[items], self.matrices.shape[1:]
        return matrices if rows == sensors else np.asarray(matrices.conj().mT @ matrices + FLOOR * np.eye(sensors))


def can_stack(intake: Intake, kind: DataKind, data: Numbers) -> bool:
    """Plain complex items of no more than a block, whose count of snapshots is known."""
    if np.ma.isMaskedArray(data) or not np.iscomplexobj(data):
        return False
    if kind == "covariance":
        return intake.capture.num_snapshots is not None
    return intake.sample_times_s is None and data[0].size <= BLOCK


def observe_stack(intake: Intake, kind: DataKind, data: Numbers) -> Stack:
    capture, sensors = intake.capture, len(intake.sensors)
    if kind == "covariance":
        intake.check_takes_covariance()
        matrices, samples, warnings = intake.of_included(data, kind), None, tuple[Notice, ...]()
        snapshots, is_sound = capture.num_snapshots or 0, np.ones(len(data), np.bool_)
    else:
        if data.ndim == 2:
            data = data[:, None, :] if capture.layout == "sensors_last" else data[:, :, None]
        first, warnings = intake.layout_of(data[0], kind)
        sent, count = data if first else data.mT, data.shape[2 if first else 1]
        intake.check_snapshots(count)
        sent = np.require(sent[:, intake.rows] if intake.selects else sent, np.complex128, ["C", "W", "A", "E"])
        with np.errstate(all="ignore"):
            centred = sent - sent.mean(axis=2, keepdims=True) if capture.channels.remove_mean else sent
            samples = np.ascontiguousarray(intake.adjusted(centred))
            products = products_of(samples) if count >= sensors else np.empty((len(data), 0, 0))
        matrices = np.empty((len(data), min(count, sensors), sensors), np.complex128)
        snapshots = max(count - capture.channels.remove_mean, 1)
        is_sound = _survey_each(sent, samples, products, float(snapshots), matrices) & sent[:, :, 0].imag.any(axis=1)
    return Stack(matrices, *_condition_each(matrices, is_sound), is_sound, float(snapshots), samples, warnings)


@kernel
def _survey_each(sent: Complex, samples: Complex, products: Real, independent: float, matrices: Complex) -> Flags:
    """Fills in `matrices`. An item is sound without zeros, clipping, an offset, images or heavy tails."""
    (items, sensors, count), is_sound = samples.shape, np.empty(len(samples), np.bool_)
    for item in range(items):
        block, mean = samples[item], complex_zeros(1, sensors)[0]
        covariance, pseudo = moments(products[item], count)
        if count >= sensors:
            for m in range(sensors):
                for n in range(sensors):
                    matrices[item, m, n] = covariance[m, n]
        else:
            for t in range(count):
                for m in range(sensors):
                    matrices[item, t, m] = block[m, t].conjugate() * count**-0.5
        power = steady = loudest = squares = 0.0
        for energy in column_products(block, block):
            power, loudest = power + energy / count, max(loudest, energy)
        for m in range(sensors):
            total = 0j
            for t in range(count):
                total += block[m, t]
            mean[m], steady = total * (1 / count), steady + abs2(total) / count**2
        # Fewer snapshots than sensors are all as loud once whitened, and only their plain energy can stand out.
        if count >= max(LEAST_SNAPSHOTS, sensors):
            squares = energy_moments(loaded_whitener(covariance)[0], block)[0]
        zeros, ties = glance(sent[item].view(np.float64), 2)
        is_sound[item] = not (
            zeros
            or ties > HARMLESS_TIES
            or has_offset(steady, power, count)
            or (independent >= LEAST_SNAPSHOTS and are_heavy(squares, loudest, power, sensors, independent))
            or (can_show_images(sensors, count) and may_hold_images(covariance, pseudo, mean, count))
        )
    return is_sound


@kernel
def _condition_each(matrices: Complex, is_sound: Flags) -> tuple[Real, Real, Real, Real]:
    """In place. Gives the scales, the log determinants, the diagonals, and those of the inverses."""
    items, rows, sensors = matrices.shape
    scales, log_determinants = np.zeros(items), np.zeros(items)
    powers, precisions = np.empty((items, sensors)), np.zeros((items, sensors))
    for item in range(items):
        matrix = matrices[item]
        if rows < sensors:
            levels = column_products(matrix, matrix)
            for level in levels:
                scales[item] += level / sensors
            for m in range(sensors):
                powers[item, m] = levels[m] / scales[item] + FLOOR
                for t in range(rows):
                    matrix[t, m] *= 1 / math.sqrt(scales[item])
        else:
            size, skew = make_hermitian(matrix)
            loaded, scales[item], log_determinants[item], inverse = condition(matrix, FLOOR)
            is_sound[item] &= skew <= ASYMMETRY * size and math.isfinite(log_determinants[item])
            for m in range(sensors):
                powers[item, m], precisions[item, m] = loaded[m, m].real, inverse[m]
                for n in range(sensors):
                    matrix[m, n] = loaded[m, n]
        is_sound[item] &= 1 / LOUDEST_POWER < scales[item] < LOUDEST_POWER / sensors**2
    return scales, log_determinants, powers, precisions
