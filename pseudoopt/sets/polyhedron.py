"""Bounds and linear rows, as plain arrays."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pseudoopt.arrays import Array, Matrix, dense, is_sparse


@dataclass(eq=False)
class Polyhedron:
    """lower ≤ x ≤ upper and rows·x ≤ limits, with equality in the rows so marked."""

    lower: Array
    upper: Array
    rows: Matrix
    limits: Array
    is_equality: Array

    @property
    def size(self) -> int:
        return self.lower.size

    def entries(self) -> tuple[Array, Array, Array]:
        if is_sparse(self.rows):
            listed = self.rows.tocoo()
            live = listed.data != 0
            return listed.row[live], listed.col[live], listed.data[live]
        row, column = np.nonzero(self.rows)
        return row, column, self.rows[row, column]

    def has_overlapping_rows(self) -> bool:
        return bool((self.rows != 0).sum(axis=0).max() > 1)

    def part(self, rows: Array, columns: Array) -> Polyhedron:
        return Polyhedron(
            self.lower[columns],
            self.upper[columns],
            self.rows[rows][:, columns],
            self.limits[rows],
            self.is_equality[rows],
        )

    def row(self, index: int) -> Array:
        return dense(self.rows[[index]])[0] if is_sparse(self.rows) else self.rows[index]

    @cached_property
    def implied_box(self) -> tuple[Array, Array]:
        """The bounds, tightened by what each row allows one entry given the others' bounds."""
        lower, upper = self.lower.copy(), self.upper.copy()
        row, column, weight = self.entries()
        for side in (1.0, -1.0):
            if side < 0:
                mirrored = self.is_equality[row]
                row, column, weight = row[mirrored], column[mirrored], -weight[mirrored]
            least = weight * np.where(weight > 0, self.lower[column], self.upper[column])
            is_open = np.isinf(least)
            least[is_open] = 0.0
            count = self.limits.size
            spare = (side * self.limits - np.bincount(row, least, count))[row] + least
            limit = spare / weight
            usable = np.bincount(row, is_open, count)[row] == is_open
            np.minimum.at(upper, column[usable & (weight > 0)], limit[usable & (weight > 0)])
            np.maximum.at(lower, column[usable & (weight < 0)], limit[usable & (weight < 0)])
        return np.minimum(lower, upper), np.maximum(lower, upper)  # rounding may cross them
