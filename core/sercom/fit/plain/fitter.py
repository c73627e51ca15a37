"""The plain fit set up for a request, and its answer for one item."""

from collections.abc import Callable

import numpy as np

from sercom.array.response import AZIMUTH, ELEVATION
from sercom.array.view import View
from sercom.deadline import Deadline
from sercom.fit.covariance.explain import one_bin
from sercom.fit.covariance.spread import any_turning
from sercom.fit.covariance.thresholds import blank_sample, least_scatter, most_unique, student_widening
from sercom.fit.explanation import Explanation
from sercom.fit.plain.rules import Rules
from sercom.fit.plain.search import MOST_SOURCES, Fits, search_each
from sercom.observe.white import FLOOR, WhiteCovariance
from sercom.types import Complex, Flags, Real, Snapshots


def can_be_clear(view: View, snapshots: float) -> bool:
    """An unknown speed needs the whole sky searched."""
    return not view.speed_is_unknown and _searched(view, snapshots) is not None


def _searched(view: View, snapshots: float) -> View | None:
    """A source outside a sector leaves a misfit, but too few snapshots cannot show one, and so it is looked for."""
    return view.around if view.grid.is_sector and snapshots < len(view.sensors) else view


def fit_each(
    view: View,
    snapshots: float,
    matrices: Complex,
    least_costs: Real,
    noises: Real,
    wanted: Flags,
    asked: int | None,
    samples_of: Callable[[int], Snapshots] | None,
    deadline: Deadline,
    doubt: float = 1.0,
) -> Fits:
    """Of the `wanted` items, with variances fit to report. A noise is 0 where it is to be estimated."""
    steering, items, searched = view.steering, len(matrices), _searched(view, snapshots)
    assert searched is not None
    most = min(steering.most_sources, most_unique(steering.sensors, snapshots, steering.most_sources))
    rules = Rules(
        response=searched.steering.response,
        curved=searched.curved if view.focal_depths > 1 else searched.steering.response,
        focal_depths=view.focal_depths,
        sweep=searched.steering.sweep,
        looks=searched.steering.looks,
        most=most,
        asked=-1 if asked is None else asked,
        least_scatter=least_scatter(steering.sensors, snapshots),
        is_sector=searched.grid.is_sector,
        has_sky=snapshots < 2 and view.sky is not None,
    )
    places, variances = np.zeros((2, items, MOST_SOURCES, 3))
    fits = Fits(
        counts=np.full(items, -1),
        places=places,
        powers=np.zeros((items, MOST_SOURCES)),
        variances=variances,
        noises=np.ones(items),
        inflations=np.ones(items),
        spares=np.ones(items),
        rivals=np.full(items, -1),
        adjacent=np.zeros(items, np.bool_),
    )
    blank = blank_sample(steering, snapshots, doubt, deadline)
    search_each(blank, rules, matrices, least_costs, noises, np.flatnonzero(wanted), fits)
    deadline.check()
    if searched is not view:
        inside = view.grid.contains(np.degrees(places[..., AZIMUTH]), np.degrees(places[..., ELEVATION]))
        fits.counts[(~inside & (fits.powers > 0)).any(axis=1)] = -1
    for item in np.flatnonzero(fits.adjacent & (fits.counts > 0)).tolist() if samples_of else ():
        assert samples_of is not None
        own = item, slice(fits.counts[item])
        if any_turning(steering, places[own], fits.powers[own], variances[own], samples_of(item)):
            fits.counts[item] = -1
    variances *= (fits.inflations * [student_widening(2 * spare) for spare in fits.spares.tolist()])[:, None, None]
    return fits


def explain_if_clear(
    white: WhiteCovariance,
    view: View,
    noise: float | None,
    asked: int | None,
    samples: Snapshots | None,
    deadline: Deadline,
) -> Explanation | None:
    if white.floor != FLOOR or not can_be_clear(view, white.snapshots):
        return None
    item = white.matrix[None], np.array([white.least_cost]), np.array([noise or 0.0]), np.array([True])
    fits = fit_each(view, white.snapshots, *item, asked, samples and (lambda _: samples), deadline, white.doubt)
    if (count := int(fits.counts[0])) < 0:
        return None
    powers, level, rival = fits.powers[0, :count], float(fits.noises[0]), int(fits.rivals[0])
    return Explanation(
        view=view,
        places=fits.places[0, :count],
        powers=powers * white.scale,
        variances=fits.variances[0, :count],
        noise=(level - FLOOR) * white.scale,
        supported=count,
        bins=one_bin(white, level, powers),
        exact=white.snapshots >= white.sensors,
        is_clear=True,
        rival_count=None if rival < 0 else rival,
    )
