"""Restates a linear cone program as the simplex method likes it: with bounds, and few rows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse

from pseudoopt.arrays import Array, Matrix
from pseudoopt.backends.program import ConeProgram


class LinearProgram(NamedTuple):
    """Minimise cost·x, with floors ≤ rows·x ≤ caps and lower ≤ x ≤ upper."""

    cost: Array
    lower: Array
    upper: Array
    floors: Array
    caps: Array
    rows: Matrix  # by columns


class WithBounds:
    """A row that only says that one free variable is nonnegative becomes that variable's bound."""

    def __init__(self, program: ConeProgram) -> None:
        rows, self._program = program.rows, program
        height, column = rows.shape[0], np.repeat(np.arange(rows.shape[1]), np.diff(rows.indptr))
        is_lone = (np.bincount(rows.indices, minlength=height) == 1) & (program.offset == 0)
        is_lone[: program.cones.zero] = False
        entries = np.flatnonzero(
            is_lone[rows.indices] & (rows.data > 0) & (program.lower[column] == -np.inf)
        )
        entries = entries[np.unique(column[entries], return_index=True)[1]]
        self._moved = rows.indices[entries], column[entries], rows.data[entries]
        self._is_kept, lower = np.ones(height, dtype=bool), program.lower.copy()
        self._is_kept[self._moved[0]], lower[self._moved[1]] = False, 0.0
        floors = -program.offset[self._is_kept]
        caps = np.where(np.arange(floors.size) < program.cones.zero, floors, np.inf)
        kept = _rows_of(rows, self._is_kept)
        self.linear = LinearProgram(program.cost, lower, program.upper, floors, caps, kept)

    def dual(self, own: Array, is_ray: bool = False) -> Array:
        """The multipliers of all the program's rows, from those of the rows that were kept."""
        dual, (row, column, weight) = np.zeros(self._is_kept.size), self._moved
        dual[self._is_kept] = own
        if row.size:
            cost = 0.0 if is_ray else self.linear.cost
            left, terms = cost - own @ self.linear.rows, np.abs(self.linear.cost)
            dual[row] = np.where(left > 1e-13 * terms, left, 0.0)[column] / weight
        return dual


class Dual:
    """The dual of a program with many rows and few true unknowns.

    A variable that appears in one row only, as the excess over a kink does, becomes a bound on that
    row's multiplier. What is left has a row for each true unknown.
    """

    @classmethod
    def if_smaller(cls, primal: LinearProgram) -> Dual | None:
        height, has_plain_bounds = primal.floors.size, np.isin(primal.lower, (0.0, -np.inf)).all()
        if height < 50 or not has_plain_bounds or primal.upper.min() < np.inf:
            return None
        shared = np.count_nonzero(np.diff(primal.rows.indptr) > 2)
        dual = cls(primal) if shared < 0.9 * height else None
        return dual if dual and dual.linear.floors.size < 0.9 * height else None

    def __init__(self, primal: LinearProgram) -> None:
        self._primal, rows = primal, primal.rows
        is_inequality, counts = primal.caps == np.inf, np.diff(rows.indptr)
        # A free variable in one row fixes that row's multiplier, which moves the row into the cost.
        column = np.flatnonzero((counts == 1) & (primal.lower < 0))
        self._tight = self._lone(rows, column, primal.cost, is_inequality)
        self._fixed = np.zeros(primal.floors.size)
        self._fixed[self._tight[0]] = primal.cost[self._tight[1]] / self._tight[2]
        cost = primal.cost - self._fixed @ rows if self._tight[0].size else primal.cost
        self._open = np.flatnonzero(self._fixed == 0)
        rest = _rows_of(rows, self._fixed == 0)
        column = np.flatnonzero((np.diff(rest.indptr) == 1) & (primal.lower == 0))
        row, column, weight = self._lone(rest, column, cost, is_inequality[self._open])
        self._excess = self._open[row], column, weight
        most = np.full(self._open.size, np.inf)
        most[row] = cost[column] / weight
        self._kept = np.ones(cost.size, dtype=bool)
        self._kept[column] = self._kept[self._tight[1]] = False
        self.linear = LinearProgram(
            -primal.floors[self._open],
            np.where(is_inequality[self._open], 0.0, -np.inf),
            most,
            np.where(primal.lower == 0, -np.inf, cost)[self._kept],
            cost[self._kept],
            _columns_as_rows(rest, self._kept),
        )

    @staticmethod
    def _lone(rows: Matrix, column: Array, cost: Array, is_inequality: Array) -> tuple[Array, ...]:
        """Of columns with one entry, those that pay to ease an inequality: one for each row."""
        row, weight = rows.indices[rows.indptr[column]], rows.data[rows.indptr[column]]
        chosen = np.flatnonzero((weight > 0) & (cost[column] > 0) & is_inequality[row])
        chosen = chosen[np.unique(row[chosen], return_index=True)[1]]
        return row[chosen], column[chosen], weight[chosen]

    def answer(self, values: Array, row_duals: Array) -> tuple[Array, Array]:
        """The primal program's point and multipliers, from this one's."""
        primal, x, dual = self._primal, np.zeros(self._primal.cost.size), self._fixed.copy()
        x[self._kept], dual[self._open] = -row_duals, values
        for (row, column, weight), least in ((self._excess, 0.0), (self._tight, -np.inf)):
            if row.size:
                x[column] = np.maximum((primal.floors - primal.rows @ x)[row] / weight, least)
        return x, dual


# SciPy's own indexing takes as long as the solve of a small program.
def _rows_of(matrix: Matrix, is_kept: Array) -> Matrix:
    if is_kept.all():
        return matrix
    at, places = is_kept[matrix.indices], np.cumsum(is_kept)
    starts = np.append(0, np.cumsum(at))[matrix.indptr]
    arrays = matrix.data[at], places[matrix.indices[at]] - 1, starts
    return scipy.sparse.csc_array(arrays, (places[-1], matrix.shape[1]))


def _columns_as_rows(matrix: Matrix, is_kept: Array) -> Matrix:
    counts = np.diff(matrix.indptr)
    at, starts = np.repeat(is_kept, counts), np.append(0, np.cumsum(counts[is_kept]))
    shape = starts.size - 1, matrix.shape[0]
    return scipy.sparse.csr_array((matrix.data[at], matrix.indices[at], starts), shape).tocsc()
