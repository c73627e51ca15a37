"""The one way into the fit. One covariance and hundreds of bins each have a likelihood, and share the rest."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sercom.array.aliases import DEAF, aliases_of
from sercom.array.antennas import Antennas
from sercom.array.response import AZIMUTH, ELEVATION
from sercom.array.view import View
from sercom.deadline import Deadline
from sercom.errors import InputError
from sercom.fit.bins import explain as bins
from sercom.fit.bins.field import Field
from sercom.fit.covariance import explain as covariance
from sercom.fit.covariance.fitter import NO_SPECTRUM, Fitter
from sercom.fit.explanation import Explanation, Freed
from sercom.fit.plain.fitter import explain_if_clear
from sercom.observe.white import WhiteCovariance
from sercom.types import Complex, Indices, Real, Snapshots


@dataclass(slots=True)
class Subject:
    """An observation as the fit takes it: on some of its sensors, and scaled."""

    rows: Indices
    """The rows of the observation that were kept."""
    view: View
    data: WhiteCovariance | Field
    background: Complex | None
    snapshots: Snapshots | None = None
    """Those of the kept rows, in order, where one bin has them."""

    def scaled(self, noise_power: float | None) -> float | None:
        """A given noise, in the fit's units. A band's is measured in each bin all the same."""
        if noise_power is None or isinstance(self.data, Field):
            return None
        return float(scaled_noise(noise_power, self.data.scale, self.data.floor))

    def check_count(self, asked: int | None) -> None:
        most = self.data.sensors - 1 if isinstance(self.data, Field) else self.view.steering.most_sources
        if (asked or 0) > most:
            raise InputError(f"This array can tell apart at most {most} sources. Ask for fewer.", "/num_sources")


def scaled_noise(noise_power: float, scales: float | Real, floor: float) -> Real:
    """One that is 120 dB above the data hides any source as well as a larger one, whose square might overflow."""
    return np.asarray(np.minimum(noise_power, 1e12 * scales) / scales + floor)


def explain(
    subject: Subject,
    deadline: Deadline,
    start: Callable[[], Real] = lambda: NO_SPECTRUM,
    noise: float | None = None,
    asked: int | None = None,
) -> Explanation:
    """`start` gives a sparse spectrum, which clear data does without. `noise` is in the subject's units."""
    if isinstance(subject.data, Field):
        found = bins.explain(subject.data, subject.view, subject.background, asked, deadline)
    else:
        white, view, samples = subject.data, subject.view, subject.snapshots
        found = explain_if_clear(white, view, noise, asked, samples, deadline) or covariance.explain(
            Fitter(white, view, start(), noise, deadline), asked, samples
        )
    return found if subject.view.antennas is None else _before(subject.view.antennas, found)


def _before(antennas: Antennas, found: Explanation) -> Explanation:
    """Each source at the alias that the elements hear best, with the power that it had before them."""
    places, grid = found.places.copy(), found.view.grid
    for k, place in enumerate(places):
        images = np.array([place[:2], *aliases_of(found.aliasing(k), *place[:2])])
        gains, level = antennas.gains(images), math.degrees(grid.bounds[ELEVATION].mean())
        inside = [grid.contains(azimuth, level) for azimuth in np.degrees(images[:, AZIMUTH]).tolist()]
        place[:2] = images[(gains * np.where(inside, 1, DEAF)).argmax()]
    return replace(found, places=places, powers=found.powers / antennas.gains(places))


def explain_plainly(subject: Subject, most: int, deadline: Deadline) -> Explanation:
    """By plane waves alone, with no term that could excuse a faulty channel."""
    if isinstance(subject.data, Field):
        return explain(subject, deadline)
    fitter = Fitter(subject.data, subject.view, NO_SPECTRUM, None, deadline)
    account = fitter.search(Freed.NOTHING, 0, most)
    return covariance.explanation_of(fitter, account, account.count)
