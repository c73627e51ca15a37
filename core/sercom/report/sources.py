"""Sources in the user's terms: degrees, the data's units, aliases, bearings."""

import functools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from sercom.array.aliases import Direction, aliases_of
from sercom.array.geometry import Geometry, unit_vectors
from sercom.array.grid import Grid
from sercom.array.response import AZIMUTH, ELEVATION
from sercom.array.steering import Steering
from sercom.fit.explanation import Explanation
from sercom.priors import DEVIATIONS
from sercom.report.listing import Listing
from sercom.request.placement import Placement
from sercom.result import Alias, Result, Source, Spectrum
from sercom.types import Number, Real

# The standard deviation of a direction about which nothing is known.
WIDEST_STD_DEG = 360 / math.sqrt(12)
# In a radian.
NANODEGREES = math.degrees(1e9)
# Near the least double, so that a power of zero still has a level in decibels.
LEAST_POWER = 1e-320


def describe(
    listing: Listing, found: Explanation, noise_power: float, placement: Placement
) -> tuple[list[Source], bool]:
    """The sources, and whether any has an alias inside the grid."""
    sources, ambiguous = [], False
    is_rich = bool(found.freed) or found.spreads is not None or found.view.highest_hz is not None
    variances = [(0.0, 0.0)] * len(listing.angles) if listing.variances is None else listing.variances.tolist()
    parts = listing.angles.tolist(), listing.powers.tolist(), variances, listing.owners.tolist()
    for direction, power, variance, owner in zip(*parts, strict=True):
        # A tone has grating lobes that a broadband source beside it lacks.
        steering = found.aliasing(owner)
        # Across a band, grating lobes are only nearly alike, and the fit has chosen the best.
        chosen = found.view.highest_hz is not None and steering is not found.view.unambiguous
        places, unsure = places_of(steering, *direction, chosen=chosen)
        ambiguous |= unsure
        power_db = 10 * math.log10(max(power, LEAST_POWER))
        source = Source(
            azimuth_deg=places[0][0],
            elevation_deg=places[0][1],
            power=power,
            power_db=power_db,
            snr_db=power_db - 10 * math.log10(noise_power) if noise_power > 0 else None,
            azimuth_std_deg=_std_deg(variance[AZIMUTH]),
            elevation_std_deg=_std_deg(variance[ELEVATION]),
            aliases=[Alias(azimuth_deg=azimuth, elevation_deg=elevation) for azimuth, elevation in places[1:]],
            **(_further(found, owner, placement) if owner >= 0 and is_rich else {}),
        )
        sources.append(source)
    return sources, ambiguous


def _further(found: Explanation, k: int, placement: Placement) -> dict[str, Any]:
    """Whatever the fit proves of source `k` beyond its direction."""
    fields: dict[str, float] = {}
    speed, hertz = placement.slowest_m_s, placement.frequency_hz
    (_, elevation, curvature), (_, tilt, bend) = found.places[k].tolist(), np.sqrt(found.variances[k]).tolist()
    if curvature > DEVIATIONS * bend > 0:
        # The fit's lengths are wavelengths, or across a band seconds of travel.
        units = {"wavelengths": 1.0, "m": placement.wavelength_m}
        for unit, size in (units if found.view.highest_hz is None else {"wavelengths": hertz, "m": speed}).items():
            if size:
                fields |= {f"range_{unit}": size / curvature, f"range_std_{unit}": size * bend / curvature**2}
    if found.view.highest_hz is not None:
        fields["frequency_hz"], fields["bandwidth_hz"] = found.bins.band_of(k)
    if found.spreads is not None and found.spreads[k]:
        fields["spread_deg"] = math.degrees(found.spreads[k])
    if found.view.speed_is_unknown and speed:
        # A wave from straight below has no finite speed. At the slowest, the error is all of second order.
        apparent = speed / max(math.cos(elevation), 1e-6)
        slowness_std = math.hypot(math.sin(elevation) * tilt, tilt**2 / 2) / speed
        fields |= {"apparent_speed_m_s": apparent, "apparent_speed_std_m_s": min(slowness_std * apparent**2, 1e300)}
    return fields


def spectrum_of(values: Real, grid: Grid, *, pseudo: bool) -> Spectrum:
    return Spectrum(
        kind="pseudo" if pseudo else "power",
        azimuth_deg=grid.azimuth_deg.copy(),
        elevation_deg=None if grid.elevation_deg is None else grid.elevation_deg.copy(),
        power=values if grid.elevation_deg is None else values.reshape(grid.shape),
    )


def bearing_of(azimuth_deg: Number, heading_deg: float) -> Number:
    """Azimuth runs counter-clockwise and the compass clockwise."""
    return (heading_deg % 360 - azimuth_deg) % 360 % 360


def with_bearings(result: Result, heading_deg: float | None) -> Result:
    if heading_deg is None:
        return result
    bearing = functools.partial(bearing_of, heading_deg=heading_deg)
    sources = [
        replace(
            source,
            bearing_deg=bearing(source.azimuth_deg),
            aliases=[replace(alias, bearing_deg=bearing(alias.azimuth_deg)) for alias in source.aliases],
        )
        for source in result.sources
    ]
    return replace(result, sources=sources)


def places_of(
    steering: Steering, azimuth: float, elevation: float, *, chosen: bool
) -> tuple[list[tuple[float, float]], bool]:
    """A source's direction in degrees and then its aliases, and whether the grid holds more than one of them."""
    grid, places, searched = steering.grid, [], []
    images = [(azimuth, elevation), *aliases_of(steering, azimuth, elevation)]
    for image in images:
        # Rounded far below any error bar, so that a grid point reads as it was typed and −1e-13 is not 360.
        across, up = round(image[0] * NANODEGREES) / 1e9, round(image[1] * NANODEGREES) / 1e9
        places.append((grid.report(across), up))
        if grid.contains(across, up):
            searched.append(image)
    ambiguous = len(searched) > 1
    if not searched and ELEVATION not in grid.axes:
        level = math.degrees(grid.bounds[ELEVATION, 0])
        searched = [image for image, place in zip(images, places, strict=True) if grid.contains(place[0], level)]
    if searched and searched != images[:1] and not (chosen and searched[0] is images[0]):
        places.insert(0, places.pop(images.index(_preferred(steering, searched))))
    return places, ambiguous


def _preferred(steering: Steering, images: list[Direction]) -> Direction:
    """Of images that the data cannot choose between at all, the one most in front; rounding must not decide."""
    if not isinstance(steering.shape, Geometry):
        return images[0]
    angles, axes = np.array(images), steering.shape.axes
    front = np.abs(np.cross(axes[0], [0, 0, 1]))
    if steering.shape.dimensions > 1:
        # A plane's front is towards +z, else +x, else +y.
        front = axes[2] * next(np.sign(axes[2, n]) for n in (2, 0, 1) if abs(axes[2, n]) > 1e-3)
    exact = steering.coherences(angles[:1], angles)[0] > 1 - 1e-9
    if steering.antennas is not None:
        gains = steering.antennas.gains(angles) * exact
        exact = gains > (1 - 1e-6) * gains.max()
    return images[int(np.where(exact, unit_vectors(*angles.T) @ (front + 1e-3 * axes[0]), -np.inf).argmax())]


def _std_deg(variance: float) -> float | None:
    if variance == 0:
        return None
    return min(math.degrees(math.sqrt(variance)), WIDEST_STD_DEG) if variance >= 0 else WIDEST_STD_DEG
