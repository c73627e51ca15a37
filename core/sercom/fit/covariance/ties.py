"""A spread source is a row of points that move together: one place, one width and one power between them.

The first sources have a row each in `nodes`, and a point for each entry. Among the parameters, a group's first
point stands for the whole group, its second point's azimuth stands for the width, and the rest take no part.
"""

import numpy as np

from sercom.kernels.jit import kernel
from sercom.types import Indices, Real


@kernel
def tied(nodes: Real, count: int, owned: int, gradient: Real, information: Real) -> tuple[Real, Real]:
    """Jᵀg and JᵀFJ, where J takes the groups' parameters to those of `count` points, which are the first `owned`."""
    if not len(nodes):
        return gradient, information
    size = len(gradient)
    leaders, offsets = _followed(nodes, count, owned, size)
    pull, half, curvature = np.zeros(size), np.zeros((size, size)), np.zeros((size, size))
    for i in range(size):
        own, width = leaders[i], leaders[i] + (offsets[i] != 0)
        pull[own] += gradient[i]
        pull[width] += offsets[i] * gradient[i]
        for j in range(size):
            half[j, own] += information[i, j]
            half[j, width] += offsets[i] * information[i, j]
    for i in range(size):
        own, width = leaders[i], leaders[i] + (offsets[i] != 0)
        for j in range(size):
            curvature[own, j] += half[i, j]
            curvature[width, j] += offsets[i] * half[i, j]
    return pull, curvature


@kernel
def untied(nodes: Real, count: int, owned: int, step: Real) -> Real:
    """J s"""
    if not len(nodes):
        return step
    (leaders, offsets), moves = _followed(nodes, count, owned, len(step)), np.empty(len(step))
    for i in range(len(step)):
        moves[i] = step[leaders[i]] + offsets[i] * step[leaders[i] + (offsets[i] != 0)]
    return moves


@kernel
def _followed(nodes: Real, count: int, owned: int, size: int) -> tuple[Indices, Real]:
    """The parameter that each one follows; and for an azimuth, how many widths it lies from its group's centre."""
    leaders, offsets, points = np.empty(size, np.int64), np.zeros(size), nodes.shape[1]
    for i in range(size):
        leaders[i] = i
    for first in range(0, owned, count):
        for group in range(len(nodes)):
            for n in range(points):
                leaders[first + group * points + n] = first + group * points
                offsets[first + group * points + n] = 0.0 if first else nodes[group, n]
    return leaders, offsets
