"""Affine rows over a cone program's variables, and the cones that an atom can put them in."""

from __future__ import annotations

import enum
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pseudoopt.arrays import Array, Numeric, filled


class Rows:
    """A vector of affine functions, as a list of entries. The variables are all of size about 1."""

    __slots__ = ("column", "offset", "row", "size", "weight")
    __array_ufunc__ = None  # so that an array on the left leaves the operation to this class

    def __init__(self, row: Array, column: Array, weight: Array, offset: Array) -> None:
        self.row, self.column, self.weight, self.offset = row, column, weight, offset
        self.size = offset.size

    @classmethod
    def constant(cls, value: Numeric, size: int) -> Rows:
        none = np.zeros(0, dtype=int)
        return cls(none, none, np.zeros(0), filled(value, size).astype(float))

    @classmethod
    def joined(cls, parts: Sequence[Rows], places: Sequence[Array], offset: Array) -> Rows:
        """The parts' entries, with each part's rows moved to its `places`."""
        return cls(
            np.concatenate([place[p.row] for p, place in zip(parts, places, strict=True)]),
            np.concatenate([part.column for part in parts]),
            np.concatenate([part.weight for part in parts]),
            offset,
        )

    def __add__(self, other: Rows | Numeric) -> Rows:
        if not isinstance(other, Rows):
            return Rows(self.row, self.column, self.weight, self.offset + other)
        return Rows(
            np.concatenate([self.row, other.row]),
            np.concatenate([self.column, other.column]),
            np.concatenate([self.weight, other.weight]),
            self.offset + other.offset,
        )

    def __mul__(self, factor: Numeric) -> Rows:
        each = factor[self.row] if np.ndim(factor) else factor
        return Rows(self.row, self.column, self.weight * each, self.offset * factor)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Rows:
        return self * -1.0

    def __sub__(self, other: Rows | Numeric) -> Rows:
        return self + -other

    def repeated(self, count: int) -> Rows:
        """Each row `count` times over."""
        row = (self.row[:, None] * count + np.arange(count)).ravel()
        return Rows(row, *(np.repeat(a, count) for a in (self.column, self.weight, self.offset)))

    def placed(self, places: Array, size: int) -> Rows:
        """These rows at `places`, among `size` rows that are otherwise zero."""
        return Rows(
            places[self.row], self.column, self.weight, np.bincount(places, self.offset, size)
        )

    def taken(self, chosen: Array) -> Rows:
        order, counts = np.argsort(self.row, kind="stable"), np.bincount(self.row, None, self.size)
        lengths = counts[chosen]
        starts = (counts.cumsum() - counts)[chosen] - (lengths.cumsum() - lengths)
        at = order[np.repeat(starts, lengths) + np.arange(lengths.sum())]
        row = np.repeat(np.arange(chosen.size), lengths)
        return Rows(row, self.column[at], self.weight[at], self.offset[chosen])

    def summed(self, width: int) -> Rows:
        """The sum of each run of `width` rows."""
        offset = self.offset.reshape(-1, width).sum(axis=1)
        return Rows(self.row // width, self.column, self.weight, offset)

    def typical(self, width: int = 1) -> Array:
        """How large each row tends to be, or the largest in each run of `width`."""
        spread = np.sqrt(np.bincount(self.row, self.weight**2, self.size))
        sizes = np.maximum(spread, np.abs(self.offset)).reshape(-1, width).max(axis=1)
        return np.where(sizes > 0, sizes, 1.0)


class Cone(enum.IntEnum):
    ZERO, NONNEGATIVE, SECOND_ORDER, EXPONENTIAL, POWER, SEMIDEFINITE = range(6)


@dataclass(eq=False)
class Block:
    """Rows in cones of one kind and width. `start` is their place, once the program is laid out."""

    cone: Cone
    rows: Rows
    scale: Array  # what the rows were multiplied by, to bring them near 1
    width: int = 1
    exponent: float = 0.0
    start: int = 0

    def dual(self, duals: Array) -> Array:
        """The multipliers of the rows as they were given."""
        return duals[self.start : self.start + self.rows.size] * self.scale

    def side(self) -> int:
        """That of the matrices in a semidefinite block."""
        return math.isqrt(2 * self.width)

    def unpacked(self, entries: Array) -> Array:
        """The symmetric matrices that a semidefinite block's rows stand for."""
        side, (places, shares) = self.side(), triangle(self.side())
        return (entries.reshape(-1, self.width)[:, places] * shares).reshape(-1, side, side)

    def packed(self, matrices: Array) -> Array:
        i, j = np.tril_indices(self.side())
        return (matrices[:, i, j] * np.where(i == j, 1.0, np.sqrt(2))).ravel()


class ConeBuilder:
    """Collects variables and cones. It balances each cone, so an atom need not think of scale."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.blocks: list[Block] = []

    def variables(self, units: Array) -> Rows:
        """New variables, which are expected to be about as large as `units`."""
        index = np.arange(units.size)
        self.width += units.size
        return Rows(index, self.width - units.size + index, units, np.zeros(units.size))

    def as_variables(self, rows: Rows) -> Rows:
        """Equal rows, each a multiple of one variable. Those that are not get a new one."""
        is_copied = (np.bincount(rows.row, minlength=rows.size) != 1) | (rows.offset != 0)
        column, weight = np.zeros(rows.size, dtype=int), np.zeros(rows.size)
        column[rows.row], weight[rows.row] = rows.column, rows.weight
        if is_copied.any():
            at, place = is_copied[rows.row], np.cumsum(is_copied) - 1
            part = Rows(
                place[rows.row[at]], rows.column[at], rows.weight[at], rows.offset[is_copied]
            )
            copy = self.variables(part.typical())
            self.zero(copy - part)
            column[is_copied], weight[is_copied] = copy.column, copy.weight
        return Rows(np.arange(rows.size), column, weight, np.zeros(rows.size))

    def zero(self, rows: Rows) -> Block:
        return self._add(Cone.ZERO, rows, 1 / rows.typical())

    def nonnegative(self, rows: Rows) -> Block:
        return self._add(Cone.NONNEGATIVE, rows, 1 / rows.typical())

    def second_order(self, head: Rows, *tails: Rows) -> Block:
        """‖tails‖ ≤ head, with an equal run of each tail for each row of the head."""
        rows = _interleaved(head, *tails)
        width = rows.size // head.size
        return self._add(Cone.SECOND_ORDER, rows, np.repeat(1 / rows.typical(width), width), width)

    def rotated(self, x: Rows, y: Rows, z: Rows) -> None:
        """‖z‖² ≤ x·y, with x and y nonnegative."""
        balance = np.sqrt(y.typical() / x.typical())
        x, y = x * balance, y * (1 / balance)
        self.second_order(x + y, x - y, 2 * z)

    def exponential(self, x: Rows, y: Rows, z: Rows) -> None:
        """y·exp(x/y) ≤ z."""
        ratio = z.typical() / y.typical()
        rows = _interleaved(x - y * np.log(ratio), y, z * (1 / ratio))
        self._add(Cone.EXPONENTIAL, rows, np.repeat(1 / y.typical(), 3), 3)

    def power(self, exponent: float, x: Rows, y: Rows, z: Rows) -> Block:
        """|z| ≤ xᵃ·y¹⁻ᵃ, for an exponent a between 0 and 1."""
        first, second = x.typical(), y.typical()
        sizes = np.column_stack([first, second, first**exponent * second ** (1 - exponent)])
        return self._add(Cone.POWER, _interleaved(x, y, z), 1 / sizes.ravel(), 3, exponent)

    def mean(self, exponent: float, x: Rows, y: Rows, z: Rows) -> None:
        """The same, in the sturdier second-order cones where a few of them will do."""
        if exponent == 0.5:
            self.rotated(x, y, z)
        elif exponent in (0.25, 0.75):
            middle = self.variables(np.sqrt(x.typical() * y.typical()))
            self.rotated(x, y, middle)
            self.rotated(x if exponent > 0.5 else y, middle, z)
        else:
            self.power(exponent, x, y, z)

    def semidefinite(self, matrices: Rows, side: int) -> Block:
        """The symmetric part of each run of side² rows is positive semidefinite."""
        (places, shares), count = triangle(side), matrices.size // side**2
        width = side * (side + 1) // 2
        # Scaling a row and its column alike keeps the cone, and brings the diagonal near 1.
        roots = np.sqrt(matrices.typical().reshape(count, -1)[:, :: side + 1])
        roots = np.maximum(roots, 1e-4 * roots.max(axis=1, keepdims=True))
        i, j = np.tril_indices(side)
        targets = (np.arange(count)[:, None] * width + places).ravel()
        rows = (matrices * np.tile(shares, count)).placed(targets, count * width)
        return self._add(Cone.SEMIDEFINITE, rows, 1 / (roots[:, i] * roots[:, j]).ravel(), width)

    def _add(
        self, cone: Cone, rows: Rows, scale: Array, width: int = 1, exponent: float = 0.0
    ) -> Block:
        self.blocks.append(Block(cone, rows * scale, scale, width, exponent))
        return self.blocks[-1]


def triangle(side: int) -> tuple[Array, Array]:
    """For each entry of a matrix, its place in the packed triangle and its share of that."""
    i, j = np.sort(np.indices((side, side)).reshape(2, -1), axis=0)
    return j * (j + 1) // 2 + i, np.where(i == j, 1.0, np.sqrt(0.5))


def _interleaved(*parts: Rows) -> Rows:
    """The first part's first row and the others' first runs, then their second, and so on."""
    count, total = parts[0].size, sum(part.size for part in parts)
    table, places, left = np.arange(total).reshape(count, -1), [], 0
    offset = np.empty(total)
    for part in parts:
        places.append(table[:, left : (left := left + part.size // count)].ravel())
        offset[places[-1]] = part.offset
    return Rows.joined(parts, places, offset)
