"""Atoms with integer values."""

from __future__ import annotations

from typing import Any

import numpy as np

from pseudoopt.arrays import Array, Numeric
from pseudoopt.atoms.atom import Ranges, Smoothness, as_expression
from pseudoopt.atoms.catalogue import listed
from pseudoopt.atoms.families import Reduction, Unary
from pseudoopt.errors import ModelError
from pseudoopt.expressions.expression import Expression
from pseudoopt.expressions.intervals import Interval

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


@listed
def ceil(x: Any) -> Expression:
    """The least integer at or above x."""
    return Step(np.ceil)(x)


@listed
def floor(x: Any) -> Expression:
    """The greatest integer at or below x."""
    return Step(np.floor)(x)


@listed
def sign(x: Any) -> Expression:
    """−1, 0 or 1, as in NumPy."""
    return Step(np.sign)(x)


@listed
def length(x: Any) -> Expression:
    """The position, counting from 1, of a vector's last nonzero entry."""
    x = as_expression(x)
    if x.size != max(x.shape, default=1):
        raise ModelError(f"length needs a vector, but {x} has shape {x.shape}.")
    return Length()(x)
