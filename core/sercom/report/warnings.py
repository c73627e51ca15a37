"""The words for what the screening and the fit found."""

import functools
import math

from sercom.fit.explanation import Explanation, Flaw
from sercom.fit.screening import Screened
from sercom.observe.observation import Tails
from sercom.result import Notice, SolverReport
from sercom.types import Indices

OFF_ELEVATION = Notice(
    code="outside_grid",
    detail="A source is not at the elevation that was searched, and is given where it was found. The "
    "spectrum is distorted. Give 'grid' a range of 'elevation'.",
)

_SYMPTOMS = {
    Flaw.MISFIT: "Plane waves in noise do not explain this data.",
    Flaw.BENT: "Plane waves leave {:.0%} of a signal unexplained.",
    Flaw.ANY_DATA: "It takes so many coherent paths that they could explain almost any data.",
    Flaw.NOT_PLANE: "Every sensor hears the same level, as from one wave, but not a plane one.",
}
_ADVICE = (
    "The error bars are widened, but weak sources may be missed, so treat the answer with care. Likely causes: "
    "echoes, uncalibrated or miswired channels, wrong positions, speed or frequency, "
    "or a stale background. Check the geometry, calibrate the channels, or send 'noise_covariance'."
)

_AMBIGUOUS = Notice(
    code="ambiguous",
    detail="This array cannot tell a source from one of its aliases inside the searched grid, so it may be at "
    "either. Narrow 'grid' to where sources can be, or space the sensors under half a wavelength apart.",
)


def of_channels(screened: Screened) -> list[Notice]:
    notices = []
    if screened.assumed_snapshots is not None:
        detail = (
            f"The covariance looks like {screened.assumed_snapshots:.0f} snapshots, and the source count and error "
            "bars assume so. Send 'num_snapshots'."
        )
        notices.append(Notice(code="assumed_snapshots", detail=detail))
    if screened.dead:
        share = screened.dead_share
        level = f"{-10 * math.log10(share):.0f} dB below the others" if share > 1e-30 else "silent"
        detail = f"{_subject(screened.dead)} {level}, and so left out. Check the cabling, or use 'channels.exclude'."
        notices.append(Notice(code="dead_channel", detail=detail, sensors=list(screened.dead)))
    if screened.noisy:
        detail = (
            f"{_subject(screened.noisy)} at least 10 dB noisier than the others, and so left out. "
            "Check the receiver, or send 'noise_covariance' to keep every sensor."
        )
        notices.append(Notice(code="noisy_channel", detail=detail, sensors=list(screened.noisy)))
    if (dependence := screened.dependence) is not None:
        fate = (
            f"{_subject(tuple(dependence.dropped))} left out." if dependence.dropped else "No direction can be trusted."
        )
        detail = (
            f"The channels hold only {dependence.rank} different signals, so some are copies or sums of others, "
            f"noise and all, as with mono saved as stereo or beams sent as sensors. {fate} Send each sensor's own "
            "samples, and check 'channels.order'."
        )
        notices.append(Notice(code="dependent_channels", detail=detail, sensors=dependence.rows))
    return notices


def _subject(sensors: tuple[int, ...]) -> str:
    return f"Sensor {sensors[0]} is" if len(sensors) == 1 else f"Sensors {', '.join(map(str, sensors))} are"


def of_tails(tails: Tails | None) -> list[Notice]:
    if tails is None or not tails.outliers:
        return []
    detail = (
        f"{tails.outliers:,} of the samples in time were far louder than the rest, came from no source, and were "
        "discounted. If they are glitches, check the front end; if they are a signal, send them on their own."
    )
    return [Notice(code="outliers", detail=detail)]


def of_fit(found: Explanation, listed: Indices) -> list[Notice]:
    notices, misfit = [], found.misfit
    if misfit is not None and (misfit.sources is None or misfit.sources[listed].any()):
        notices.append(Notice(code="poor_fit", detail=f"{_SYMPTOMS[misfit.flaw].format(misfit.size)} {_ADVICE}"))
    if found.rival_count is not None:
        notices.append(unresolved(found.rival_count, len(found.angles)))
    return notices


@functools.lru_cache(maxsize=256)
def unresolved(rival_count: int, count: int) -> Notice:
    detail = (
        f"A count of {rival_count} explains the data nearly as well as {count}, so a source may "
        "be false, missed, or two merged, whatever its error bar. Send more data, or give 'num_sources'."
    )
    return Notice(code="unresolved", detail=detail)


def few_snapshots(snapshots: float, sensors: int, method: str) -> Notice:
    advice = (
        "This method's spectrum shrinks with so few: use 'auto'." if method == "sercom" else "Send more if you can."
    )
    detail = (
        f"There are fewer snapshots ({snapshots:.3g}) than sensors ({sensors}), so weak sources may be missed "
        f"and the fit cannot be fully checked. {advice}"
    )
    return Notice(code="few_snapshots", detail=detail)


def weak_source(supported: int, listed: int) -> Notice:
    detail = (
        f"The data supports {supported} of these {listed} sources; the rest are here because 'num_sources' "
        "asked, and may be noise whatever their error bars. Send more data, or omit 'num_sources'."
    )
    return Notice(code="weak_source", detail=detail)


def more_sources(found: int, asked: int) -> Notice:
    detail = f"The data holds {found} sources, and the strongest {asked} are given. Omit 'num_sources' to see them all."
    return Notice(code="more_sources", detail=detail)


def outside_grid(count: int, strongest_deg: float) -> Notice:
    detail = (
        f"{count} of the sources in the data are outside the grid and not listed, the strongest near "
        f"{strongest_deg:.1f}°. They can distort the spectrum. Widen 'grid'."
    )
    return Notice(code="outside_grid", detail=detail)


def of_answer(solver: SolverReport, found: int, asked: int | None, ambiguous: bool) -> list[Notice]:
    warnings = [_AMBIGUOUS] if ambiguous else []
    if asked is not None and found < asked:
        detail = (
            f"Found {found} of the {asked} sources asked for. The rest are absent, too weak, or too close "
            "for this method. Take more snapshots, or use 'auto' without 'num_sources'."
        )
        warnings.append(Notice(code="fewer_sources", detail=detail))
    if not solver.converged:
        detail = (
            f"The solver stopped after {solver.iterations} steps without converging, so the spectrum is "
            "approximate. Raise 'options.max_iterations', and check any 'noise_power'."
        )
        warnings.append(Notice(code="not_converged", detail=detail))
    return warnings
