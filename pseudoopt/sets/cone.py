"""The second-order cone."""

import numpy as np

from pseudoopt.arrays import Array
from pseudoopt.sets.convex_set import ConvexSet


class SecondOrderCone(ConvexSet):
    """‖u‖ ≤ slope·t, where x − apex = (u, t) and the slope is not zero."""

    description = "a second-order cone"

    def __init__(self, apex: Array, slope: float = 1.0) -> None:
        self.apex, self._slope, self._side = apex, abs(slope), np.sign(slope)

    def project(self, v: Array) -> Array:
        offset = v - self.apex
        width, height = np.linalg.norm(offset[:-1]), self._side * offset[-1]
        if width <= self._slope * height:
            return v
        height = (self._slope * width + height) / (1 + self._slope**2)
        if height <= 0:
            return self.apex.copy()
        across = offset[:-1] * (self._slope * height / width)
        return self.apex + np.append(across, self._side * height)

    def support(self, direction: Array, near: Array | None = None) -> float:
        is_polar = self._slope * np.linalg.norm(direction[:-1]) <= -self._side * direction[-1]
        return float(direction @ self.apex) if is_polar else np.inf
