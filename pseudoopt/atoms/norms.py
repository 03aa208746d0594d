"""Norms."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from pseudoopt.arrays import EPS, Array, Mask, Numeric
from pseudoopt.atoms.atom import Conic, Domain, Ranges, SlopeReader, Smoothness
from pseudoopt.atoms.families import Reduction, diagonal_plus_outer, per_row
from pseudoopt.forms.cones import Rows
from pseudoopt.forms.intervals import Interval


class PNorm(Reduction):
    """(Σ|x|ᵖ)^(1/p): a norm for p > 1, and concave on x ≥ 0 for p < 1."""

    degree = 1.0
    kinks_only_at_zero = True

    def __init__(self, p: float) -> None:
        self.p, self.name = p, "norm" if p == 2 else f"norm_{p:g}"
        self.convex, self.concave = p > 1, p < 1
        self.smoothness = Smoothness.POINTED if p > 1 else Smoothness.SMOOTH
        self.domains = () if p > 1 else (Domain.STEEP,)

    def settings(self) -> tuple[Hashable, ...]:
        return (self.p,)

    def value(self, x: Array) -> Numeric:
        if self.p == 2:
            return np.sqrt(np.vecdot(x, x))
        size = np.abs(x) if self.p > 1 else np.where(x < 0, np.nan, x + 0.0)
        unit = size.max(axis=-1) if self.p > 0 else size.min(axis=-1)  # keeps the powers in range
        scaled = unit * ((size / per_row(unit)) ** self.p).sum(axis=-1) ** (1 / self.p)
        return np.where((unit == 0) | np.isinf(unit), unit, scaled)[()]

    def partials(self, memo: Any, x: Array) -> tuple[Numeric, ...]:
        if self.p < 1:
            return ((x / per_row(memo)) ** (self.p - 1),)
        share = x / per_row(memo + (memo == 0))
        return (share if self.p == 2 else np.sign(share) * np.abs(share) ** (self.p - 1),)

    def hessian_product(
        self, adjoint: Numeric, memo: Any, args: Sequence[Numeric], tangents: Sequence[Array]
    ) -> list[Array]:
        (slopes,), size = self.partials(memo, *args), memo + (memo == 0)
        scale, share = adjoint * (self.p - 1) / size, np.abs(args[0]) / per_row(size)
        if self.p > 1:  # below 2, the curvature at a zero entry is infinite
            share = np.maximum(share, EPS)
        diagonal = per_row(scale) * share ** (self.p - 2)
        return [diagonal_plus_outer(diagonal, -scale, slopes, tangents[0])]

    def bounds(self, ranges: Ranges) -> Interval:
        sizes = ranges[0].magnitude() if self.p > 1 else np.maximum(ranges[0], 0.0)
        return Interval.spanning(*map(self.value, sizes))

    def monotonicity(self, index: int, ranges: Ranges) -> tuple[Mask, Mask]:
        return ranges[0].signs() if self.p > 1 else (True, False)

    def conic(self, conic: Conic, x: Rows) -> SlopeReader | None:
        p, cones, count = self.p, conic.cones, conic.result.size
        width = x.size // count
        if p == 2:
            cone = cones.second_order(conic.result, x)
            return lambda duals: -(z := cone.dual(duals).reshape(count, -1))[:, 1:] / z[:, :1]
        shares, result = conic.spare(width) * (1 / width), conic.result.repeated(width)
        total = cones.nonnegative((conic.result - shares.summed(width)) * (-1 if 0 < p < 1 else 1))
        if p > 1:
            each = cones.power(1 / p, shares, result, x)
            return lambda z: -each.dual(z)[2::3].reshape(count, -1) / total.dual(z)[:, None]
        if p > 0:
            cones.mean(p, x, result, shares)
        else:
            cones.mean(1 / (1 - p), shares, x, result)
        return None

    def _dual_norm(self, slopes: Array) -> Array:
        return PNorm(self.p / (self.p - 1)).value(slopes)[:, None]

    def subgradient(self, slopes: Array) -> Array:
        if self.p < 1:
            return super().subgradient(slopes)
        return slopes / np.maximum(self._dual_norm(slopes), 1.0)

    def slope_room(self, slopes: Array) -> Array:
        return np.broadcast_to(1 - self._dual_norm(slopes), slopes.shape)

    def point_with(self, slopes: Array) -> Array:
        """In each row, the point of norm 1 whose gradient is along `slopes`."""
        along = np.sign(slopes) * np.abs(slopes) ** (1 / (self.p - 1))
        return along / self.value(along)[:, None]
