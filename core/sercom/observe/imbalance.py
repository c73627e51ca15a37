"""A receiver whose I and Q differ adds ε times each sample's conjugate: an image, at the mirror direction.

Signals and noise are circular, so the likeliest ε is the one whose removal shrinks the covariance's determinant most.
"""

import math

import numpy as np

from sercom.kernels.factors import whiten_in_place
from sercom.kernels.jit import kernel, portable
from sercom.kernels.linalg import complex_zeros, inner, trace
from sercom.observe.white import RIDGE
from sercom.priors import DEVIATIONS, SURPRISE
from sercom.result import Notice
from sercom.types import Complex, Real

# Larger arrays have one converter after each mixer's own filter, or none; and the test would cost as much as the fit.
_MOST_SENSORS = 64
# The test spends two snapshots a sensor on the two moments, and this leaves it as many again.
_SNAPSHOTS_A_SENSOR = 4
# An image 16 dB down takes 2.5 dB or 17° between I and Q. A louder one is a signal's own impropriety.
_LARGEST = 0.15
# Each step leaves about ε of the last one's error, so these leave none that matters.
_STEPS = 8


@portable
def can_show_images(sensors: int, snapshots: int) -> bool:
    return sensors <= _MOST_SENSORS and snapshots >= _SNAPSHOTS_A_SENSOR * sensors


def products_of(blocks: Complex) -> Real:
    """For … × sensors × samples. One symmetric real product holds both Y Yᴴ and Y Yᵀ, for the price of either."""
    parts = np.empty((*blocks.shape[:-2], 2 * blocks.shape[-2], blocks.shape[-1]))
    np.concatenate([blocks.real, blocks.imag], axis=-2, out=parts)
    return parts @ parts.mT


@kernel
def moments(gram: Real, count: int) -> tuple[Complex, Complex]:
    """Y Yᴴ / N and Y Yᵀ / N, from `products_of`."""
    sensors = len(gram) // 2
    covariance, pseudo = complex_zeros(sensors, sensors), complex_zeros(sensors, sensors)
    for m in range(sensors):
        for n in range(sensors):
            real, imag = gram[m, n] / count, gram[sensors + m, sensors + n] / count
            ahead, behind = gram[sensors + m, n] / count, gram[m, sensors + n] / count
            covariance[m, n], pseudo[m, n] = complex(real + imag, ahead - behind), complex(real - imag, ahead + behind)
    return covariance, pseudo


@np.errstate(all="ignore")
def images_of(covariance: Complex, pseudo: Complex, mean: Complex, snapshots: int) -> Complex | None:
    """Each channel's ε, if the data proves them. `pseudo` is Y Yᵀ / N."""
    if not may_hold_images(covariance, pseudo, mean, snapshots):
        return None
    sensors, free = len(covariance), snapshots - 2 * len(covariance)
    covariance, pseudo = covariance - mean[:, None] * mean.conj(), pseudo - mean[:, None] * mean
    images = _step(covariance, covariance, pseudo)[0]
    for _ in range(_STEPS):
        images = _step(without_images(covariance, pseudo, images), covariance, pseudo)[0]
    mended, ridge = without_images(covariance, pseudo, images), RIDGE * covariance.trace().real * np.eye(sensors)
    if not np.abs(images).max() < _LARGEST:
        return None
    # Some ε can always trim the loudest source's own chance impropriety, so its eigenvalue has no say.
    gain = np.log(np.abs(np.linalg.eigvalsh(covariance + ridge) / np.linalg.eigvalsh(mended + ridge))[:-1]).sum()
    # A real modulation is improper too, and stays so.
    crossed = covariance * images
    left = np.linalg.solve(mended + ridge, pseudo - crossed - crossed.T + pseudo.conj() * np.outer(images, images))
    is_circular = (left * left.conj().T).sum().real < 0.3 + 2 * sensors * (sensors + 1) / snapshots
    return images if is_circular and free * gain > _price(sensors) else None


@portable
def _price(sensors: int) -> float:
    return sensors + DEVIATIONS * math.sqrt(sensors) + 2 * SURPRISE


@kernel
def may_hold_images(covariance: Complex, pseudo: Complex, mean: Complex, snapshots: int) -> bool:
    """Whether one step, which finds most of what several would, gains half their price and more than chance."""
    sensors, covariance, pseudo = len(mean), covariance.copy(), pseudo.copy()
    for m in range(sensors):
        for n in range(sensors):
            covariance[m, n] -= mean[m] * mean[n].conjugate()
            pseudo[m, n] -= mean[m] * mean[n]
    gain = (snapshots - 2 * sensors) * _step(covariance, covariance, pseudo)[1]
    return gain > max(_price(sensors) / 2, sensors + 2 * math.sqrt(sensors))


def without_images(covariance: Complex, pseudo: Complex, images: Complex) -> Complex:
    crossed = pseudo * images.conj()
    return np.asarray(covariance - crossed - crossed.conj().T + covariance.conj() * np.outer(images, images.conj()))


@kernel
def _step(model: Complex, covariance: Complex, pseudo: Complex) -> tuple[Complex, float]:
    """The ε that leave least outside `model`, by weighted least squares; and what a snapshot gains by them."""
    sensors, root = len(model), model.copy()
    for m in range(sensors):
        root[m, m] += RIDGE * trace(model)
    whiten_in_place(root)
    normal, pull = inner(root, root), complex_zeros(sensors, 1)
    for m in range(sensors):
        for n in range(sensors):
            pull[m, 0] += normal[m, n] * pseudo[n, m]
            normal[m, n] *= covariance[m, n]
        normal[m, m] += 1
    whiten_in_place(normal)
    solved, gain = inner(inner(normal, normal), pull), 0.0
    for m in range(sensors):
        gain += (solved[m, 0].conjugate() * pull[m, 0]).real
    return solved.ravel(), gain


def image_notice(images: Complex) -> Notice:
    worst = float(np.abs(images).max())
    detail = (
        f"I and Q differ by up to {2 * worst:.1%} in gain or {math.degrees(2 * worst):.1f}° in phase, which makes an "
        f"image {-20 * math.log10(worst):.0f} dB below each source, at its mirror direction. The images were removed. "
        "Turn on the receiver's own I/Q correction."
    )
    return Notice(code="iq_imbalance", detail=detail)
