"""A ratio that bends the wrong way is best at a vertex, and a simplex has few of them."""

from __future__ import annotations

import math

import numpy as np

from pseudoopt.analysis.ratios import positive_ratio, pseudoconvexity
from pseudoopt.analysis.region import build_polyhedron
from pseudoopt.arrays import Array
from pseudoopt.dispatch.task import Finding, Task

_MAX_VERTICES = 3000


def simplex_edges(task: Task) -> Array | None:
    """The edges from the lower corner, if the core is a quasiconcave ratio on a simplex."""
    region, pieces = task.region, task.region.pieces
    if len(pieces) != 1 or pieces[0].explicit is None or region.lower.size > _MAX_VERTICES:
        return None
    shape = build_polyhedron(region.lower, region.upper, pieces)
    if shape.limits.size != 1:
        return None
    row, corner = shape.row(0), shape.lower
    edges = (shape.limits[0] - row @ corner) / row
    is_simplex = np.isfinite(edges).all() and (edges > 0).all()
    if not (is_simplex and (shape.is_equality[0] or row[0] > 0)):
        return None
    if (corner + edges > shape.upper).any():
        return None
    facts, core = region.facts(thorough=True), task.goal.core
    ratio = positive_ratio(facts, -core)
    return edges if ratio and pseudoconvexity(facts, ratio) else None


def compare_vertices(task: Task) -> Finding | None:
    """The best vertex, unless the model is of another kind or is not defined at them all."""
    edges, corner = simplex_edges(task), task.region.lower
    if edges is None:
        return None
    task.begin("vertices")
    best, best_value = (
        corner,
        math.inf if task.region.pieces[0].condition.equality else task.value(corner),
    )
    for index in range(corner.size):
        task.loop.check_time()
        vertex = corner.copy()
        vertex[index] += edges[index]
        value = task.value(vertex)
        if not math.isfinite(value) or math.isnan(best_value):
            return None
        if value < best_value:
            best, best_value = vertex, value
    return Finding("point", best, best_value)
