"""A function whose convexity the analyser proved from its formula, as one atom."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from pseudoopt.arrays import Array, Mask, Numeric
from pseudoopt.atoms.atom import Conic, Ranges, SlopeReader
from pseudoopt.atoms.families import Elementwise
from pseudoopt.atoms.tangents import touching_points
from pseudoopt.forms.cones import Rows
from pseudoopt.forms.formulas import ARGUMENT, Formula
from pseudoopt.forms.growth import Growth
from pseudoopt.forms.intervals import Interval

_FARTHEST = 1e30


class Perspective(Elementwise):
    """v·g(u / v), for v ≥ 0 and a g that is convex over `reach`. With v = 1 it is g itself.

    Each entry has a g of its own, which the third argument numbers from 1. Outside `reach`, g goes
    on along its tangent. `trends` is the monotonicity in u, and in v.
    """

    name = "perspective"
    degree = 1.0
    has_exact_cones = False

    def __init__(self, g: Formula, reach: Interval, trends: Sequence[tuple[Array, Array]]) -> None:
        self._algebra, self._g, self._trends = g.algebra, g, trends
        self._slopes = slopes_of(g)
        self._bend = self._slopes[0].derivative()
        rows, ends, self._poles = np.arange(g.algebra.size), [], []
        for end, inward in zip(reach, (1.0, -1.0), strict=True):
            end = np.clip(end, -_FARTHEST, _FARTHEST)
            is_steep = ~np.isfinite(sum(self._at(self._slopes, end, rows)[0]))
            is_pole = ~np.isfinite(self._at([g], end, rows)[0][0])
            ends.append(end + inward * is_steep * (1e-14 * np.abs(end) + 1 / _FARTHEST))
            self._poles.append(np.where(is_pole, end, -inward * np.inf))
        self._reach = Interval(*ends)

    def settings(self) -> tuple[Hashable, ...]:
        return (self,)

    def _at(self, formulas: Sequence[Formula], ratio: Array, rows: Array) -> tuple[Any, ...]:
        """The formulas' values, and their absolute terms."""
        generators = self._algebra.values(ratio, rows)
        return tuple(zip(*(formula.value(generators, rows) for formula in formulas), strict=True))

    def _rows(self, number: Numeric) -> Array:
        return np.clip(np.nan_to_num(number) - 1, 0, self._algebra.size - 1).astype(int)

    def _place(self, u: Numeric, v: Numeric, number: Numeric) -> tuple[Array, Array]:
        rows, ratio = self._rows(number), np.nan_to_num(u / np.abs(v), nan=1.0)
        return np.clip(ratio, self._reach.lo[rows], self._reach.hi[rows]), rows

    def value(self, *args: Numeric) -> Numeric:
        return self.forward(*args)[0]

    def forward(self, *args: Numeric) -> tuple[Numeric, Any]:
        (u, v, _), (ratio, rows) = args, self._place(*args)
        (height, along_u, along_v), _ = self._at([self._g, *self._slopes], ratio, rows)
        value = v * height + along_u * (u - ratio * v)
        is_past_pole = (u / v <= self._poles[0][rows]) | (u / v >= self._poles[1][rows])
        return np.where(is_past_pole, np.inf, value)[()], (along_u, along_v)

    def partials(self, memo: Any, *args: Numeric) -> tuple[Numeric, ...]:
        return *memo, np.zeros(np.shape(args[0]))

    def partial_terms(self, partials: Sequence[Array], *args: Numeric) -> list[Array]:
        terms = self._at(self._slopes, *self._place(*args))[1]
        return [*(np.reshape(part, partials[0].shape) for part in terms), 0 * partials[2]]

    def hessian_product(
        self, adjoint: Numeric, memo: Any, args: Sequence[Numeric], tangents: Sequence[Array]
    ) -> list[Array]:
        ratio, rows = self._place(*args)
        bend = adjoint * self._at([self._bend], ratio, rows)[0][0] / np.abs(args[1])
        ratio = np.reshape(ratio, (-1, 1))
        change = np.reshape(bend, (-1, 1)) * (tangents[0] - ratio * tangents[1])
        return [change, -ratio * change, 0 * tangents[2]]

    def curvature(self, ranges: Ranges) -> tuple[Mask, Mask]:
        return True, False

    def monotonicity(self, index: int, ranges: Ranges) -> tuple[Mask, Mask]:
        if index == len(self._trends):  # the entries' numbers
            return False, False
        rows = self._rows(ranges[2].lo)
        return self._trends[index][0][rows], self._trends[index][1][rows]

    def conic(self, conic: Conic, u: Rows, v: Rows, number: Rows) -> SlopeReader:
        near, rows = self._place(*conic.near)
        reach = Interval(self._reach.lo[rows], self._reach.hi[rows])
        size = u.typical() / v.typical()
        ratios = touching_points(np.clip(near, -1e6 * size, 1e6 * size), size, reach)
        count = ratios.shape[1]
        slopes = np.array(self._at(self._slopes, ratios.ravel(), np.repeat(rows, count))[0])
        is_usable = np.isfinite(slopes).all(axis=0)
        along_u, along_v = np.where(is_usable, slopes, 0.0)
        planes = u.repeated(count) * along_u + v.repeated(count) * along_v
        cuts = conic.cones.nonnegative((conic.result.repeated(count) - planes) * is_usable)

        def touched(duals: Array) -> Array:
            shares = (cuts.dual(duals) * is_usable).reshape(ratios.shape)
            return np.vecdot(shares, ratios) / shares.sum(axis=1)

        return touched

    def touching(self, at: Sequence[Array], found: Array) -> tuple[Array, ...]:
        """Where u and v both vanish, only the multipliers tell which ratio the tangent needs."""
        u, v, number = at
        is_lost = np.isfinite(found) & ~(np.abs(u - found * v) < 0.1 * np.abs(u))
        scale = np.maximum(v, 1e-12 * (v.max() or 1.0))
        return np.where(is_lost, found * scale, u), np.where(is_lost, scale, v), number

    def growth(self, u: Growth, v: Growth, number: Growth) -> Growth:
        rows = self._rows(np.ravel(number.lead))
        u, v = u.reshape((-1,)), v.reshape((-1,))
        ratio = Growth.of(u.order - v.order, u.lead / v.lead)
        own = self._g.growth(self._algebra.growths(ratio, rows), rows)
        return Growth.of(own.order + v.order, own.lead * v.lead)


def slopes_of(g: Formula) -> tuple[Formula, Formula]:
    """The derivatives of v·g(u / v) by u and by v, as formulas in u / v."""
    slope = g.derivative()
    return slope, g - slope * g.algebra.symbol(ARGUMENT)
