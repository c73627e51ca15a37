"""Covariance matching: SERCOM and its relatives, by the Newton solver or by their published iterations."""

import functools
from dataclasses import dataclass, field
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from sercom.array.steering import Steering
from sercom.deadline import Deadline
from sercom.errors import InputError
from sercom.matching import criteria, reference
from sercom.matching.setup import minimise_each
from sercom.methods.protocol import Gives, Needs, Problem, Solution
from sercom.result import Notice, SolverReport
from sercom.types import Complex, Flags, Indices, Real
from sercom.validation import StrictModel

_NEWTON_ITERATIONS = 200
_NEWTON_TOLERANCE = 1e-8

_GRADIENTS = {
    criteria.JBLD: reference.jbld_gradient,
    criteria.AIRM: reference.airm_gradient,
    criteria.LOG_EUCLIDEAN: reference.log_euclidean_gradient,
}
_TABLE_1 = reference.Adam()


class MatchingOptions(StrictModel):
    solver: Literal["newton", "reference"] = Field(
        default="newton",
        description="`reference` is the published iteration: far slower, and less converged.",
    )
    max_iterations: int | None = Field(
        default=None, ge=1, le=10**6, description="Default 200 for `newton`, and 5,000 for `reference`."
    )
    tolerance: float | None = Field(
        default=None,
        gt=0,
        le=1,
        description="`newton` stops when a step's predicted gain is below this (default 1e-8), and "
        "`reference` when the spectrum's relative change is (default 1e-4).",
    )


class SercomOptions(MatchingOptions):
    step_size: float = Field(
        default=_TABLE_1.step_size, gt=0, le=1e3, description="`reference` only: Adam's η, in noise powers."
    )
    beta1: float = Field(
        default=_TABLE_1.beta1, ge=0, lt=1, description="`reference` only: decay of Adam's first moment."
    )
    beta2: float = Field(
        default=_TABLE_1.beta2, ge=0, lt=1, description="`reference` only: decay of Adam's second moment."
    )
    epsilon: float = Field(
        default=_TABLE_1.epsilon, ge=1e-16, le=1, description="`reference` only: Adam's stabilising constant."
    )

    @property
    def adam(self) -> reference.Adam:
        return reference.Adam(self.step_size, self.beta1, self.beta2, self.epsilon)

    @model_validator(mode="after")
    def _adam_is_used(self) -> Self:
        if self.solver == "newton" and self.adam != _TABLE_1:
            raise ValueError(
                "'step_size', 'beta1', 'beta2' and 'epsilon' belong to the published iteration. "
                "Set 'solver' to 'reference', or remove them."
            )
        return self


@dataclass(frozen=True)
class Matching:
    name: str
    description: str
    criterion: int
    needs: Needs = field(default_factory=Needs)
    gives: Gives = "sparse"

    @property
    def options(self) -> type[MatchingOptions]:
        return SercomOptions if self.criterion in _GRADIENTS else MatchingOptions

    def solve(self, problem: Problem, options: MatchingOptions) -> Solution:
        if options.solver == "reference":
            return self._solve_as_published(problem.covariance / problem.noise_power, problem, options)
        one = problem.covariance[None], np.array([problem.noise_power]), np.array([problem._ripple])
        return self.solve_each(*one, problem._directions, problem._full_rank, options, problem._deadline)[0]

    def solve_each(
        self,
        covariances: Complex,
        noises: Real,
        ripples: Real,
        steering: Steering,
        full_rank: bool,
        options: MatchingOptions,
        deadline: Deadline,
    ) -> list[Solution]:
        """By the Newton solver."""
        samples = np.ascontiguousarray(covariances * (1 / noises)[:, None, None])
        limits = options.max_iterations or _NEWTON_ITERATIONS, options.tolerance or _NEWTON_TOLERANCE
        powers, steps, converged = minimise_each(
            self.criterion, samples, ripples, steering, full_rank, limits, deadline
        )
        reports = map(_newton_report, steps.tolist(), converged.tolist())
        return [
            Solution(power=power, solver=report)
            for power, report in zip(powers * noises[:, None], reports, strict=True)
        ]

    def iterate(
        self,
        sample: Complex,
        grid: reference.GridModel,
        full_rank: bool,
        options: MatchingOptions,
        deadline: Deadline,
    ) -> tuple[Real, Indices, Flags]:
        """The published iteration on one `sample`, or a stack: powers, steps, and whether it converged."""
        if self.criterion == criteria.SPICE:
            iterates = reference.spice(sample, grid, full_rank)
        elif self.criterion == criteria.LIKELIHOOD:
            iterates = reference.samv(sample, grid)
        else:
            assert isinstance(options, SercomOptions)
            iterates = reference.sercom(sample, grid, _GRADIENTS[self.criterion](sample), options.adam)
        steps = options.max_iterations or reference.MAX_ITERATIONS
        try:
            with np.errstate(invalid="raise", over="raise", divide="raise"):
                return reference.converge(iterates, steps, options.tolerance or reference.TOLERANCE, deadline)
        except (FloatingPointError, np.linalg.LinAlgError):
            raise InputError(
                "The published iteration broke down on this data. Use the 'newton' solver.", "/options"
            ) from None

    def _solve_as_published(self, sample: Complex, problem: Problem, options: MatchingOptions) -> Solution:
        grid = reference.GridModel(problem.steering)
        power, steps, converged = self.iterate(sample, grid, problem._full_rank, options, problem._deadline)
        warnings = []
        if self.criterion in _GRADIENTS and isinstance(options, SercomOptions):
            # Adam starts at 1 and climbs by at most its step; as the gradient fades, by about half of it.
            reach = 1 + options.step_size * (options.max_iterations or reference.MAX_ITERATIONS) / 2
            warnings = [_OUT_OF_REACH] if reference.delay_and_sum(sample, grid).max() > reach else []
        report = SolverReport(name="reference", iterations=int(steps), converged=bool(converged))
        return Solution(power=power * problem.noise_power, solver=report, warnings=warnings)


@functools.lru_cache(maxsize=256)
def _newton_report(steps: int, converged: bool) -> SolverReport:
    return SolverReport(name="newton", iterations=steps, converged=converged)


_OUT_OF_REACH = Notice(
    code="step_too_small",
    detail="The published iteration's fixed steps cannot climb to a source this far above the noise, so the "
    "spectrum's peaks are too low and too wide. Use the 'newton' solver, or raise 'options.step_size'.",
)

SERCOM = Matching("sercom", "Covariance matching under the Jensen–Bregman LogDet divergence.", criteria.JBLD)
SERCOM_AIRM = Matching(
    "sercom-airm",
    "Covariance matching under the affine-invariant Riemannian distance.",
    criteria.AIRM,
    Needs(full_rank=True),
)
SERCOM_LE = Matching(
    "sercom-le",
    "Covariance matching under the log-Euclidean distance.",
    criteria.LOG_EUCLIDEAN,
    Needs(full_rank=True),
)
SPICE = Matching(
    "spice", "Sparse iterative covariance-based estimation: a convex, weighted Euclidean fit.", criteria.SPICE
)
SAMV = Matching(
    "samv",
    "Sparse asymptotic minimum variance: the Gaussian likelihood. Sound with one snapshot.",
    criteria.LIKELIHOOD,
)
