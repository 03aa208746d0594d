"""An ℓ1 ball within a box: a leverage or turnover limit beside limits on each position."""

from __future__ import annotations

import numpy as np

from pseudoopt.arrays import Array, largest
from pseudoopt.errors import InnerSolverError
from pseudoopt.sets.convex_set import ConvexSet


class BoxedTaxicabBall(ConvexSet):
    """Σ weights·|x − center| ≤ radius, and lower ≤ x ≤ upper."""

    def __init__(self, center: Array, radius: float, weights: Array, lower: Array, upper: Array):
        # A centre outside the box is the same as one on its edge, with less radius to spend.
        self.center, self.weights = np.clip(center, lower, upper), weights
        self.radius = radius - float(weights @ np.abs(self.center - center))
        if self.radius < -1e-12 * radius:
            raise InnerSolverError("an ℓ1 ball lies outside the bounds")
        self.radius = max(self.radius, 0.0)
        self._room_below, self._room_above = self.center - lower, upper - self.center
        is_boxed = np.isfinite(lower).any() or np.isfinite(upper).any()
        self.description = "an ℓ1 ball in a box" if is_boxed else "an ℓ1 ball"

    def _room(self, direction: Array) -> Array:
        return np.where(direction > 0, self._room_above, self._room_below)

    def project(self, v: Array) -> Array:
        offset = v - self.center
        room = self._room(offset)
        sizes = self._shrunk(np.abs(offset), room)
        if largest(offset) > 1e3 * largest(sizes):  # a far v costs digits, and may overspend
            sizes = self._shrunk(sizes, room)
        return self.center + np.copysign(sizes, offset)

    def _shrunk(self, sizes: Array, room: Array) -> Array:
        """clip(sizes − price·weights, 0, room), at the least price that meets the radius."""
        weights = self.weights
        spent = float(weights @ np.minimum(sizes, room))
        if spent <= self.radius:
            return np.minimum(sizes, room)
        # Each entry shrinks between two knots, so the spending is piecewise linear in the price.
        starts, ends = np.maximum(sizes - room, 0.0) / weights, sizes / weights
        knots, squares = np.concatenate([starts, ends]), weights * weights
        order = knots.argsort()
        knots, slopes = knots[order], np.concatenate([squares, -squares])[order].cumsum()
        # Summed from the far end, where nothing is spent, so that small sums keep their digits.
        spending = (slopes[:-1] * np.diff(knots))[::-1].cumsum()
        passed = min(int(np.searchsorted(spending, self.radius)), spending.size - 1)
        piece = spending.size - 1 - passed
        left = self.radius - (spending[passed - 1] if passed else 0.0)
        step = (
            min(left / slopes[piece], knots[piece + 1] - knots[piece]) if slopes[piece] > 0 else 0
        )
        shrunk = np.minimum(np.maximum(weights * (ends - knots[piece + 1] + step), 0.0), room)
        # Weights of very different sizes cost the running slopes digits. One Newton step mends it.
        normal = weights * ((shrunk > 0) & (shrunk < room))
        shrunk -= normal * ((weights @ shrunk - self.radius) / (normal @ normal or 1.0))
        return np.minimum(np.maximum(shrunk, 0.0), room)

    def support(self, direction: Array, near: Array | None = None) -> float:
        # By duality, at the rate of gain where buying the best entries first spends the radius.
        rates, room = np.abs(direction) / self.weights, self._room(direction)
        order = np.argsort(-rates)
        last = np.searchsorted((self.weights * room)[order].cumsum(), self.radius)
        price = rates[order[last]] if last < rates.size else 0.0
        is_bought = rates > price
        gain = ((rates - price) * self.weights)[is_bought] @ room[is_bought]
        return float(direction @ self.center + price * self.radius + gain)

    def projection_slopes(self, v: Array, projected: Array, rows: Array) -> Array:
        offset, moved = v - self.center, projected - self.center
        room = self._room(offset)
        if self.weights @ np.minimum(np.abs(offset), room) <= self.radius:
            return rows * (np.abs(offset) <= room)
        is_free = (moved != 0) & (np.abs(moved) < room * (1 - 1e-14))
        normal, slopes = np.copysign(self.weights, offset) * is_free, rows * is_free
        return slopes - np.outer(slopes @ normal, normal) / (normal @ normal or 1.0)
