"""The results of a whole stack, made a field at a time. Each is what `reply.py` makes of a plain item."""

import collections
import contextlib
import dataclasses
import gc
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sercom.array.aliases import images_of
from sercom.array.response import AZIMUTH, ELEVATION
from sercom.array.steering import Steering
from sercom.methods.protocol import Solution
from sercom.observe.stack import Stack
from sercom.observe.white import FLOOR
from sercom.report import warnings
from sercom.report.sources import LEAST_POWER, NANODEGREES, WIDEST_STD_DEG, bearing_of, places_of, spectrum_of
from sercom.request.settings import Settings
from sercom.result import Alias, Notice, Result, Source
from sercom.types import Indices, Real

Record = TypeVar("Record")


class Found(NamedTuple):
    """A row for each item that has an answer, with its sources first on the next axis. Powers are over its scale."""

    items: Indices
    counts: Indices
    places: Real
    powers: Real
    variances: Real
    noises: Real
    rivals: Indices


@contextlib.contextmanager
def _uncollected() -> Iterator[None]:
    """Results hold no cycles, but thousands made at once set off collections of the whole heap, which take longer."""
    if is_on := gc.isenabled():
        gc.disable()
    try:
        yield
    finally:
        if is_on:
            gc.enable()


@_uncollected()
def results_of(
    settings: Settings,
    steering: Steering,
    stack: Stack,
    found: Found,
    method: str,
    solutions: list[Solution],
    ignored: list[Notice],
) -> list[Result]:
    scales, given = stack.scales[found.items], settings.noise_power
    noises = (found.noises - FLOOR) * scales if given is None else np.full(len(scales), given)
    rows, ranks = np.nonzero(np.arange(found.powers.shape[1]) < found.counts[:, None])
    angles, variances = found.places[rows, ranks, :2], found.variances[rows, ranks, :2]
    powers = found.powers[rows, ranks] * scales[rows]
    sources, ambiguous = _sources_of(steering, angles, powers, variances, noises[rows], settings.heading_deg)

    first, aliased = [*ignored, *stack.warnings], set(rows[ambiguous].tolist())
    last = [warnings.few_snapshots(stack.snapshots, steering.sensors, method)] * (stack.snapshots < steering.sensors)
    each = zip(found.counts.tolist(), found.rivals.tolist(), solutions, strict=True)
    notices = [
        [
            *first,
            *([warnings.unresolved(rival, count)] if rival >= 0 else ()),
            *warnings.of_answer(solution.solver, count, settings.num_sources, row in aliased),
            *last,
        ]
        for row, (count, rival, solution) in enumerate(each)
    ]
    spectra = (
        spectrum_of(solution.power * scale, steering.grid, pseudo=False)
        for solution, scale in zip(solutions, scales, strict=True)
        if solution.power is not None
    )
    return _records(
        Result,
        len(scales),
        method=[method] * len(scales),
        sources=_cut(sources, found.counts.cumsum()),
        noise_power=noises.tolist(),
        noise_model=[["white"] for _ in solutions],
        solver=[solution.solver for solution in solutions],
        warnings=notices,
        **({"spectrum": spectra} if settings.include_spectrum else {}),
    )


def _records(kind: type[Record], count: int, **columns: Iterable[Any]) -> list[Record]:
    """Frozen dataclasses with slots, four times as fast as their own constructor. A field with no column is None."""
    made = list(map(object.__new__, itertools.repeat(kind, count)))
    for field in dataclasses.fields(kind):  # type: ignore[arg-type]
        values = columns.get(field.name, itertools.repeat(None))
        collections.deque(map(getattr(kind, field.name).__set__, made, values), maxlen=0)
    return made


def _cut(values: list[Record], ends: Indices) -> list[list[Record]]:
    stops = ends.tolist()
    return list(map(values.__getitem__, map(slice, [0, *stops], stops)))


def _sources_of(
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
    aliases = _records(Alias, len(images), **{name: values[count:] for name, values in places.items()})
    levels_db, errors = _decibels(powers), np.fmin(np.degrees(np.sqrt(variances)), WIDEST_STD_DEG)
    names = {AZIMUTH: "azimuth_std_deg", ELEVATION: "elevation_std_deg"}
    sources = _records(
        Source,
        count,
        **places,
        **{name: errors[:, axis].tolist() for axis, name in names.items() if errors[:, axis].any()},
        power=powers.tolist(),
        power_db=levels_db.tolist(),
        **({"snr_db": (levels_db - _decibels(noises)).tolist()} if noises.all() else {}),
        aliases=_cut(aliases, ends),
    )
    return sources, ambiguous


def _decibels(powers: Real) -> Real:
    """NumPy's logarithm may differ from Python's in the last digit."""
    return 10 * np.fromiter(map(math.log10, np.maximum(powers, LEAST_POWER).tolist()), np.float64, len(powers))
