"""Elementwise intervals, and the arithmetic on them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pseudoopt.arrays import Array, Mask, Numeric, Shape


class Interval(NamedTuple):
    """Bounds on each entry of an array. Either end may be infinite."""

    lo: Array
    hi: Array

    @classmethod
    def whole(cls, size: int) -> Interval:
        return cls(np.full(size, -np.inf), np.full(size, np.inf))

    @classmethod
    def spanning(cls, first: Numeric, second: Numeric) -> Interval:
        """From two ends in either order. An end that is NaN leaves nothing known."""
        lo, hi = np.minimum(first, second), np.maximum(first, second)
        return cls(np.fmax(lo, -np.inf), np.fmin(hi, np.inf))

    def signs(self) -> tuple[Mask, Mask]:
        """Where the entries are nonnegative, and where nonpositive."""
        return self.lo >= 0, self.hi <= 0

    def sign(self) -> int:
        """+1 if all entries are nonnegative, −1 if all are nonpositive, else 0."""
        return 1 if self.lo.min() >= 0 else -1 if self.hi.max() <= 0 else 0

    def reshape(self, shape: Shape) -> Interval:
        return Interval(self.lo.reshape(shape), self.hi.reshape(shape))

    def meet(self, lo: Numeric, hi: Numeric) -> Interval:
        return Interval(np.maximum(self.lo, lo), np.minimum(self.hi, hi))

    def magnitude(self) -> Interval:
        lo, hi = self
        return Interval(np.abs(np.maximum(np.maximum(lo, -hi), 0.0)), np.maximum(-lo, hi) + 0.0)

    def times(self, other: Interval) -> Interval:
        corners = np.array([a * b for a in self for b in other])
        corners[np.isnan(corners)] = 0.0  # 0·∞: the infinite end is never reached
        return Interval(corners.min(axis=0), corners.max(axis=0))

    def reciprocal(self) -> Interval:
        positive, negative = self.signs()
        near, far = self.magnitude()
        lo = np.where(positive, 1 / far, np.where(negative, -1 / near, -np.inf))
        hi = np.where(positive, 1 / near, np.where(negative, -1 / far, np.inf))
        return Interval(lo, hi)
