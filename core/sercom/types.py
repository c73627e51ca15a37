"""Names for the array and literal types that the library passes around."""

from collections.abc import Callable, Iterable
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]
Numbers = NDArray[Any]
"""Data as the user sent it: any real, complex or integer type."""

DataKind = Literal["snapshots", "covariance", "signal"]
Layout = Literal["sensors_first", "sensors_last"]

Snapshots = Callable[[], Iterable[Complex]]
"""Gives the snapshots afresh, as consecutive blocks of sensors × snapshots."""

Number = TypeVar("Number", float, Real)
"""One, or an array of them."""
