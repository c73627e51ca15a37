"""Channel gains and coupling, from captures of one source in known directions."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, NamedTuple, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from sercom.api import ArraySpec, CaptureFields, one_input
from sercom.deadline import Deadline
from sercom.errors import InputError
from sercom.fit.channels import are_quiet
from sercom.limits import UNLIMITED, Limits
from sercom.observe.intake import Intake
from sercom.observe.samples import Samples
from sercom.observe.white import WhiteCovariance
from sercom.priors import MISMATCH
from sercom.request.settings import Capture
from sercom.result import Notice, issue_warnings
from sercom.scenes import Direction, responses
from sercom.tensors import ReadableTensor
from sercom.types import Complex, DataKind, Flags, Numbers, Real
from sercom.validation import validate

# Within 3 dB of the strongest component, a second one could as well be the reference.
_RIVAL_REFUSED = 0.5
# A second component with this share of the first's power can turn a gain by about 3°.
_RIVAL_NOTED = 0.05
# Real arrays are calibrated to a few degrees, so gains noisier than this may do more harm than good.
_PHASE_NOTED_DEG = 3.0
# A channel of pure noise passes a coherence ρ² with a chance of (1 − ρ²)^(N − 1).
_CHANCE = 1e-3
# The first only bounds an iteration that stops at the second, far below any noise.
_FIT_STEPS, _FIT_TOLERANCE = 500, 1e-10
# Neighbours couple by up to about this much, and a turntable's angles and reflections are good to about this share.
_COUPLING, _TURNTABLE = 0.3, 1e-4
# They start from the singular vector, which is already the answer where the weights are even.
_ROUNDS = 50

_ADVICE = "Capture one strong source, with the others off, for longer."


class Calibration(Capture):
    """A capture of one source whose direction is known, or one capture for each of several directions."""

    reference: Direction | None = Field(default=None, description="Where the source was. Give this or `references`.")
    references: list[Direction] | None = Field(
        default=None,
        min_length=1,
        max_length=1024,
        description="The same for each capture along the data's first axis.",
    )

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.reference is None) == (self.references is None):
            raise ValueError("Say where the source was: give exactly one of 'reference' and 'references'.")
        return self


@dataclass(frozen=True, slots=True, kw_only=True)
class Gains:
    """What each channel does to a wave, beyond what the array's geometry explains."""

    gains: Annotated[
        ReadableTensor,
        Field(
            description="One a sensor, for `channels.gains`. They include any gains in the request; keep its "
            "other `channels` steps. A sensor that was excluded or dead keeps the gain that it had, or 1."
        ),
    ]
    warnings: Annotated[list[Notice], Field(description="What may make the gains wrong.")]


@dataclass(frozen=True, slots=True, kw_only=True)
class Coupling:
    """What each sensor's wave adds to every channel."""

    coupling: Annotated[
        ReadableTensor,
        Field(
            description="Sensors × sensors, for `array.coupling`. It holds any gains that `channels` did not remove."
        ),
    ]
    warnings: Annotated[list[Notice], Field(description="What may make the coupling wrong.")]


class _Sweep(NamedTuple):
    """Included sensors × references. A wave has a mean power of 1, and is zero where its channel is dead."""

    intake: Intake
    heard: Complex
    expected: Complex
    noise: float
    """The variance of an entry of `heard`."""
    notices: list[Notice]


def calibrate(
    array: ArraySpec,
    *,
    reference: Mapping[str, float] | None = None,
    references: Sequence[Mapping[str, float]] | None = None,
    snapshots: ArrayLike | None = None,
    covariance: ArrayLike | None = None,
    **fields: Unpack[CaptureFields],
) -> Numbers:
    """One complex gain a sensor, for `channels={"gains": ...}`, from one source at `{"azimuth_deg": ...}`.

    With `references`, the data has a leading axis with one capture for each. Doubts about the captures are issued
    as `UserWarning`. An echo of the source cannot be told from channel error, so capture it in the open.
    """
    calibration = validate(Calibration, {"array": array, "reference": reference, "references": references, **fields})
    found = calibrate_capture(calibration, *one_input(snapshots, covariance, None), UNLIMITED, Deadline())
    issue_warnings(found.warnings)
    return found.gains


def calibrate_coupling(
    array: ArraySpec,
    *,
    references: Sequence[Mapping[str, float]],
    snapshots: ArrayLike | None = None,
    covariance: ArrayLike | None = None,
    **fields: Unpack[CaptureFields],
) -> Numbers:
    """The matrix for an array's `coupling`, from one capture for each of more `references` than there are sensors."""
    calibration = validate(Calibration, {"array": array, "references": references, **fields})
    found = coupling_of_captures(calibration, *one_input(snapshots, covariance, None), UNLIMITED, Deadline())
    issue_warnings(found.warnings)
    return found.coupling


