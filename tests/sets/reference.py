"""Checks a set against the same constraints written for CVXPY or SciPy's LP solver."""

import cvxpy as cp
import numpy as np
import scipy.optimize
from numpy.testing import assert_allclose

from pseudoopt.arrays import dense
from pseudoopt.sets.polyhedron import Polyhedron

SCALES = (1e-6, 1.0, 1e6)


class Conic:
    """The projection and the support function of `constraints(x)`."""

    def __init__(self, size, constraints):
        self.size, self._x, self._v = size, cp.Variable(size), cp.Parameter(size)
        self._constraints = constraints(self._x)
        distance = cp.sum_squares(self._x) / 2 - self._v @ self._x
        self._nearest = cp.Problem(cp.Minimize(distance), self._constraints)
        self._width = cp.Parameter()
        boxed = [*self._constraints, self._x <= self._width, self._x >= -self._width]
        self._farthest = cp.Problem(cp.Maximize(self._v @ self._x), boxed)

    def project(self, v):
        self._v.value = v
        self._nearest.solve(cp.CLARABEL, tol_gap_abs=1e-9, tol_gap_rel=1e-9, tol_feas=1e-7)
        return self._x.value

    def support(self, direction):
        self._v.value = direction
        # Doubling a wide box shows an unbounded direction, which the solver itself can miss.
        values = []
        for self._width.value in (1e3, 2e3):
            values.append(self._farthest.solve(cp.CLARABEL))
        return values[0] if values[1] - values[0] < 1 else np.inf

    def violation(self, x):
        self._x.value = x
        return max(np.max(constraint.violation()) for constraint in self._constraints)


def linear_constraints(polyhedron):
    p = polyhedron
    rows, equal = dense(p.rows), p.is_equality
    has_lower, has_upper = np.isfinite(p.lower), np.isfinite(p.upper)

    def constraints(x):
        return (
            ([x[has_lower] >= p.lower[has_lower]] if has_lower.any() else [])
            + ([x[has_upper] <= p.upper[has_upper]] if has_upper.any() else [])
            + ([rows[equal] @ x == p.limits[equal]] if equal.any() else [])
            + ([rows[~equal] @ x <= p.limits[~equal]] if not equal.all() else [])
        )

    return constraints


def polyhedron(lower, upper, rows, limits, is_equality):
    rows = np.array(rows, dtype=float)
    count, size = rows.shape
    return Polyhedron(
        np.full(size, lower, dtype=float),
        np.full(size, upper, dtype=float),
        rows,
        np.full(count, limits, dtype=float),
        np.full(count, is_equality, dtype=bool),
    )


def stretched(p, scale):
    return Polyhedron(p.lower * scale, p.upper * scale, p.rows, p.limits * scale, p.is_equality)


def maximise(p, direction):
    """The greatest direction·x over a nonempty polyhedron, and where it is reached."""
    rows, equal, unit = dense(p.rows), p.is_equality, np.abs(direction).max() or 1.0
    result = scipy.optimize.linprog(
        -direction / unit,
        *(rows[~equal], p.limits[~equal], rows[equal], p.limits[equal]),
        bounds=np.column_stack([p.lower, p.upper]),
        options={"presolve": False},
    )
    assert result.status in (0, 3)
    return (-result.fun * unit, result.x) if result.status == 0 else (np.inf, None)


def assert_inside(p, x, tolerance=1e-10):
    assert (x >= p.lower).all() and (x <= p.upper).all()
    excess = p.rows @ x - p.limits
    terms = abs(p.rows) @ np.full(x.size, np.abs(x).max()) + np.abs(p.limits)
    assert (np.where(p.is_equality, np.abs(excess), excess) <= tolerance * terms + 1e-20).all()


def assert_nearest(p, v, x):
    """The variational inequality, with the worst point that an LP can find within reach."""
    assert_inside(p, x)
    reach = 1 + np.abs(x).max()
    lower, upper = np.maximum(p.lower, x - reach), np.minimum(p.upper, x + reach)
    best = maximise(Polyhedron(lower, upper, p.rows, p.limits, p.is_equality), v - x)[0]
    assert best - (v - x) @ x <= 1e-8 * reach * (1 + np.abs(v).sum())


def check_projection(make, reference, rng, count=4):
    """`make(scale)` is the set stretched by a scale, whose projection must stretch with it."""
    points = rng.normal(size=(count, reference.size)) * np.geomspace(0.1, 10, count)[:, None]
    expected = [reference.project(v) for v in points]
    points = np.vstack([points, 1e4 * points[-1]])
    for scale in SCALES:
        shape, given = make(scale), scale * points
        found = np.array([shape.project(v) for v in given]) / scale
        assert np.array_equal(given, scale * points)
        # An interior-point solver finds a minimiser to the square root of its tolerance.
        assert_allclose(found[:-1], expected, atol=2e-4)
        for v, x in zip(points, found, strict=True):
            assert reference.violation(x) <= 1e-9 * (1 + np.abs(x).max())
            assert ((found - x) @ (v - x)).max() <= 1e-10 * (1 + v @ v)
            assert_allclose(shape.project(scale * x) / scale, x, atol=1e-9 * (1 + np.abs(x).max()))


def check_support(make, reference, rng):
    v = 3 * rng.normal(size=reference.size)
    directions = [v, -np.abs(v), v * (rng.random(v.size) < 0.5), 0 * v]
    for direction in directions:
        expected = reference.support(direction)
        for scale in SCALES:
            assert_allclose(make(scale).support(direction / scale), expected, 1e-6, 1e-6)
