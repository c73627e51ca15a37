"""Weights that favour the start of a sound, which arrives before its echoes do."""

import numpy as np

from sercom.observe.observation import Cells
from sercom.types import Numbers

# The log of a steady Gaussian signal's mean energy is at most Euler's constant above its mean log.
_STEADY = 0.577
# Echoes are taken to fade by this much a frame (1 dB), which is an ordinary room at audio frame lengths.
_FADE = 0.23
# An onset counts in full when it is this far above the echoes of what came before.
_RISE = 3.0
# Below this share of a bin's mean, a frame is more likely noise than signal.
_QUIET = 0.03
# Squared, a rise of half as much has a quarter of the say.
_POWER = 2
# Onsets kept in each bin: a few seconds of speech have about this many.
_MOST_CELLS, _MOST_RUNS = 96, 48
# A transform along four frames splits a bin in four, which parts two voices' harmonics. A run of frames gives it twice.
_PARTS = np.sin(np.pi * (np.arange(4)[:, None] + 1) / 5) * np.fft.fft(np.eye(4))
_FINER = np.stack([np.pad(_PARTS, [(n, 2 - n), (0, 0)]) for n in (0, 2)], axis=2).reshape(6, 8).astype(np.complex64)


def onset_weights(energy: Numbers) -> Numbers | None:
    """Bins × frames, keeping each bin's mean energy. A steady bin's are all 1; None if all are steady."""
    frames = energy.shape[1]
    mean = energy.mean(axis=1, keepdims=True)
    relative = energy / np.maximum(mean, 1e-30) + 1e-6
    logs = np.log(relative)
    bursty = -logs.mean(axis=1) > _STEADY + 0.2 + 4 / np.sqrt(frames)
    if not bursty.any():
        return None
    # The frame before overlaps this one, so the past ends two frames back.
    ramp = _FADE * np.arange(frames, dtype=np.float32)
    echoes = np.ones_like(relative)
    echoes[:, 2:] = np.exp(np.maximum.accumulate(logs + ramp, axis=1) - ramp)[:, :-2]
    rise = relative / (relative + _RISE * (echoes + _QUIET))
    weights = rise**_POWER / (relative + _QUIET)
    weights /= (weights * relative).mean(axis=1, keepdims=True)
    weights[~bursty] = 1
    return np.asarray(weights)


def telling_cells(values: Numbers, energy: Numbers, weights: Numbers) -> Cells:
    """Each bin's clearest onsets; and a sample of its louder half, for a talker who never starts first."""
    (bins, sensors, frames), mean = values.shape, np.maximum(energy.mean(axis=1, keepdims=True), 1e-30)
    count, clarity = min(_MOST_CELLS, frames), weights * energy / mean
    onsets = np.argpartition(clarity, -count, axis=1)[:, -count:]
    length = len(_FINER)
    runs = frames // length
    loudness = energy[:, : runs * length].reshape(bins, runs, length).sum(axis=2)
    chosen = np.argsort(loudness, axis=1)[:, runs // 2 :: max(runs // _MOST_RUNS, 1)]
    kept = (length * chosen[:, :, None] + np.arange(length)).reshape(bins, 1, -1)
    pairs = np.take_along_axis(values, kept, 2).reshape(-1, length) @ _FINER
    return Cells(
        np.take_along_axis(values, onsets[:, None], 2),
        np.take_along_axis(clarity, onsets, 1),
        pairs.reshape(bins, sensors, -1, 2),
    )
