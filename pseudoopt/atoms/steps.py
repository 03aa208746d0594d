"""Atoms with integer values."""

from __future__ import annotations

from typing import Any

import numpy as np

from pseudoopt.arrays import Array, Numeric
from pseudoopt.atoms.atom import Ranges, Smoothness
from pseudoopt.atoms.families import Reduction, Unary
from pseudoopt.forms.intervals import Interval

# No solver lands on an integer exactly, so an argument this near one counts as on it.
SNAP = 1e-7


def _snapped(x: Numeric) -> Numeric:
    nearest = np.round(x)
    return np.where(np.abs(x - nearest) <= SNAP, nearest, x)[()]


class Step(Unary):
    smoothness = Smoothness.STEPPED
    is_strict = False

    def __init__(self, function: np.ufunc) -> None:
        self.function, self.name = function, function.__name__

    def settings(self) -> tuple[str]:
        return (self.name,)

    def value(self, x: Numeric) -> Numeric:
        return self.function(_snapped(x)) + 0.0

    def derivative(self, x: Numeric, memo: Any) -> Numeric:
        return np.zeros(np.shape(x))[()]

    def trimmed(self, threshold: Array, upward: bool) -> Array:
        # Stop on the integer if it keeps the level, and else clear of the snap.
        nearest = np.round(threshold)
        open_end = nearest - (3 * SNAP if upward else -3 * SNAP)
        trimmed = np.where(self.value(nearest) == self.value(threshold), nearest, open_end)
        return np.where(np.abs(threshold - nearest) <= 2 * SNAP, trimmed, threshold)


class Length(Reduction):
    name = "length"
    smoothness = Smoothness.STEPPED

    def value(self, x: Array) -> Numeric:
        return ((np.abs(x) > SNAP) * np.arange(1.0, x.shape[-1] + 1)).max(axis=-1)

    def partials(self, memo: Any, x: Array) -> tuple[Numeric, ...]:
        return (np.zeros(x.shape),)

    def bounds(self, ranges: Ranges) -> Interval:
        return Interval(*map(self.value, ranges[0].magnitude()))
