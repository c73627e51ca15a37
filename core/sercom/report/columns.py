"""The results of a whole stack, made a field at a time. Each is what `reply.py` makes of a plain item."""

import collections
import dataclasses
import itertools
import math
from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np

from sercom.array.aliases import images_of
from sercom.array.response import AZIMUTH, ELEVATION
from sercom.array.steering import Steering
from sercom.report.sources import LEAST_POWER, NANODEGREES, WIDEST_STD_DEG, bearing_of, places_of
from sercom.result import Alias, Source
from sercom.types import Indices, Real

Record = TypeVar("Record")


def records(kind: type[Record], count: int, **columns: Iterable[Any]) -> list[Record]:
    """Frozen dataclasses with slots, four times as fast as their own constructor. A field with no column is None."""
    made = list(map(object.__new__, itertools.repeat(kind, count)))
    for field in dataclasses.fields(kind):  # type: ignore[arg-type]
        values = columns.get(field.name, itertools.repeat(None))
        collections.deque(map(getattr(kind, field.name).__set__, made, values), maxlen=0)
    return made


def cut(values: list[Record], ends: Indices) -> list[list[Record]]:
    stops = ends.tolist()
    return list(map(values.__getitem__, map(slice, [0, *stops], stops)))


def sources_of(
    steering: Steering, angles: Real, powers: Real, variances: Real, noises: Real, heading_deg: float | None
) -> tuple[list[Source], Indices]:
    """From a row a source; `noises` are all zero or none. Also gives those that have an alias inside the grid."""
    grid, count = steering.grid, len(powers)
    images, ends = images_of(steering, angles)
    across, up = (np.vstack([angles, images]).T * NANODEGREES).round() / 1e9
    inside, across, owners = (
        grid.contains(across, up),
        grid.report(across),
        np.repeat(np.arange(count), np.diff(ends, prepend=0)),
    )
    ambiguous = np.unique(owners[inside[count:]])
    for k in ambiguous.tolist():
        rows = [k, *range(count + (ends[k - 1] if k else 0), count + ends[k])]
        across[rows], up[rows] = np.transpose(places_of(steering, *angles[k].tolist(), chosen=False)[0])

    places = {"azimuth_deg": across.tolist(), "elevation_deg": up.tolist()}
    if heading_deg is not None:
        places["bearing_deg"] = bearing_of(across, heading_deg).tolist()
    aliases = records(Alias, len(images), **{name: values[count:] for name, values in places.items()})
    levels_db, errors = _decibels(powers), np.fmin(np.degrees(np.sqrt(variances)), WIDEST_STD_DEG)
    names = {AZIMUTH: "azimuth_std_deg", ELEVATION: "elevation_std_deg"}
    sources = records(
        Source,
        count,
        **places,
        **{name: errors[:, axis].tolist() for axis, name in names.items() if errors[:, axis].any()},
        power=powers.tolist(),
        power_db=levels_db.tolist(),
        **({"snr_db": (levels_db - _decibels(noises)).tolist()} if noises.all() else {}),
        aliases=cut(aliases, ends),
    )
    return sources, ambiguous


def _decibels(powers: Real) -> Real:
    """NumPy's logarithm may differ from Python's in the last digit."""
    return 10 * np.fromiter(map(math.log10, np.maximum(powers, LEAST_POWER).tolist()), np.float64, len(powers))
