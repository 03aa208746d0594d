"""Atoms with integer values."""

from __future__ import annotations

from typing import Any

import numpy as np

from pseudoopt.arrays import Array, Numeric
from pseudoopt.atoms.atom import Ranges, Smoothness
from pseudoopt.atoms.families import Reduction, Unary
from pseudoopt.forms.growth import LOGARITHMIC, Growth
from pseudoopt.forms.intervals import Interval
from pseudoopt.tolerances import JUMP


def _reach(whole: Numeric) -> Numeric:
    """How near a whole number an argument counts as on it."""
    return np.minimum(JUMP * np.maximum(np.abs(whole), 1.0), 0.01)


def _snapped(x: Numeric) -> Numeric:
    nearest = np.round(x)
    return np.where(np.abs(x - nearest) <= _reach(nearest), nearest, x)[()]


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
        open_end = nearest - (3 if upward else -3) * _reach(nearest)
        trimmed = np.where(self.value(nearest) == self.value(threshold), nearest, open_end)
        return np.where(np.abs(threshold - nearest) <= 2 * _reach(nearest), trimmed, threshold)

    def growth(self, x: Growth) -> Growth:
        # It is within 1 of its argument, or of zero, and so below any logarithm where that is.
        is_large = (x.order > 0) & (self.name != "sign")
        return x.where(~is_large & ~np.isnan(x.order), LOGARITHMIC / 2, 0.0)


class Length(Reduction):
    name = "length"
    smoothness = Smoothness.STEPPED

    def value(self, x: Array) -> Numeric:
        return ((np.abs(x) > JUMP) * np.arange(1.0, x.shape[-1] + 1)).max(axis=-1)

    def partials(self, memo: Any, x: Array) -> tuple[Numeric, ...]:
        return (np.zeros(x.shape),)

    def bounds(self, ranges: Ranges) -> Interval:
        return Interval(*map(self.value, ranges[0].magnitude()))

    def growth(self, x: Growth) -> Growth:
        return Growth.of(LOGARITHMIC / 2, np.zeros(x.lead.shape[:-1]))
