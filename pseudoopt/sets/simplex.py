"""The simplex, and the solid simplex under a budget."""

import numpy as np

from pseudoopt.arrays import Array
from pseudoopt.sets.convex_set import ConvexSet

_SORT_BELOW = 400


class Simplex(ConvexSet):
    """x ≥ 0 with Σx = total, or Σx ≤ total if `solid`."""

    def __init__(self, size: int, total: float, solid: bool = False) -> None:
        self.total, self.solid = total, solid
        self.description = "a simplex with a budget" if solid else "a simplex"
        self._counts = np.arange(1.0, size + 1) if size < _SORT_BELOW else None

    def project(self, v: Array) -> Array:
        if self.solid:
            clipped = np.maximum(v, 0.0)
            if clipped.sum() <= self.total:
                return clipped
        shift = self._shift(v)
        if abs(shift) > 1e3 * self.total:  # the subtraction would leave few correct digits
            v = v - v.max()
            shift = self._shift(v)
        shifted = v - shift
        return np.maximum(shifted, 0.0, out=shifted)

    def _shift(self, v: Array) -> float:
        if self._counts is not None:
            ordered = -v
            ordered.sort()
            shifts = (np.add.accumulate(ordered) + self.total) / self._counts
            return -shifts.item(shifts.argmin())
        while True:  # Michelot's iteration: each pass drops entries that must be zero
            shift = (v.sum() - self.total) / v.size
            above = v[v > shift]
            if above.size in (v.size, 0):
                return shift
            v = above

    def support(self, direction: Array, near: Array | None = None) -> float:
        best = direction.item(direction.argmax())
        return self.total * (max(best, 0.0) if self.solid else best)
