"""A polyhedron whose rows have known multipliers, which bound its support function at once."""

from __future__ import annotations

import numpy as np

from pseudoopt.arrays import Array, is_sparse
from pseudoopt.sets.box import box_support
from pseudoopt.sets.convex_set import ConvexSet
from pseudoopt.sets.polyhedron import Polyhedron
from pseudoopt.tolerances import ROUNDING


class PricedPolyhedron(ConvexSet):
    """For certificates only. Its projection is that of a box around it."""

    def __init__(self, polyhedron: Polyhedron, prices: Array) -> None:
        self._shape, self.prices = polyhedron, prices
        self._box = _budget_box(polyhedron) or polyhedron.implied_box

    def project(self, v: Array) -> Array:
        return np.clip(v, *self._box)

    def support(self, direction: Array, near: Array | None = None) -> float:
        shape = self._shape
        prices = np.where(shape.is_equality, self.prices, np.maximum(self.prices, 0.0))
        remainder = box_support(direction - prices @ shape.rows, *self._box)
        terms = np.abs(shape.limits) + (0 if near is None else abs(shape.rows) @ np.abs(near))
        return float(prices @ shape.limits + remainder + 2 * ROUNDING * np.abs(prices) @ terms)


def _budget_box(shape: Polyhedron) -> tuple[Array, Array] | None:
    """The box that one row of positive weights implies, which is quicker than trying them all."""
    if is_sparse(shape.rows) or shape.lower.min() == -np.inf:
        return None
    for index in (shape.rows > 0).all(axis=1).nonzero()[0][:1]:
        row = shape.rows[index]
        return shape.lower, np.minimum(
            shape.upper, shape.lower + (shape.limits[index] - row @ shape.lower) / row
        )
    return None
