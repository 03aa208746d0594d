"""Products, and the geometric and harmonic means."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from pseudoopt.arrays import Array, Mask, Numeric
from pseudoopt.atoms.atom import Conic, Domain, Ranges
from pseudoopt.atoms.families import Reduction, diagonal_plus_outer, per_row
from pseudoopt.forms.cones import Rows
from pseudoopt.forms.growth import Growth
from pseudoopt.forms.intervals import Interval


class GeometricMean(Reduction):
    name = "geo_mean"
    concave = True
    domains = (Domain.STEEP,)
    degree = 1.0

    def __init__(self, weights: Array) -> None:
        self.weights = weights / weights.sum()

    def settings(self) -> tuple[Hashable, ...]:
        return (self.weights.tobytes(),)

    def value(self, x: Array) -> Numeric:
        return np.exp(np.log(x) @ self.weights)

    def partials(self, memo: Any, x: Array) -> tuple[Numeric, ...]:
        return (per_row(memo) * self.weights / x,)

    def hessian_product(
        self, adjoint: Numeric, memo: Any, args: Sequence[Numeric], tangents: Sequence[Array]
    ) -> list[Array]:
        rates, scale = self.weights / args[0], adjoint * memo
        return [diagonal_plus_outer(-per_row(scale) * rates / args[0], scale, rates, tangents[0])]

    def bounds(self, ranges: Ranges) -> Interval:
        lo, hi = map(self.value, np.maximum(ranges[0], 0.0))
        return Interval(np.fmax(lo, 0.0), np.fmin(hi, np.inf))

    def monotonicity(self, index: int, ranges: Ranges) -> tuple[Mask, Mask]:
        return True, False

    def conic(self, conic: Conic, x: Rows) -> None:
        # Σ weight·t·log(x/t) ≥ 0.
        width, cones = self.weights.size, conic.cones
        gains = conic.spare(width)
        cones.exponential(gains, conic.result.repeated(width), x)
        cones.nonnegative((gains * np.tile(self.weights, conic.result.size)).summed(width))

    def growth(self, x: Growth) -> Growth:
        return Growth.of(x.order @ self.weights, self.value(x.lead))


class Product(Reduction):
    name = "prod"

    def value(self, x: Array) -> Numeric:
        if x.shape[-1] <= 50:
            return x.prod(axis=-1)
        # A running product of many entries can overflow on the way to a modest result.
        return np.sign(x).prod(axis=-1) * np.exp(np.log(np.abs(x)).sum(axis=-1))

    def partials(self, memo: Any, x: Array) -> tuple[Numeric, ...]:
        is_zero = x == 0
        others = np.where(is_zero, 1.0, x)
        has_other_zero = per_row(is_zero.sum(axis=-1)) > is_zero
        return (np.where(has_other_zero, 0.0, per_row(self.value(others)) / others),)

    def bounds(self, ranges: Ranges) -> Interval:
        least, most = map(self.value, ranges[0].magnitude())
        most = np.fmin(most, np.inf)
        return Interval(np.where((ranges[0].lo >= 0).all(axis=-1), least, -most), most)

    def growth(self, x: Growth) -> Growth:
        return Growth.of(x.order.sum(axis=-1), self.value(x.lead))
