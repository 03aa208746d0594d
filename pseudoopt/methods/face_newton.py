"""Newton steps within a polyhedron, for when first-order progress is slow."""

from __future__ import annotations

import numpy as np

from pseudoopt.arrays import EPS, Array, dense, largest
from pseudoopt.methods.conjugate_gradients import face_step
from pseudoopt.methods.interface import Point, Step, Steps
from pseudoopt.methods.line_search import interpolating_search, secant_search
from pseudoopt.methods.quadratic_program import minimize_quadratic
from pseudoopt.sets.convex_set import ConvexSet
from pseudoopt.sets.polyhedron import Polyhedron

WHOLE_HESSIAN_UP_TO = 600
MAX_FACTORISED = 2000
_MAX_DENSE_ENTRIES = 20_000_000
_EXACT_SEARCH_FROM = 100  # entries, from which an evaluation is nothing beside a Newton step
_BLUR = 1e4


class FaceNewton:
    """Factorises the Hessian on the entries that can move, or runs matrix-free if they are many.

    Many is over 2,000, unless the model holds a dense matrix as large as that Hessian already.
    It keeps a quadratic objective's Hessian from one solve to the next.
    """

    def __init__(self) -> None:
        self._constant_hessian: Array | None = None
        self._is_exact = False  # whether the last direction came from a factorisation
        self.has_converged = False  # whether such a step promised no more than rounding

    @staticmethod
    def suits(region: ConvexSet) -> bool:
        shape = region.polyhedron
        return shape is not None and shape.limits.size * shape.size <= _MAX_DENSE_ENTRIES

    def steps(self, point: Point, region: ConvexSet) -> Steps:
        self.has_converged = False
        while (direction := self.direction(point, region)) is not None:
            end = _in_set(point.x + direction, region)
            direction = end - point.x
            slope = float(point.gradient @ direction)
            # An ill-conditioned value has rounding far above its last digit. It must not veto a
            # step that promises less than that, since the gradient still gains by it.
            blur = _BLUR * point.noise()
            if not direction.any() or not slope < blur:
                return
            reference = point.value + blur * (self._is_exact and -slope <= blur)
            found = interpolating_search(point, direction, min(slope, 0.0), reference, end)
            if found is None:
                return
            if point.x.size >= _EXACT_SEARCH_FROM and -slope > 1e3 * blur:
                longest = _longest(point.x, direction, region)
                found = secant_search(point, direction, *found, longest)
            point, length = found
            yield Step(point, length, abs(slope) / float(np.linalg.norm(direction) or np.inf))
            if self._is_exact and -slope <= 1e-2 * blur:
                self.has_converged = True
                return

    def direction(self, point: Point, region: ConvexSet) -> Array | None:
        shape, x, gradient = region.polyhedron, point.x, point.gradient
        if shape is None or not gradient.any():
            return None
        rows = dense(shape.rows)
        room = shape.limits - rows @ x
        is_tight = shape.is_equality | (room <= 1e-11 * (np.abs(rows) @ np.abs(x)))
        room[is_tight] = 0.0
        self._is_exact = True
        if x.size <= WHOLE_HESSIAN_UP_TO:
            moving: Array | slice = slice(None)
            hessian = self.whole_hessian(point)
        else:
            is_free = (x > shape.lower) & (x < shape.upper)
            probe = region.project(x - 1e-3 * (largest(x) or 1.0) / largest(gradient) * gradient)
            moving = np.flatnonzero(is_free | (probe != x))
            if moving.size == 0:
                return None
            entries = moving.size * x.size
            is_small = moving.size <= MAX_FACTORISED and entries <= _MAX_DENSE_ENTRIES
            self._is_exact = is_small or entries <= point.objective.dense_entries
            if not self._is_exact:
                return face_step(point, is_free, rows[is_tight])
            columns = np.zeros((x.size, moving.size))
            columns[moving, np.arange(moving.size)] = 1.0
            hessian = _symmetric(point.objective.hessian(point)(columns)[moving])
        lower, upper = (shape.lower - x)[moving], (shape.upper - x)[moving]
        moves = Polyhedron(lower, upper, rows[:, moving], room, shape.is_equality)
        move = minimize_quadratic(hessian, gradient[moving], moves)
        if move is None:
            return None
        direction = np.zeros(x.size)
        direction[moving] = move
        return direction

    def whole_hessian(self, point: Point) -> Array:
        if self._constant_hessian is not None:
            return self._constant_hessian
        hessian = _symmetric(point.objective.hessian(point)(np.eye(point.x.size)))
        if point.objective.is_quadratic:
            self._constant_hessian = hessian
        return hessian


def _longest(x: Array, direction: Array, region: ConvexSet) -> float:
    """How many times the direction fits inside the polyhedron."""
    shape = region.polyhedron
    assert shape is not None
    room = np.concatenate([shape.upper - x, x - shape.lower, shape.limits - shape.rows @ x])
    rise = np.concatenate([direction, -direction, (shape.rows @ direction) * ~shape.is_equality])
    return float(np.clip((room[rise > 0] / rise[rise > 0]).min(initial=np.inf), 1.0, 100.0))


def _in_set(x: Array, region: ConvexSet) -> Array:
    """The projection, unless the rows hold to rounding: it would lift entries off their bounds."""
    shape = region.polyhedron
    assert shape is not None
    clipped = np.clip(x, shape.lower, shape.upper)
    excess = shape.rows @ clipped - shape.limits
    excess = np.where(shape.is_equality, np.abs(excess), excess)
    is_met = (excess <= 16 * EPS * (abs(shape.rows) @ np.abs(clipped))).all()
    return clipped if is_met else region.project(x)


def _symmetric(matrix: Array) -> Array:
    matrix = matrix + matrix.T
    matrix *= 0.5
    return matrix if np.isfinite(matrix.sum()) else np.nan_to_num(matrix, posinf=0.0, neginf=0.0)
