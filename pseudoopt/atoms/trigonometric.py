"""Circular and hyperbolic functions, and the normal distribution function."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.special

from pseudoopt.arrays import Array, Mask, Numeric
from pseudoopt.atoms.atom import Conic, Ranges
from pseudoopt.atoms.exponential import Exp
from pseudoopt.atoms.families import Elementwise, Unary
from pseudoopt.atoms.tangents import touching_points
from pseudoopt.forms.cones import Rows
from pseudoopt.forms.formulas import Formula
from pseudoopt.forms.growth import LOGARITHMIC, Growth
from pseudoopt.forms.intervals import Interval
from pseudoopt.tolerances import CANCELLATION


class _ByTangents(Elementwise):
    has_exact_cones = False

    def conic(self, conic: Conic, x: Rows) -> None:
        points = touching_points(conic.near[0], x.typical(), conic.ranges[0])
        count, points = points.shape[1], points.ravel()
        value, memo = self.forward(points)
        (slope,) = self.partials(memo, points)
        is_usable = np.isfinite(value + slope)
        value, slope = (np.where(is_usable, part, 0.0) for part in (value, slope))
        excess = conic.result.repeated(count) - (x.repeated(count) - points) * slope - value
        conic.cones.nonnegative(excess * (is_usable * (1.0 if conic.convex else -1.0)))


def _is_within(interval: Interval, start: float, length: float, period: float) -> Array:
    """Whether it lies in [start, start + length], or a whole number of periods away."""
    lo, hi = interval
    slack = CANCELLATION * np.minimum(np.abs(lo) + np.abs(hi), 1e3)  # π itself is rounded
    first = start + period * np.floor((lo + slack - start) / period)
    return (hi <= first + length + slack) & (np.abs(lo) < 1e6)


class _Wave(_ByTangents):
    rise: float  # where it passes upward through zero

    def _half(self, interval: Interval, quarter: int) -> Array:
        """Whether it lies in the half period that starts so many quarters after `rise`."""
        return _is_within(interval, self.rise + quarter * np.pi / 2, np.pi, 2 * np.pi)

    def bounds(self, ranges: Ranges) -> Interval:
        x = ranges[0]
        lo, hi = Interval.spanning(self.value(x.lo), self.value(x.hi))
        misses_trough, misses_crest = (
            _is_within(x, self.rise + turn, 2 * np.pi, 2 * np.pi)
            for turn in (-np.pi / 2, np.pi / 2)
        )
        lo, hi = np.where(misses_trough, lo, -1.0), np.where(misses_crest, hi, 1.0)
        return Interval(
            np.where(self._half(x, 0), np.maximum(lo, 0.0), lo),
            np.where(self._half(x, 2), np.minimum(hi, 0.0), hi),
        )

    def curvature(self, ranges: Ranges) -> tuple[Mask, Mask]:
        concave = self._half(ranges[0], 0)
        return self._half(ranges[0], 2) & ~concave, concave

    def monotonicity(self, index: int, ranges: Ranges) -> tuple[Mask, Mask]:
        return self._half(ranges[0], -1), self._half(ranges[0], 1)

    def sign_within(self, interval: Interval) -> Array:
        """Its sign strictly inside, or zero. A curved argument could touch an end, and return."""
        lo, hi = self.bounds([interval])
        return 1.0 * (lo > 0) - (hi < 0)

    def formula(self, x: Formula) -> Formula:
        return x.through(self)

    def partial_terms(self, partials: Sequence[Array], *args: Numeric) -> list[Array]:
        return [np.ones(np.shape(partials[0]))]  # a zero of the slope lies between two floats


class Sin(_Wave):
    name = "sin"
    rise = 0.0

    def value(self, x: Numeric) -> Numeric:
        return np.sin(x)

    def partials(self, memo: Any, x: Numeric) -> tuple[Numeric, ...]:
        return (np.cos(x),)

    def slope_formula(self, x: Formula) -> Formula:
        return x.through(Cos())


class Cos(_Wave):
    name = "cos"
    rise = -np.pi / 2

    def value(self, x: Numeric) -> Numeric:
        return np.cos(x)

    def partials(self, memo: Any, x: Numeric) -> tuple[Numeric, ...]:
        return (-np.sin(x),)

    def slope_formula(self, x: Formula) -> Formula:
        return -x.through(Sin())


class Tan(_ByTangents):
    name = "tan"

    def value(self, x: Numeric) -> Numeric:
        return np.tan(x)

    def partials(self, memo: Any, x: Numeric) -> tuple[Numeric, ...]:
        return (1 + memo * memo,)

    def monotonicity(self, index: int, ranges: Ranges) -> tuple[Mask, Mask]:
        lo, hi = ranges[0]
        is_one_branch = (hi - lo <= np.pi) & (np.cos(lo) * np.cos(hi) > 0)
        return is_one_branch, False

    def bounds(self, ranges: Ranges) -> Interval:
        (lo, hi), rises = ranges[0], self.monotonicity(0, ranges)[0]
        return Interval(np.where(rises, np.tan(lo), -np.inf), np.where(rises, np.tan(hi), np.inf))

    def curvature(self, ranges: Ranges) -> tuple[Mask, Mask]:
        convex, concave = self.bounds(ranges).signs()
        return convex, concave & ~convex

    def formula(self, x: Formula) -> Formula:
        return x.through(Sin()) * x.through(Cos()) ** -1.0


class _Inflected(_ByTangents, Unary):
    """Increasing, with its one inflection at zero."""

    steepens: bool  # away from zero

    def curvature(self, ranges: Ranges) -> tuple[Mask, Mask]:
        positive, negative = ranges[0].signs()
        negative = negative & ~positive
        return (positive, negative) if self.steepens else (negative, positive)


class Sinh(_Inflected):
    name = "sinh"
    steepens = True

    def value(self, x: Numeric) -> Numeric:
        return np.sinh(x)

    def derivative(self, x: Numeric, memo: Any) -> Numeric:
        return np.cosh(x)

    def formula(self, x: Formula) -> Formula:
        return (x.through(Exp()) - x.through(Exp()) ** -1.0) * 0.5

    def growth(self, x: Growth) -> Growth:
        is_endless = (x.order >= 1) & (x.lead != 0)
        return super().growth(x).where(is_endless, np.inf, np.sign(x.lead))


class Tanh(_Inflected):
    name = "tanh"
    steepens = False

    def value(self, x: Numeric) -> Numeric:
        return np.tanh(x)

    def derivative(self, x: Numeric, memo: Any) -> Numeric:
        return np.cosh(x) ** -2.0

    def formula(self, x: Formula) -> Formula:
        return ((x * 2.0).through(Exp()) + 1.0) ** -1.0 * -2.0 + 1.0

    def growth(self, x: Growth) -> Growth:
        return Growth.of(0.0, np.tanh(x.limit()))


class Asinh(_Inflected):
    name = "asinh"
    steepens = False

    def value(self, x: Numeric) -> Numeric:
        return np.arcsinh(x)

    def derivative(self, x: Numeric, memo: Any) -> Numeric:
        return 1 / np.hypot(1.0, x)

    def formula(self, x: Formula) -> Formula:
        return x.through(self)

    def slope_formula(self, x: Formula) -> Formula:
        return (x * x + 1.0) ** -0.5

    def sign_within(self, interval: Interval) -> Array:
        return 1.0 * (interval.lo > 0) - (interval.hi < 0)

    def growth(self, x: Growth) -> Growth:
        is_power = (x.order >= 1) & np.isfinite(x.order) & (x.lead != 0)
        return super().growth(x).where(is_power, LOGARITHMIC, x.order * np.sign(x.lead))


class Cosh(Unary):
    name = "cosh"
    convex = is_positive = has_flat_point = True
    turn = 0.0

    def value(self, x: Numeric) -> Numeric:
        return np.cosh(x)

    def derivative(self, x: Numeric, memo: Any) -> Numeric:
        return np.sinh(x)

    def formula(self, x: Formula) -> Formula:
        return (x.through(Exp()) + x.through(Exp()) ** -1.0) * 0.5

    def conic(self, conic: Conic, x: Rows) -> None:
        rising, falling = conic.spare(), conic.spare()
        conic.cones.exponential(x, conic.one(), rising)
        conic.cones.exponential(-x, conic.one(), falling)
        conic.cones.nonnegative(conic.result * 2.0 - rising - falling)

    def growth(self, x: Growth) -> Growth:
        return super().growth(x).where((x.order >= 1) & (x.lead != 0), np.inf, 1.0)


class NormalCDF(_Inflected):
    name = "normcdf"
    steepens, is_positive = False, True

    def value(self, x: Numeric) -> Numeric:
        return scipy.special.ndtr(x)

    def derivative(self, x: Numeric, memo: Any) -> Numeric:
        return np.exp(-x * x / 2) / np.sqrt(2 * np.pi)

    def growth(self, x: Growth) -> Growth:
        return Growth.of(0.0, self.value(x.limit()))
