"""Nodes of a quadratic or a Sharpe ratio under a few rows, by pivoting from the parent's face."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesv

from pseudoopt.analysis.dense_outcomes import QuadraticOutcomes
from pseudoopt.arrays import Array, dense
from pseudoopt.checker.cover import Cover, Part
from pseudoopt.checker.priced_planes import PricedPlane, PricedRows
from pseudoopt.dispatch.branching.relaxed import Relaxed

MAX_ROWS = 60
_BLOCK_PIVOTS, _MAX_PIVOTS = 12, 60  # whole blocks can cycle, so single pivots follow
_RIDGE = 1e-13  # keeps a face solvable when its rows are dependent
_ROUNDING = 1e-11


class Face(NamedTuple):
    """For the unknowns and then the rows: −1 if held at the floor, +1 at the cap, and else 0."""

    sides: Array
    rate: float  # the weight τ on the linear part of ½·q + τ·linear


class QuadraticNodes:
    """Only the unknowns in `columns` are solved for. The others are in no row, and cost nothing."""

    def __init__(
        self, cover: Cover, outcomes: QuadraticOutcomes, rows: Array, columns: Array
    ) -> None:
        self._rows, self._columns = PricedRows(cover.polyhedron, rows), columns
        self._is_ratio, self._size = outcomes.is_ratio, cover.instance.size
        self._sizes = sizes = cover.instance.sizes[columns]
        kept, units = np.append(columns, self._size), np.append(sizes, 1.0)
        matrix = outcomes.matrix[np.ix_(kept, kept)] * np.outer(units, units)
        self._unit = float(matrix.diagonal()[:-1].max()) or 1.0
        matrix, linear = matrix / self._unit, outcomes.linear[kept] * units / self._unit
        limiting = dense(self._rows.matrix)[:, columns] * sizes
        self._row_units = np.maximum(np.linalg.norm(limiting, axis=1), 1e-300)
        limiting, n, m = limiting / self._row_units[:, None], columns.size, rows.size
        self._system = np.block(
            [[matrix[:n, :n] + _RIDGE * np.eye(n), limiting.T], [limiting, -_RIDGE * np.eye(m)]]
        )
        self._offsets = np.append(matrix[:n, n], -self._rows.limits / self._row_units)
        self._linear = np.append(linear[:n], np.zeros(m))
        self._matrix, self._constant = matrix, linear[n]
        # A row's price is an unknown too, which is held at zero while the row is slack.
        self._price_floors = np.where(self._rows.is_equality, -np.inf, 0.0)
        self._price_caps, self._signs = np.full(m, np.inf), np.append(np.ones(n), -np.ones(m))
        self._cold = Face(np.append(np.zeros(n), np.where(self._rows.is_equality, 0.0, -1.0)), 0.5)

    def solve(self, part: Part, weights: Array, start: Face | None) -> Relaxed | None:
        """With no weight on the numerator, it finds a ratio's least denominator."""
        n, (sides, rate) = self._columns.size, start or self._cold
        lo = np.concatenate([part.box.lo[self._columns] / self._sizes, self._price_floors])
        hi = np.concatenate([part.box.hi[self._columns] / self._sizes, self._price_caps])
        is_open = hi - lo > _ROUNDING
        sides, rate = np.where(is_open, sides, -1.0), rate * bool(weights[0])
        for pivots in range(_MAX_PIVOTS):
            free = np.flatnonzero(sides == 0)
            v = np.where(sides < 0, lo, hi)
            v[free] = 0.0
            if free.size:
                block = self._system[free]
                targets = np.array([block @ v + self._offsets[free], self._linear[free]])
                _, _, moves, failure = dgesv(block[:, free], -targets.T)
                if failure:
                    return None
                v[free] = moves[:, 0]
            if self._is_ratio and weights[0]:
                # On a face, the ratio is best where τ is q over the gain at τ = 0.
                gain = -(self._linear @ v + self._constant)
                rate = self._square(v[:n]) / gain if gain > 0 else 4 * rate
            if free.size:
                v[free] += rate * moves[:, 1]
            slopes = (self._system @ v + self._offsets + rate * self._linear) * self._signs
            excess = np.maximum(np.maximum(lo - v, v - hi), sides * slopes * is_open)
            wrong = np.flatnonzero(excess > _ROUNDING)
            if not wrong.size:
                return self._answer(v, Face(sides, rate))
            if pivots >= _BLOCK_PIVOTS:
                wrong = excess.argmax(keepdims=True)
            sides[wrong] = np.where(sides[wrong], 0.0, np.sign(v[wrong] - lo[wrong]))
        return None

    def _square(self, v: Array) -> float:
        whole = np.append(v, 1.0)
        return float(whole @ self._matrix @ whole)

    def _answer(self, v: Array, face: Face) -> Relaxed | None:
        n, x = self._columns.size, np.zeros(self._size)
        x[self._columns] = v[:n] * self._sizes
        square = self._square(v[:n]) * self._unit
        linear = float(self._linear @ v + self._constant) * self._unit
        prices, level = v[n:] * self._unit / self._row_units, None
        if not self._is_ratio:
            outcomes, prices = np.array([linear + square]), prices / face.rate
        elif not square > 0 or (face.rate and linear >= 0):
            return None
        else:
            outcomes = np.array([linear, root := np.sqrt(square)])
            prices = prices / (face.rate or root)
            level = -root / face.rate if face.rate else None
        return Relaxed(x, outcomes, [PricedPlane(x, self._rows, prices)], level, face)