def calibrate_capture(
    calibration: Calibration, kind: DataKind, data: Numbers, limits: Limits, deadline: Deadline
) -> Gains:
    intake, heard, expected, _, notices = _sweep(calibration, kind, data, limits, deadline)
    errors, sizes = _common_gains(heard, expected)
    notices += _disagreement(heard, errors[:, None] * expected * sizes, "Gains", "Measure the coupling too")
    live = heard.any(axis=1)
    gains = np.ones(intake.size, np.complex128)
    if (given := calibration.channels.gains) is not None:
        np.copyto(gains, given.ravel(), where=np.isfinite(given.ravel()) & (given.ravel() != 0))
    gains[intake.sensors[live]] *= errors[live] / _common_factor(errors[live])
    return Gains(gains=gains, warnings=notices)


def coupling_of_captures(
    calibration: Calibration, kind: DataKind, data: Numbers, limits: Limits, deadline: Deadline
) -> Coupling:
    """Each capture has an unknown size and phase, d. The fit is V diag(d) = C A, with C near plain gains G a priori."""
    array = calibration.checked_array(limits)
    if array.type == "manifold":
        raise InputError("A manifold already holds its coupling. Give the array's geometry.", "/array")
    if len(calibration.references or ()) <= array.sensors:
        raise InputError(
            f"The coupling of {array.sensors} sensors takes more than {array.sensors} 'references', all round the "
            "array. Twice as many is good.",
            "/references",
        )
    bare = calibration.model_copy(update={"array": array.model_copy(update={"coupling": None})})
    intake, heard, expected, noise, notices = _sweep(bare, kind, data, limits, deadline)
    expected = expected / np.sqrt(np.mean(np.abs(expected) ** 2))
    gains, sizes = _common_gains(heard, expected)
    plain, ridge = gains[:, None] * expected, noise * np.mean(np.abs(gains) ** 2) / _COUPLING**2
    inverse = np.linalg.inv(expected.conj().T @ expected + ridge * np.eye(len(sizes)))
    # For any d, the best C leaves (V diag(d) − G A) `inverse` (…)ᴴ, times the ridge.
    factors = np.linalg.solve((heard.conj().T @ heard) * inverse.T, np.vecdot(heard.T, (plain @ inverse).T))
    matrix = np.diag(gains) + (heard * factors - plain) @ inverse @ expected.conj().T
    notices += _disagreement(heard, matrix @ expected / factors, "Gains and coupling", "Measure a 'manifold' instead")
    live, coupling = heard.any(axis=1), np.eye(intake.size, dtype=np.complex128)
    coupling[np.ix_(intake.sensors[live], intake.sensors)] = matrix[live] / _common_factor(matrix.diagonal()[live])
    return Coupling(coupling=coupling, warnings=notices)


def _common_factor(gains: Complex) -> complex:
    """It changes no direction. Dividing by this one keeps the mean level in dB, and the first sensor's phase."""
    return complex(np.exp(np.log(np.abs(gains)).mean() + 1j * np.angle(gains[0])))


def _common_gains(heard: Complex, expected: Complex) -> tuple[Complex, Complex]:
    """The gains, and each capture's size, by least squares in turn."""
    products, weights = heard * expected.conj(), np.abs(expected) ** 2 * (heard != 0)
    gains = np.linalg.svd(products, full_matrices=False)[0][:, 0]
    for _ in range(_ROUNDS):
        sizes = gains.conj() @ products / (np.abs(gains) ** 2 @ weights + 1e-300)
        gains = products @ sizes.conj() / (weights @ np.abs(sizes) ** 2 + 1e-300)
    return gains, sizes


def _disagreement(heard: Complex, fitted: Complex, what: str, remedy: str) -> list[Notice]:
    left = float(np.mean(np.abs((heard - fitted) * (heard != 0)) ** 2))
    detail = (
        f"{what} leave {left:.0%} of the references unexplained. Check their directions and their order, and the "
        f"array's positions. If those are right, the errors change with direction. {remedy}."
    )
    return [Notice(code="poor_fit", detail=detail)] if left > MISMATCH else []


def _sweep(calibration: Calibration, kind: DataKind, data: Numbers, limits: Limits, deadline: Deadline) -> _Sweep:
    if kind == "signal":
        raise InputError(
            "A gain holds at one frequency, so calibration takes 'snapshots' or 'covariance'. Send complex "
            "baseband samples, or one Fourier bin, as 'snapshots'.",
            "/signal",
        )
    intake, directions = Intake(calibration, limits), calibration.references or [*filter(None, [calibration.reference])]
    if calibration.references is None:
        data = data[None]
    elif data.ndim < 2 or len(data) != len(directions):
        raise InputError(
            f"'{kind}' has shape {data.shape}, but must have a leading axis of {len(directions)}: one capture for each "
            "of 'references'.",
            f"/{kind}",
        )
    expected = responses(calibration, directions, limits)[0][intake.sensors]
    waves, noises = [], []
    notices: dict[str, Notice] = {}
    for index, capture in enumerate(data):
        label = "" if calibration.references is None else f"Reference {index}: "
        try:
            wave, noise, doubts = _wave_of(intake, kind, capture, deadline)
        except InputError as error:
            raise InputError(label + str(error), faults=error.faults) from None
        waves.append(wave)
        noises.append(noise)
        notices = {doubt.code: replace(doubt, detail=label + doubt.detail) for doubt in doubts} | notices
    heard = np.array(waves).T * (expected != 0)
    dead = [] if (live := heard.any(axis=1)).all() else [_dead_notice(intake.sensors[~live].tolist())]
    return _Sweep(intake, heard, expected, float(np.mean(noises)) + _TURNTABLE, [*notices.values(), *dead])


