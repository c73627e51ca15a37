"""The explanation of one covariance: the best account of it, and how far that can be trusted."""

import math
from dataclasses import replace

import numpy as np

from sercom.array.response import NO_AXES, path_leads, spreading
from sercom.array.view import View
from sercom.fit.covariance.fitter import Account, Fitter
from sercom.fit.covariance.model import UNCORRELATED
from sercom.fit.covariance.rivals import contest
from sercom.fit.covariance.spread import merged
from sercom.fit.covariance.thresholds import split_discount, student_widening
from sercom.fit.explanation import SAME_BEAM, BinFits, Explanation, Flaw, Freed, Misfit
from sercom.observe.white import WhiteCovariance
from sercom.priors import CLOSE_CALL, MATERIAL_MISFIT, POOR_MISMATCH, worth_listing
from sercom.types import Real, Snapshots

_ONES, _NO_PLACES, _NO_POWERS = np.broadcast_to(1.0, (1, 2**24)), np.empty((0, 3)), np.empty(0)


def explain(fitter: Fitter, asked: int | None, snapshots: Snapshots | None) -> Explanation:
    best, *others = contest(fitter, asked)
    white, supported = fitter.white, best.fit.supported
    if best.count > (worthy := worth_listing(best.fit.powers, supported)):
        best = fitter.search(best.freed, worthy, worthy)
        supported = best.fit.supported
    elif not best.count and asked is None and best.misfit > 1 and not best.fit.ambient.any() and _has_signal(white):
        best, supported = fitter.search(best.freed, 1, 1), 1
    if asked is not None and best.count <= asked:
        return explanation_of(fitter, best, supported)
    whole = merged(fitter, best, snapshots)
    if whole.spreads is not None and whole.account.count >= (asked or 0):
        found = explanation_of(fitter, whole.account, whole.account.count, whole.rival_count)
        return replace(found, spreads=whole.spreads)
    rival_count = None if asked is not None else whole.rival_count or _rival_count(best, others)
    return explanation_of(fitter, best, supported, rival_count)


def explanation_of(fitter: Fitter, account: Account, supported: int, rival_count: int | None = None) -> Explanation:
    white, fit, sensors = fitter.white, account.fit, fitter.white.sensors
    gains = (
        np.exp(fit.flaws[:sensors] + 1j * fit.flaws[sensors : 2 * sensors]) if Freed.GAINS in account.freed else None
    )
    levels = np.exp(fit.flaws[-sensors:]) if Freed.UNEQUAL in account.freed else None
    # Powers are as at a sensor of the mean gain.
    louder = 1.0 if gains is None else float(np.mean(np.abs(gains) ** 2))
    noise = fit.noise * ((1 if levels is None else float(levels.mean())) + louder * sum(fit.ambient.tolist()))
    powers = fit.powers * louder
    if Freed.NEAR in account.freed:
        leads = path_leads(account.steering.response.positions, fit.places, NO_AXES)
        powers = powers * (spreading(leads, fit.places, NO_AXES) ** 2).mean(axis=0)
    return Explanation(
        view=fitter.view,
        places=fit.places,
        powers=powers * white.scale,
        variances=fit.variances * _widening(account),
        noise=(noise - white.floor) * white.scale if noise > 3 * white.floor else 0.0,
        supported=supported,
        bins=one_bin(white, fit.noise, powers),
        freed=account.freed,
        exact=account.exact,
        correlated=fit.rank != UNCORRELATED,
        misfit=_misfit(white, account),
        rival_count=rival_count,
        gains=None if gains is None else np.asarray(gains / math.sqrt(louder), np.complex128),
        levels=levels,
    )


def unfitted(white: WhiteCovariance, view: View, noise: float) -> Explanation:
    """For a request that gives all that a fit would find."""
    return Explanation(
        view, _NO_PLACES, _NO_POWERS, _NO_PLACES, noise * white.scale, 0, one_bin(white, noise, _NO_POWERS)
    )


def one_bin(white: WhiteCovariance, noise: float, powers: Real) -> BinFits:
    numbers, each = np.array((white.scale, white.snapshots, noise)), _ONES[:, : len(powers)]
    return BinFits(white.matrix[None], numbers[:1], numbers[1:2], numbers[2:], _ONES[0, :1], each, powers[None], each)


def _has_signal(white: WhiteCovariance) -> bool:
    """A signal eigenvalue proves a source, however badly it fits, once unequal levels cannot be the cause."""
    return white.evened(white.powers).signal_rank > 0


def _widening(account: Account) -> float:
    """On a variance, for the uncertainty of an estimated noise, and of the size of the gains' errors."""
    widening = account.fit.inflation * student_widening(2 * account.fit.spare)
    if Freed.GAINS in account.freed:
        # Their mean and their slope across the array are the sources' to set. The prior is worth one more.
        return max(widening, student_widening(2 * account.steering.sensors - 1 - len(account.steering.grid.axes)))
    return widening


def _rival_count(best: Account, others: list[Account]) -> int | None:
    """A count that came close: under other freedoms, with one source fewer, or with one split in two."""
    count, merits, doubt = best.count, best.fit.merits.tolist(), best.sample.doubt
    for other in others:
        if other.count != count and best.lead_over(other) < doubt * CLOSE_CALL:
            return other.count
    if count and 0 < merits[count - 1] - merits[count] < doubt * CLOSE_CALL:
        return count - 1
    axes = len(best.steering.grid.axes)
    if (
        count
        and count + 1 < len(merits)
        and merits[count + 1] - merits[count] < split_discount(best.sample, count, axes)
    ):
        more = best.fit.rungs[count * (count + 1) // 2 :][: count + 1, :3]
        if best.steering.coherences(more, best.fit.places).max(axis=1).min() > SAME_BEAM / 2:
            return count + 1
    return None


def _misfit(white: WhiteCovariance, account: Account) -> Misfit | None:
    fit, sensors, count = account.fit, white.sensors, account.count
    if fit.bend > POOR_MISMATCH:
        return Misfit(Flaw.BENT, None, fit.bend / (1 + fit.bend))
    if (account.misfit - 1) * account.sample.tolerated > MATERIAL_MISFIT * white.snapshots * sensors / 2:
        return Misfit(Flaw.MISFIT)
    # At the limit of uniqueness, coherent paths fit any response that is symmetric about the array's centre.
    if UNCORRELATED < fit.rank < count - 1 and 2 * count >= sensors + fit.rank - 1:
        return Misfit(Flaw.ANY_DATA)
    return Misfit(Flaw.NOT_PLANE) if account.is_too_even else None
