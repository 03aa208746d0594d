"""A box cut by one linear row: capped and weighted simplices, budgets, halfspaces and slabs."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pseudoopt.arrays import EPS, Array, Numeric
from pseudoopt.sets.box import box_support
from pseudoopt.sets.convex_set import ConvexSet


class BoxRow(ConvexSet):
    """lower ≤ x ≤ upper and least ≤ row·x ≤ most, where no entry of `row` is zero.

    Given matrices, it is the product of one such set for each of their rows.
    """

    def __init__(self, lower: Array, upper: Array, row: Array, least: Numeric, most: Numeric):
        # Flipping the entries with a negative weight leaves only positive weights to handle.
        lower, upper, row = np.atleast_2d(lower, upper, row)
        self._flip, self._row = np.sign(row), np.abs(row)
        self._lower = np.where(row > 0, lower, -upper)
        self._upper = np.where(row > 0, upper, -lower)
        self._least, self._most = np.reshape(least, (-1, 1)), np.reshape(most, (-1, 1))
        self._each = np.arange(len(row))[:, None]
        self._shift = np.zeros((len(row), 1))
        self._is_unboxed = bool(np.isinf(lower).all() and np.isinf(upper).all())
        self._is_one_knapsack = len(row) == 1 and bool(np.isfinite(self._lower).all())
        shape = "one linear row" if self._is_unboxed else "a box with one linear row"
        self.description = shape if len(row) == 1 else f"{len(row)} blocks, each {shape}"

    def _total(self, x: Array) -> Array:
        return np.vecdot(self._row, x)[:, None]

    def _clip(self, x: Array) -> Array:
        return x if self._is_unboxed else np.minimum(np.maximum(x, self._lower), self._upper)

    def project(self, v: Array) -> Array:
        v = v.reshape(self._row.shape) * self._flip
        x = self._clip(v)
        total = self._total(x)
        target = np.minimum(np.maximum(total, self._least), self._most)
        if (total != target).any():
            quick = self._by_newton(v, target)
            x = self._by_search(v, target) if quick is None else quick
            if quick is None and not self._meets(x, target):
                x = self._by_search(x, target)  # restores the digits that a far `v` costs
        return (x * self._flip).ravel()

    def _meets(self, x: Array, target: Array) -> bool:
        return bool((np.abs(self._total(x) - target) <= 64 * EPS * self._total(np.abs(x))).all())

    def _by_newton(self, v: Array, target: Array) -> Array | None:
        """A few Newton steps from the last shift, which is usually near in a descent."""
        shift, row = self._shift, self._row
        for _ in range(5):
            moved = v - shift * row
            x = self._clip(moved)
            if self._meets(x, target):
                self._shift = shift
                return x
            slope = self._total(row * (x == moved))
            if not slope.all():
                break
            shift = shift + (self._total(x) - target) / slope
        return None

    def _by_search(self, v: Array, target: Array) -> Array:
        row = self._row
        knots = np.sort(np.hstack([(v - self._upper) / row, (v - self._lower) / row]), axis=1)
        left, right = self._bracket(
            knots, lambda shift: self._total(self._clip(v - shift * row)) > target
        )
        # Between two knots the total is linear in the shift.
        free = ((v - self._upper) / row <= left) & ((v - self._lower) / row >= right)
        anchor = np.where(np.isfinite(right), right, np.where(np.isfinite(left), left, 0.0))
        slope = self._total(row * free)
        excess = self._total(self._clip(v - anchor * row)) - target
        self._shift = anchor + excess / np.where(slope > 0, slope, np.inf)
        return self._clip(v - self._shift * row)

    def _bracket(self, knots: Array, is_before: Callable[[Array], Array]) -> tuple[Array, Array]:
        """In each sorted row, the last knot where a falling test holds, and the next."""
        ends = np.full((len(knots), 1), np.inf)
        knots = np.hstack([-ends, knots, ends])
        low = np.zeros((len(knots), 1), dtype=int)
        high = low + knots.shape[1] - 1
        for _ in range(knots.shape[1].bit_length()):
            middle = (low + high) // 2
            knot = knots[self._each, middle]
            before = (knot == -np.inf) | ((knot < np.inf) & is_before(knot))
            low, high = np.where(before, middle, low), np.where(before, high, middle)
        return knots[self._each, low], knots[self._each, high]

    def support(self, direction: Array, near: Array | None = None) -> float:
        # By duality, the least over prices p of: the row's worth at p + the box's support at
        # direction − p·row. That is piecewise linear, with knots at zero and at direction / row.
        row, lower, upper = self._row, self._lower, self._upper
        rates = direction.reshape(row.shape) * self._flip / row
        if self._is_unboxed and np.ptp(rates, axis=1).any():
            return np.inf

        def is_falling(price: Array) -> Array:
            bought = self._total(np.where(rates > price, upper, lower))
            return ~(bought <= np.where(price >= 0, self._most, self._least))

        def worth(price: Array) -> Array:
            limit = np.where(price > 0, self._most, np.where(price < 0, self._least, 0.0))
            total = (price * limit)[:, 0] + box_support((rates - price) * row, lower, upper)
            return np.where(np.isfinite(price[:, 0]), total, np.inf)

        with np.errstate(invalid="ignore"):
            if self._is_one_knapsack:
                return float(np.fmin(worth(self._knapsack_price(rates[0]))[0], np.inf))
            knots = np.sort(np.hstack([rates, np.zeros((len(row), 1))]), axis=1)
            left, right = self._bracket(knots, is_falling)
            return float(np.fmin(np.fmin(worth(left), worth(right)), np.inf).sum())

    def _knapsack_price(self, rates: Array) -> Array:
        """The best price for one row with finite lower bounds: fill the best rates first."""
        order = np.argsort(-rates)
        capacity = (self._row * (self._upper - self._lower))[0, order]
        emptiest = self._total(self._lower).item()
        totals = emptiest + capacity.cumsum()
        last = np.searchsorted(totals, [self._most.item(), self._least.item()])
        at_most, at_least = rates[order[np.minimum(last, rates.size - 1)]]
        if last[0] == rates.size or at_most <= 0:  # the upper limit does not bind
            at_most = min(at_least, 0.0) if self._least.item() > emptiest else 0.0
        return np.array([[at_most]])