def _wave_of(intake: Intake, kind: DataKind, data: Numbers, deadline: Deadline) -> tuple[Complex, float, list[Notice]]:
    observation = (
        intake.of_covariance(data) if kind == "covariance" else Samples(intake, data, kind, deadline).observation()
    )
    white = WhiteCovariance(observation.covariance, observation.num_snapshots)
    # With every channel at unit power, a loud one cannot pass for the source.
    levels = np.sqrt(white.powers)
    coherence = WhiteCovariance(white.matrix / np.outer(levels, levels), white.snapshots)
    wave = _common_wave(coherence.matrix, deadline)
    shares = np.minimum(np.abs(wave) ** 2, 1 - 1e-12)
    live = _live_channels(shares, white)
    notices = [*observation.warnings, *_doubts(white, coherence, shares[live], kind)]
    wave, share = levels * wave * live, float(np.median(shares[live]))
    return wave / np.sqrt(np.mean(np.abs(wave) ** 2)), (1 - share) / (share * white.snapshots), notices


def _common_wave(coherence: Complex, deadline: Deadline) -> Complex:
    """The v whose v vᴴ best fits off the diagonal, where channels of unequal noise cannot bias it."""
    cross = coherence - np.diag(coherence.diagonal())
    levels, vectors = np.linalg.eigh(cross)
    wave: Complex = vectors[:, -1] * math.sqrt(max(levels[-1], 0))
    for _ in range(_FIT_STEPS):
        deadline.check()
        powers = np.abs(wave) ** 2
        # Each entry's least-squares value given the rest. Whole steps would swing between two scales.
        step = (cross @ wave / np.maximum(powers.sum() - powers, 1e-12) - wave) / 2
        wave = wave + step
        if np.abs(step).max() < _FIT_TOLERANCE:
            break
    return wave


def _live_channels(shares: Real, white: WhiteCovariance) -> Flags:
    """A channel far quieter or less coherent than the rest must prove that it holds the source at all."""
    suspect = (shares <= 0.1 * np.median(shares)) | are_quiet(white.powers)
    proven = (white.snapshots - 1) * np.log1p(-shares) < math.log(_CHANCE)
    return proven | ~suspect


def _doubts(white: WhiteCovariance, coherence: WhiteCovariance, shares: Real, kind: DataKind) -> list[Notice]:
    """Refuse a capture that no one source dominates, and warn where it barely does."""
    snapshots = white.snapshots
    if len(shares) < 2 or (snapshots > 1 and coherence.signal_rank == 0):
        raise InputError(f"No source stands out of the noise, so there is no reference. {_ADVICE}", f"/{kind}")
    if snapshots == 1:
        detail = f"One snapshot cannot show whether noise or a second source is in the gains. {_ADVICE}"
        return [Notice(code="few_snapshots", detail=detail)]
    # Noise is equal across the data if it came after the gains, and across the coherence if it came before.
    rival = min(_second_component(white), _second_component(coherence))
    if rival > _RIVAL_NOTED:
        finding = f"A second source, or noise, has {rival:.0%} of the strongest source's power"
        if rival > _RIVAL_REFUSED:
            raise InputError(f"{finding}, so no single source dominates. {_ADVICE}", f"/{kind}")
        return [Notice(code="weak_reference", detail=f"{finding}, and biases the gains. {_ADVICE}")]
    share = float(np.median(shares))
    phase_deg = math.degrees(math.sqrt((1 - share) / (2 * snapshots * share)))
    if share < 0.5 or phase_deg > _PHASE_NOTED_DEG:
        detail = (
            f"The source holds {share:.0%} of a channel's power, so the gains are off by about "
            f"{phase_deg:.1f}°, or more if the rest is not noise. {_ADVICE}"
        )
        return [Notice(code="weak_reference", detail=detail)]
    return []


def _second_component(covariance: WhiteCovariance) -> float:
    """The second eigenvalue over the first, both measured from the smallest."""
    first, second, last = (covariance.eigenvalues[k] for k in (0, 1, -1))
    return (second - last) / (first - last) if first > last else 1.0


def _dead_notice(sensors: list[int]) -> Notice:
    detail = (
        f"The source is missing from sensor {', '.join(map(str, sensors))}, so no gain was measured there. "
        "Check the cabling, or use 'channels.exclude'."
    )
    return Notice(code="dead_channel", detail=detail, sensors=sensors)
