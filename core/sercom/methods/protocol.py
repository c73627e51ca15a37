"""What an estimator is given, what it returns, and what it declares."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Protocol

from pydantic import BaseModel

from sercom.deadline import Deadline
from sercom.result import Notice, SolverReport
from sercom.types import Complex, Real

if TYPE_CHECKING:
    from sercom.array.steering import Steering

Gives = Literal["sparse", "power", "pseudo", "directions"]
"""What a method's output is, which decides how sources are drawn from it.

sparse      powers that add up to the covariance; their lobes start a likelihood fit
power       a beamformer's output; its peaks are the sources
pseudo      like `power`, but the heights are not powers
directions  azimuths, with no spectrum
"""


@dataclass(frozen=True, slots=True, kw_only=True)
class Needs:
    """What a method cannot do without. A request that lacks it is refused before the method runs."""

    uniform_line: bool = False
    source_count: bool = False
    """The count, given or estimated, which must be below the number of sensors."""
    full_rank: bool = False
    wideband: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class Problem:
    """One narrowband covariance to explain. Its noise is white, and its mean diagonal is 1."""

    covariance: Complex
    noise_power: float
    """Given or estimated, in the covariance's units, and above zero."""
    num_snapshots: float
    num_sources: int | None
    """Never None for a method that needs it."""
    _directions: "Steering"
    _full_rank: bool = True
    _deadline: Deadline = field(default_factory=Deadline)
    _ripple: float = field(default=0.0, repr=False)

    @property
    def steering(self) -> Complex:
        """Sensors × grid directions, read-only."""
        return self._directions.matrix

    @property
    def positions_wavelengths(self) -> Real | None:
        """Sensors × 3; None when the response is measured or whitened, so that geometry does not give it."""
        return self._directions.positions

    def check_deadline(self) -> None:
        """Call this in long loops. It raises once the answer is no longer wanted."""
        self._deadline.check()


@dataclass(frozen=True, slots=True, kw_only=True)
class Solution:
    """`power` for each grid direction, in the covariance's units; or a gridless method's `azimuth_deg`."""

    power: Real | None = None
    azimuth_deg: Real | None = None
    solver: SolverReport = field(default_factory=SolverReport)
    warnings: Sequence[Notice] = ()


class Method(Protocol):
    """An estimator. Register an instance under the entry-point group `sercom.methods`."""

    @property
    def name(self) -> str: ...

    @property
    def description(self) -> str: ...

    @property
    def options(self) -> type[BaseModel]: ...

    @property
    def needs(self) -> Needs: ...

    @property
    def gives(self) -> Gives: ...

    def solve(self, problem: Problem, options: Any) -> Solution:
        """`options` is an instance of `self.options`. Raise `sercom.InputError` to refuse a problem."""
        ...
