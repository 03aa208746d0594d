"""A ratio that bends the wrong way is best at a vertex, and a simplex has few of them."""

from __future__ import annotations

import math

import numpy as np

from pseudoopt.analysis.region import build_polyhedron
from pseudoopt.analysis.verdicts import verdict
from pseudoopt.dispatch.task import Finding, Task

_MAX_VERTICES = 3000


def compare_vertices(task: Task) -> Finding | None:
    """The best vertex, if the core is a quasiconcave ratio and the region is a simplex."""
    region, pieces = task.region, task.region.pieces
    if not task.goal.is_one_ratio() or len(pieces) != 1 or pieces[0].explicit is None:
        return None
    shape = build_polyhedron(region.lower, region.upper, pieces)
    if shape.limits.size != 1 or shape.size > _MAX_VERTICES:
        return None
    row, corner = shape.row(0), shape.lower
    edges = (shape.limits[0] - row @ corner) / row
    is_simplex = np.isfinite(edges).all() and (edges > 0).all()
    if not (is_simplex and (shape.is_equality[0] or row[0] > 0)):
        return None
    if (corner + edges > shape.upper).any():
        return None
    if not verdict(region.facts(thorough=True), task.goal.core, -1):
        return None
    task.begin("vertices")
    best, best_value = corner, math.inf if shape.is_equality[0] else task.value(corner)
    for index in range(shape.size):
        task.loop.check_time()
        vertex = corner.copy()
        vertex[index] += edges[index]
        value = task.value(vertex)
        if math.isnan(value + best_value):
            return None
        if value < best_value:
            best, best_value = vertex, value
    return Finding("point", best, best_value)
