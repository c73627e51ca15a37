"""A request's method and options: choosing it, checking that it can serve, and running it."""

import logging
import math
from dataclasses import replace

import numpy as np

from sercom.array.steering import Steering
from sercom.errors import InputError, MethodError, SercomError
from sercom.methods import matching, registry
from sercom.methods.protocol import Method, Problem, Solution
from sercom.observe.white import WhiteCovariance
from sercom.result import Notice, SolverReport
from sercom.types import Number
from sercom.validation import validate

_log = logging.getLogger(__name__)


class Choice:
    def __init__(self, name: str, options: dict[str, object]) -> None:
        self.named = None if name == registry.AUTO else registry.find(name)
        """None for `auto`."""
        self.options = validate((self.named or matching.SERCOM).options, options, "/options")
        self.is_particular = self.named is not None or bool(options)
        """Then the solver's own report is wanted, even with no spectrum."""

    def method_for(self, snapshots: float, sensors: int) -> Method:
        """`auto` is SERCOM, except with fewer snapshots than sensors: JBLD then shrinks every power towards
        zero, while the likelihood does not."""
        return self.named or (matching.SERCOM if snapshots >= sensors else matching.SAMV)

    def ripple(self, own_share: Number, snapshots: float) -> Number:
        """For `solve_in_span`, given the share of the noise that is the data's. A method by name is solved exactly."""
        return own_share * (0.0 if self.is_particular else 1 / math.sqrt(snapshots))

    def solve(self, method: Method, problem: Problem) -> Solution:
        if method.name in registry.BUILT_IN:
            solution = method.solve(problem, self.options)
        else:
            solution = _solve_with_plug_in(method, problem, self.options)
        problem.check_deadline()
        return solution


def check_needs(method: Method, steering: Steering, white: WhiteCovariance, count: int | None) -> None:
    """Refuse a method that cannot serve, with the reason and a method that can."""
    name, needs = method.name, method.needs
    if needs.wideband:
        raise InputError(f"'{name}' is for wideband input. Send 'signal', or use 'bartlett'.", "/method")
    if needs.uniform_line and steering.uniform_line is None:
        raise InputError(
            f"'{name}' needs a uniform line with no gap, dead sensor or 'noise_covariance', and this array "
            "is not one. Use 'music' or 'auto'.",
            "/method",
        )
    if needs.full_rank and not white.full_rank:
        raise InputError(
            f"'{name}' needs a covariance of full rank, and this one is singular: it is noiseless, or has "
            "fewer snapshots than sensors. Use 'auto' or 'samv'.",
            "/method",
        )
    if needs.source_count and count is not None and count >= white.sensors:
        raise InputError(
            f"'{name}' finds at most {white.sensors - 1} sources with {white.sensors} sensors, not {count}. "
            "Ask for fewer. On a sparse array, 'auto' can find more.",
            "/num_sources",
        )


def _solve_with_plug_in(method: Method, problem: Problem, options: object) -> Solution:
    try:
        solution = method.solve(replace(problem, covariance=problem.covariance.copy()), options)
        gridless = method.gives == "directions"
        values = np.array(solution.azimuth_deg if gridless else solution.power, dtype=np.float64)
        sized = values.ndim == 1 and (gridless or len(values) == problem.steering.shape[1])
        typed = isinstance(solution.solver, SolverReport) and all(isinstance(n, Notice) for n in solution.warnings)
    except SercomError:
        raise
    except (Exception, SystemExit) as error:
        _log.exception("The plug-in '%s' failed.", method.name)
        raise MethodError(
            f"The plug-in '{method.name}' failed with {type(error).__name__}. Tell its author, or use another method."
        ) from error
    if not (sized and typed and (np.abs(values) < 1e18).all()):
        raise MethodError(
            f"The plug-in '{method.name}' did not return one finite value a direction. "
            "Tell its author, or use another method."
        )
    return replace(solution, azimuth_deg=values, power=None) if gridless else replace(solution, power=values)
