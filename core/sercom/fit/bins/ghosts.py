"""Directions that hold real power but no source of their own: echoes, clicks, and parts of one bent wave."""

import numpy as np

from sercom.array.geometry import INDISTINGUISHABLE
from sercom.array.view import View
from sercom.fit.bins.likelihood import Fit, diagonal
from sercom.fit.explanation import SAME_BEAM, likeness
from sercom.observe.frames import LOBE, REDUNDANCY
from sercom.types import Flags, Real

# With this much misfit or diffuse sound, there may be echoes.
_ECHOIC = 0.005
# An echo some milliseconds late shares part of each frame with its source. Two talkers share a little too,
# through each other's reverberation. An echo as loud as its source has come a short way, and shares more.
_FAINT_ECHO, _LOUD_ECHO = 0.05, 0.2
# Past this the waveforms are one: two paths that the array has resolved, or a flaw in one path.
_WHOLLY_COMMON = 0.85
# Chance passes this 0.6% of the time, about as often as it gives a band a false source.
_DEVIATIONS = 2.5
# A tone fills no more than the window's main lobe.
_TONE_BINS = 2 * LOBE
# A gate or a dropout clicks in a few frames, far below the sound that it cuts, and from no true direction.
_CLICK_FRAMES, _CLICK_POWER = 5, 0.01


def spurious(fit: Fit, view: View, evidence: Real, flaw: float) -> Flags:
    """Which sources owe their power to one with more `evidence`. `flaw` is the whole band's misfit."""
    if len(fit) < 2:
        return np.zeros(len(fit), np.bool_)
    used = fit.active.any(axis=1)
    # With one frame, or one dimension to spare, the fit cannot show its own flaws.
    echoic = flaw > _ECHOIC or fit.field.one_frame or fit.spare[used].sum() < 1.5 * used.sum()
    common, loudness = _common_shares(fit), evidence[:, None] / (np.abs(evidence) + 1e-100)
    echo = echoic & (common > _FAINT_ECHO + (_LOUD_ECHO - _FAINT_ECHO) * np.minimum(loudness, 1) ** 2)
    # Coherent waves in one beam can mimic any smooth flaw, such as a near source's, by cancelling.
    cancelling = 2 * (fit.powers.sum(axis=1) > 2).sum() > used.sum()
    mimic = (likeness(view, fit.places, fit.places, fit.frequencies_hz, fit.shares) > SAME_BEAM) & (echoic | cancelling)
    # In one frame all waves are coherent.
    owed = np.where((common < _WHOLLY_COMMON) & (not fit.field.one_frame), echo, mimic) & (evidence[:, None] < evidence)
    return np.asarray(owed.any(axis=1) | _clicks(fit) | ~fit.powers.any(axis=0))


def doubled(fit: Fit, view: View) -> bool:
    """Whether two sources have met, to fit between them a flaw in one source's wave."""
    alike = likeness(view, fit.places, fit.places, fit.frequencies_hz, fit.shares) > INDISTINGUISHABLE
    return bool(np.triu(alike & alike.T, 1).any())


def _common_shares(fit: Fit) -> Real:
    """K × K: for each pair, the share of their waveforms that is common, where that is beyond chance.

    Tones are left out: over a short record, any two of nearly one frequency are partly coherent.
    """
    outputs = diagonal(fit.outputs) + 1e-100
    clear = fit.powers / outputs
    possible = clear[:, :, None] * clear[:, None, :]
    chance = (possible > 0) / fit.field.snapshots[:, None, None]
    coherences = (possible > 0) * np.abs(fit.signals) ** 2 / outputs[:, :, None] / outputs[:, None, :]
    common, total = (coherences - chance).sum(axis=0), possible.sum(axis=0) + 1e-100
    sure = common > _DEVIATIONS * np.sqrt(REDUNDANCY * (chance**2).sum(axis=0))
    broad = total**2 > _TONE_BINS * (possible**2).sum(axis=0)
    return np.asarray(np.where(broad & sure, common / total, 0) * (1 - np.eye(len(fit))))


def _clicks(fit: Fit) -> Flags:
    powers = fit.field.powers[:, None] * np.minimum(fit.powers, 1) + 1e-300
    totals = powers.sum(axis=0)
    brief = fit.field.snapshots @ (powers / totals) < _CLICK_FRAMES
    return np.asarray(brief & (totals < _CLICK_POWER * totals.max()))
