"""Which freedoms the data pays for: each that the best fit so far has symptoms of is searched as its rival."""

import math
from collections.abc import Iterator

from sercom.array.response import CURVATURE
from sercom.fit.covariance.fitter import Account, Fitter
from sercom.fit.covariance.model import UNCORRELATED
from sercom.fit.covariance.symptoms import BENT, BROAD, TILES, UNEVEN, is_on_edge, is_tiled
from sercom.fit.explanation import AMBIENT, WIDER, Freed
from sercom.priors import DEVIATIONS

# Past this the search is going round real data that no model fits.
_MOST_SEARCHES = 10
# A step with terms costs some twenty sensors × sensors products, which here add up to seconds.
_MOST_SENSORS = 256


def contest(fitter: Fitter, asked: int | None) -> list[Account]:
    """Every account that was searched, the best first."""
    best = _first(fitter, asked)
    tried, barred = {best.freed: best}, Freed.NOTHING
    while len(tried) < _MOST_SEARCHES:
        freed = next((freed for freed in _rivals(fitter, best) if freed not in tried and not freed & barred), None)
        if freed is None:
            break
        tried[freed] = rival = fitter.search(freed, asked or 0, rival=best)
        if rival.lead_over(best) > 0:
            best = rival
        elif Freed.NEAR in freed and Freed.NEAR not in best.freed and not rival.fit.credible:
            # A search over range is the dearest, and other terms will not make a plane wave curved.
            barred = Freed.NEAR
    return [best, *(account for account in tried.values() if account is not best)]


def _first(fitter: Fitter, asked: int | None) -> Account:
    """All that is there, which may be more than was `asked`: a source left out would bias the others."""
    if asked is not None:
        told, white = fitter.search(Freed.NOTHING, asked, asked), fitter.white
        if told.misfit <= 1 and (white.snapshots >= white.sensors or white.signal_rank <= asked):
            return told
    return fitter.search(Freed.NOTHING, asked or 0)


def _rivals(fitter: Fitter, best: Account) -> Iterator[Freed]:
    """Likeliest first. A clean fit has none."""
    white, view, freed = fitter.white, fitter.view, best.freed
    broad, uneven, bent = (symptom > DEVIATIONS for symptom in best.fit.symptoms.tolist())
    bent = bent or best.is_too_even
    misfits, judged = best.misfit > 1, white.snapshots >= white.sensors
    # No flaw of an array adds an eigenvalue, so what stands in for one is coherent with the true source.
    ghostly = best.count > max(white.signal_rank, 1) and (best.fit.rank != UNCORRELATED or not judged)
    tiled = is_tiled(best.steering.response.positions, best.fit.places[:, :CURVATURE].copy(), best.steering.looks)
    strained = broad or uneven or bent or misfits or ghostly or tiled

    if not (strained or freed or view.grid.is_sector):
        return
    if fitter.noise and misfits:
        yield freed | Freed.NOISE
    may_leak = strained or not judged or is_on_edge(best.steering.response.bounds, best.fit.places)
    if view.grid.is_sector and not freed & WIDER and may_leak and view.around:
        yield freed | Freed.AROUND
    has_terms = white.snapshots >= 2 and white.sensors <= _MOST_SENSORS
    # A source beside one sensor would imitate that receiver's noise, so the likelier cause goes first.
    if has_terms and uneven and not (bent or broad) and view.whitener is None:
        yield freed | Freed.UNEQUAL
    if (bent or misfits or ghostly) and Freed.SKY not in freed and view.sky is not None:
        yield freed & ~WIDER | Freed.SKY
    if (bent or misfits or ghostly) and view.focal_depths > 1:
        yield freed | Freed.NEAR
    if has_terms:
        terms = {Freed.DIFFUSE: broad or tiled, Freed.GAINS: bent or ghostly, Freed.UNEQUAL: uneven}
        strengths = dict(zip(terms, best.fit.symptoms[[BROAD, BENT, UNEVEN]].tolist(), strict=True))
        # Sources that already stand in for a term hide its symptom. Ambient noise has many eigenvalues, and flaws none.
        if ghostly or tiled:
            strengths[Freed.DIFFUSE if white.signal_rank >= TILES or not ghostly else Freed.GAINS] = math.inf
        for term in sorted(terms, key=strengths.__getitem__, reverse=True):
            # A measured background already holds each receiver's level.
            if (terms[term] or misfits) and not (term is Freed.UNEQUAL and view.whitener is not None):
                yield freed | term
        if broad or tiled or (Freed.DIFFUSE in freed and best.count) or (misfits and not best.fit.flaws.size):
            yield freed | AMBIENT
    # Gains and ambient noise can soak up a source that is only outside the grid.
    if (soaked := freed & (Freed.GAINS | AMBIENT)) and not freed & WIDER:
        for wider, grid in ((Freed.SKY, view.sky), (Freed.AROUND, view.around)):
            if grid is not None:
                yield freed & ~soaked | wider
    # And the reverse: on a small array, paths with a range or an elevation each can imitate any flaw.
    if (richer := freed & (Freed.NEAR | Freed.SKY)) and has_terms:
        if ghostly:
            yield freed & ~richer | Freed.GAINS
        if uneven and view.whitener is None:
            yield freed & ~richer | Freed.UNEQUAL
    # A freedom may have been needed only for want of a later one.
    for freedom in freed:
        yield freed & ~(AMBIENT if freedom is Freed.DIFFUSE else freedom)
