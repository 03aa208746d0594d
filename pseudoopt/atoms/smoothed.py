"""Kinked atoms with their corners rounded off. They guide a search, and prove nothing."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pseudoopt.arrays import Array, Numeric, Shape
from pseudoopt.atoms.atom import Atom
from pseudoopt.atoms.piecewise import SumLargest
from pseudoopt.forms.form import Form


def cutoff(atom: Any, x: Array) -> float:
    """The value at which an entry of `x` is on the kink: zero, or the k-th largest."""
    if not isinstance(atom, SumLargest):
        return 0.0
    place = x.size - min(max(math.ceil(atom.k), 1), x.size)
    return float(np.partition(x, place)[place])


def sides(atom: Any, x: Array) -> Array:
    """The slope of each entry, taken at one end of its range."""
    return np.where(x > cutoff(atom, x), 1.0, getattr(atom, "left_slope", 0.0))


class Smoothed(Atom):
    """A hinge or a sum of the largest entries, whose slope turns linearly over `width`."""

    def __init__(self, atom: Any, width: float) -> None:
        self._atom, self._width = atom, width
        self._is_sum = isinstance(atom, SumLargest)

    def argument_shapes(self, size: int, args: Sequence[Form]) -> tuple[Shape, ...]:
        return ((args[0].size,),)

    def forward(self, x: Array) -> tuple[Numeric, Any]:
        level, width = cutoff(self._atom, x), self._width
        shares = np.clip((x - level) / width + 0.5, 0.0, 1.0)
        for _ in range(2 * self._is_sum):  # Newton steps, so that the shares add up to k
            turning = np.count_nonzero((shares > 0) & (shares < 1))
            level += width * (shares.sum() - self._atom.k) / max(turning, 1)
            shares = np.clip((x - level) / width + 0.5, 0.0, 1.0)
        rounded = shares * (x - level + 0.5 * width * (1 - shares))
        if self._is_sum:
            return np.array([self._atom.k * level + rounded.sum()]), shares
        left = self._atom.left_slope
        return left * x + (1 - left) * rounded, left + (1 - left) * shares

    def pull_back(self, adjoint: Numeric, memo: Any, x: Array) -> tuple[Any, ...]:
        return (adjoint * memo,)
