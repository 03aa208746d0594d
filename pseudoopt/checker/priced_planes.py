"""Bounds on a polyhedron from a tangent and prices, for the shapes whose nodes must be cheap.

They say what `duality.least` would say, with the matrices laid out once for a whole search.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pseudoopt import tolerances
from pseudoopt.analysis.dense_outcomes import LinearOutcomes, QuadraticOutcomes
from pseudoopt.arrays import Array, dense, is_sparse
from pseudoopt.forms.intervals import Interval
from pseudoopt.sets.polyhedron import Polyhedron


class PricedPlane(NamedTuple):
    """`at` is a point for quadratic outcomes, and the root of each numerator for linear ones."""

    at: Array
    rows: PricedRows
    prices: Array


class Plane(NamedTuple):
    """The slopes and then the constant, and the absolute terms behind each."""

    coefficients: Array
    terms: Array


class PricedRows:
    """Some rows of a polyhedron. The others have no price."""

    def __init__(self, polyhedron: Polyhedron, chosen: Array) -> None:
        self.polyhedron, self.is_equality = polyhedron, polyhedron.is_equality[chosen]
        self.matrix, self.limits = polyhedron.rows[chosen], polyhedron.limits[chosen]
        if is_sparse(self.matrix) and self.matrix.shape[0] * polyhedron.size <= 50_000:
            self.matrix = dense(self.matrix)  # small, and several times quicker so
        self._transposed, self._absolute = self.matrix.T, abs(self.matrix).T
        self._floors = np.where(self.is_equality, -np.inf, 0.0)

    def least(self, plane: Plane, prices: Array, box: Interval, grain: Array) -> float:
        """Of the plane on the rows and the box."""
        prices = np.maximum(prices, self._floors)
        sizes = np.abs(prices)
        slope = plane.coefficients[:-1] + self._transposed @ prices
        terms = plane.terms[:-1] + self._absolute @ sizes
        value = plane.coefficients[-1] - prices @ self.limits
        value += slope @ np.where(slope > 0, box.lo, box.hi)
        total = plane.terms[-1] + sizes @ np.abs(self.limits) + terms @ np.maximum(-box.lo, box.hi)
        value -= tolerances.CANCELLATION * total + tolerances.SHIFT_ROUNDING * (terms @ grain)
        return float(value) if math.isfinite(value) else -math.inf


def linear_plane(outcomes: LinearOutcomes, weights: Array, roots: Array) -> Plane:
    """For any s > 0, −√N is at least −N/(2s) − s/2."""
    roots, factors = np.abs(roots), weights.copy()
    factors[1::2] /= -2 * roots
    plane = Plane(factors @ outcomes.matrix, np.abs(factors) @ outcomes.absolute)
    plane.coefficients[-1] -= (constant := weights[1::2] @ roots / 2)
    plane.terms[-1] += constant
    return plane


def quadratic_plane(outcomes: QuadraticOutcomes, weights: Array, x: Array) -> Plane:
    """With v = (x, 1), √q is at least Q·v/√q(x), and q at least 2·Q·v − q(x)."""
    v = np.append(x, 1.0)
    image, reach = outcomes.matrix @ v, outcomes.roots @ np.abs(v)
    square, linear = v @ image, weights[0] * outcomes.linear
    if outcomes.is_ratio:
        square += tolerances.CANCELLATION * reach * reach  # a larger divisor keeps it valid
        factor = weights[1] / np.sqrt(square)
        return Plane(linear + factor * image, np.abs(linear) + factor * reach * outcomes.roots)
    factor = 2 * weights[0]
    plane = Plane(linear + factor * image, np.abs(linear) + factor * reach * outcomes.roots)
    plane.coefficients[-1] -= weights[0] * square
    plane.terms[-1] += weights[0] * reach * reach
    return plane
