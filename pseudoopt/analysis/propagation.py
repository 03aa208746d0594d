"""Tightens a box by linear rows and integrality, losing no feasible point."""

from __future__ import annotations

import numpy as np

from pseudoopt import tolerances
from pseudoopt.arrays import Array
from pseudoopt.forms.intervals import Interval


class Propagator:
    """For rows Σ weight·x[column] ≤ limit, given as a list of entries that are not zero.

    With `keeps_signs`, an end at which the other terms cancel to within rounding is exactly zero.
    """

    def __init__(
        self,
        row: Array,
        column: Array,
        weight: Array,
        limits: Array,
        integers: Array,
        keeps_signs: bool,
    ) -> None:
        self._keeps_signs = keeps_signs
        self._row, self._column, self._limits = row, column, limits
        self._integers, self._size = np.flatnonzero(integers), integers.size
        # In the vector (lo, −hi), each entry reads one end of its unknown and raises the other.
        self._read = np.where(weight > 0, column, column + self._size)
        self._raised = np.where(weight > 0, column + self._size, column)
        self._sizes = np.abs(weight)
        self._whole = np.concatenate([self._integers, self._integers + self._size])

    @classmethod
    def of(
        cls,
        entries: tuple[Array, ...],
        limits: Array,
        is_equality: Array,
        integers: Array,
        keeps_signs: bool = False,
    ) -> Propagator:
        row, column, weight = entries
        is_mirrored = is_equality[row]
        return cls(
            np.concatenate([row, (limits.size + np.cumsum(is_equality) - 1)[row[is_mirrored]]]),
            np.concatenate([column, column[is_mirrored]]),
            np.concatenate([weight, -weight[is_mirrored]]),
            np.concatenate([limits, -limits[is_equality]]),
            integers,
            keeps_signs,
        )

    def tightened(self, box: Interval, rounds: int) -> Interval | None:
        """None if no point is left. It stops early once no integer's bound moves."""
        ends, row, count = np.concatenate([box.lo, -box.hi]), self._row, self._limits.size
        whole = self._rounded(ends)
        for _ in range(rounds if row.size else 0):
            least = self._sizes * ends[self._read]
            is_open = np.isinf(least)
            if has_open := is_open.any():
                least[is_open] = 0.0
            terms = np.bincount(row, np.abs(least), count) + np.abs(self._limits)
            spare = self._limits - np.bincount(row, least, count) + tolerances.CANCELLATION * terms
            raised = -(spare[row] + least)
            if self._keeps_signs:
                others = terms[row] - np.abs(least)
                is_zero = np.abs(raised) <= 2 * tolerances.CANCELLATION * terms[row]
                raised[is_zero & (np.abs(least) <= 1e3 * others)] = 0.0
                is_alone = np.bincount(row, least != 0, count)[row] == (least != 0)
                raised[is_alone & (self._limits[row] == 0)] = 0.0
            raised /= self._sizes
            if has_open:
                raised[np.bincount(row, is_open, count)[row] > is_open] = -np.inf
            np.maximum.at(ends, self._raised, raised)
            before, whole = whole, self._rounded(ends)
            if (before == whole).all():
                break
        lo, hi = ends[: self._size], -ends[self._size :]
        return None if (lo > hi).any() else Interval(lo, hi)

    def _rounded(self, ends: Array) -> Array:
        whole = ends[self._whole]
        ends[self._whole] = whole = np.ceil(whole - tolerances.WHOLE)
        return whole
