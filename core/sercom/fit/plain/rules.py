"""What the plain fit must know of a request, beyond the `Sample`."""

from typing import NamedTuple

from sercom.array.response import Response
from sercom.array.sweep import Sweep


class Rules(NamedTuple):
    response: Response
    curved: Response
    """With a range for each source, where the array can focus; otherwise the same."""
    focal_depths: int
    sweep: Sweep
    looks: float
    """How many independent directions the sweep holds."""
    most: int
    """How many sources the array can tell apart."""
    asked: int
    """How many the request names, or −1."""
    least_scatter: float
    """For `is_too_even`."""
    is_sector: bool
    has_sky: bool
    """Whether there is one snapshot, and elevations outside the grid whose source could pass for several."""
