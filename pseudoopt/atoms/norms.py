"""Norms."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from pseudoopt.arrays import EPS, Array, Mask, Numeric
from pseudoopt.atoms import linear, piecewise
from pseudoopt.atoms.atom import Conic, Domain, Ranges, Smoothness, alias, as_expression, setting
from pseudoopt.atoms.catalogue import listed
from pseudoopt.atoms.families import Reduction, diagonal_plus_outer, each_row, per_row
from pseudoopt.errors import ModelError
from pseudoopt.expressions.expression import Expression
from pseudoopt.expressions.intervals import Interval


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

    def to_cvxpy(self, conic: Conic, x: Any) -> Any:
        cp = conic.cp
        if self.p == 2:
            return cp.norm(x, 2, axis=conic.axis)
        return each_row(cp, x, lambda row: cp.pnorm(row, self.p, approx=self.p.is_integer()))


@listed
def pnorm(
    x: Any, p: float | str = 2, axis: int | None = None, keepdims: bool = False
) -> Expression:
    """(Σ|x|ᵖ)^(1/p) over the entries. For p < 1 it is concave, and needs x ≥ 0."""
    if isinstance(p, str | float) and p in ("inf", "Inf", np.inf):
        return norm_inf(x, axis, keepdims)
    order = setting(p, "A norm's p")
    if order == 0:
        raise ModelError("A norm with p=0 counts entries, and is not supported. Try norm1.")
    return norm1(x, axis, keepdims) if order == 1 else PNorm(order)(x, axis, keepdims)


@listed
def norm(x: Any, p: float | str = 2, axis: int | None = None, keepdims: bool = False) -> Expression:
    """A vector's p-norm, or a matrix's norm for p = 1, "inf" or "fro"."""
    x = as_expression(x)
    if isinstance(p, str) and p == "fro":
        return norm2(x, axis, keepdims)
    if x.ndim == 2 and axis is None and min(x.shape) > 1:
        if p not in (1, "inf", "Inf", np.inf):
            raise ModelError(
                f'norm({x}, {p!r}) of a matrix is not supported. Use "fro", 1 or "inf", an '
                "axis, or pnorm over the entries."
            )
        return alias("norm", piecewise.max(norm1(x, axis=0 if p == 1 else 1)), x)
    return pnorm(x, p, axis, keepdims)


@listed
def norm1(x: Any, axis: int | None = None, keepdims: bool = False) -> Expression:
    """Σ|x|."""
    x = as_expression(x)
    return alias("norm1", linear.sum(piecewise.abs(x), axis, keepdims), x)


@listed
def norm2(x: Any, axis: int | None = None, keepdims: bool = False) -> Expression:
    """√(Σx²)."""
    return PNorm(2.0)(x, axis, keepdims)


@listed
def norm_inf(x: Any, axis: int | None = None, keepdims: bool = False) -> Expression:
    """max |x|."""
    x = as_expression(x)
    return alias("norm_inf", piecewise.max(piecewise.abs(x), axis, keepdims), x)


@listed
def dist_ratio(x: Any, a: Any, b: Any) -> Expression:
    """‖x − a‖ / ‖x − b‖. Its sublevel sets are convex up to the level 1."""
    x, a, b = map(as_expression, (x, a, b))
    return alias("dist_ratio", norm2(x - a) / norm2(x - b), x, a, b)
