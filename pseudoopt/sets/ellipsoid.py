"""Ellipsoids."""

import numpy as np
import scipy.linalg

from pseudoopt.arrays import EPS, Array
from pseudoopt.sets.convex_set import ConvexSet


class Ellipsoid(ConvexSet):
    """(x − center)ᵀ·matrix·(x − center) ≤ level. A vector stands for a diagonal matrix."""

    description = "an ellipsoid"

    def __init__(
        self, matrix: Array, center: Array, level: float, axes: Array | None = None
    ) -> None:
        """`axes` are the eigenvectors, if `matrix` holds only the eigenvalues."""
        self.center, self._axes = center, axes
        values, self._axes = (matrix, axes) if matrix.ndim == 1 else scipy.linalg.eigh(matrix)
        self._values = values / level

    def _along_axes(self, v: Array) -> Array:
        return v if self._axes is None else v @ self._axes

    def project(self, v: Array) -> Array:
        y, values = self._along_axes(v - self.center), self._values
        if values @ y**2 <= 1:
            return v
        # Newton's method on 1/‖·‖ − 1, which is concave in the multiplier and nearly linear.
        multiplier = 0.0
        for _ in range(100):
            shrunk = y / (1 + multiplier * values)
            size = np.sqrt(values @ shrunk**2)
            if size <= 1 + 4 * EPS:
                break
            slope = (values**2 / (1 + multiplier * values)) @ shrunk**2
            multiplier += (size - 1) * size**2 / slope
        shrunk /= max(size, 1.0)
        return self.center + (shrunk if self._axes is None else self._axes @ shrunk)

    def support(self, direction: Array, near: Array | None = None) -> float:
        reach = np.sqrt((self._along_axes(direction) ** 2 / self._values).sum())
        return float(direction @ self.center + reach)
