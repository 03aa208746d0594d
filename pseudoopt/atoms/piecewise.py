"""Atoms made of pieces: absolute values, maxima and their kin."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from pseudoopt.arrays import Array, Mask, Matrix, Numeric, dense
from pseudoopt.atoms.atom import Conic, Ranges, SlopeReader, Smoothness, Written
from pseudoopt.atoms.families import Elementwise, Reduction, Unary
from pseudoopt.forms.cones import Rows
from pseudoopt.forms.form import Form
from pseudoopt.forms.graph import Graph
from pseudoopt.forms.growth import Growth
from pseudoopt.forms.intervals import Interval
from pseudoopt.tolerances import CANCELLATION


class _Hinge(Unary):
    """x for x ≥ 0, and `left_slope`·x below."""

    convex = True
    smoothness = Smoothness.KINKED
    degree = 1.0
    kinks_only_at_zero = True
    left_slope: float

    def derivative(self, x: Numeric, memo: Any) -> Numeric:
        return np.where(x > 0, 1.0, np.where(x < 0, self.left_slope, 0.0))[()]

    def hessian_product(
        self, adjoint: Numeric, memo: Any, args: Sequence[Numeric], tangents: Sequence[Array]
    ) -> list[Array]:
        return [np.zeros(tangents[0].shape)]  # differences could straddle a kink

    def linear_piece(self, ranges: Ranges) -> Array | None:
        positive, negative = ranges[0].signs()
        return np.where(positive, 1.0, self.left_slope) if np.all(positive | negative) else None

    def conic(self, conic: Conic, x: Rows) -> SlopeReader:
        right = conic.cones.nonnegative(conic.result - x)
        left = conic.cones.nonnegative(
            conic.result - x * self.left_slope if self.left_slope else conic.result
        )

        def slopes(duals: Array) -> Array:
            up, down = right.dual(duals), left.dual(duals)
            return ((up + self.left_slope * down) / (up + down))[:, None]

        return slopes

    def subgradient(self, slopes: Array) -> Array:
        return np.clip(slopes, self.left_slope, 1.0)

    def slope_room(self, slopes: Array) -> Array:
        return np.minimum(slopes - self.left_slope, 1 - slopes)


class Abs(_Hinge):
    name = "abs"
    left_slope = -1.0
    turn = 0.0

    def value(self, x: Numeric) -> Numeric:
        return np.abs(x)


class Pos(_Hinge):
    name = "pos"
    left_slope = 0.0
    is_strict = False

    def value(self, x: Numeric) -> Numeric:
        return np.maximum(x, 0.0)

    def growth(self, x: Growth) -> Growth:
        return x.where(x.lead < 0, -np.inf, 0.0)


class Huber(Unary):
    name = "huber"
    convex = True
    turn = 0.0
    has_flat_point = True

    def __init__(self, width: float) -> None:
        self.width = width

    def settings(self) -> tuple[Hashable, ...]:
        return (self.width,)

    def value(self, x: Numeric) -> Numeric:
        inner = np.minimum(np.abs(x), self.width)
        return inner * (2 * np.abs(x) - inner)

    def derivative(self, x: Numeric, memo: Any) -> Numeric:
        return 2 * np.clip(x, -self.width, self.width)

    def least_scale(self, index: int) -> float:
        return self.width

    def conic(self, conic: Conic, x: Rows) -> None:
        # x splits into a part that is squared and a part that is charged by its size.
        cones, near = conic.cones, np.minimum(x.typical(), self.width)
        inner, outer = cones.variables(near), cones.variables(x.typical())
        square = cones.variables(near**2)
        cones.rotated(square, conic.one(), inner)
        cones.nonnegative(outer - (x - inner))
        cones.nonnegative(outer + (x - inner))
        cones.nonnegative(conic.result - square - outer * (2 * self.width))

    def growth(self, x: Growth) -> Growth:
        return super().growth(x).where(x.order > 0, x.order, 2 * self.width * np.abs(x.lead))


class SumLargest(Reduction):
    """The sum of the k largest entries. A fractional k takes that share of the next one."""

    name = "sum_largest"
    has_fixed_slope_sum = True
    convex = True
    smoothness = Smoothness.KINKED
    degree = 1.0

    def __init__(self, k: float) -> None:
        self.k = k

    def format(self, parts: list[str]) -> str:
        return super().format([*parts, f"{self.k:g}"] if self.name == "sum_largest" else parts)

    def settings(self) -> tuple[Hashable, ...]:
        return (self.k,)

    def _shares(self, width: int) -> Array:
        return np.clip(self.k - np.arange(width), 0.0, 1.0)

    def value(self, x: Array) -> Numeric:
        shares = np.trim_zeros(self._shares(x.shape[-1]))
        return -np.sort(-x, axis=-1)[..., : shares.size] @ shares

    def partials(self, memo: Any, x: Array) -> tuple[Numeric, ...]:
        ranks = np.argsort(np.argsort(-x, axis=-1), axis=-1)
        return (self._shares(x.shape[-1])[ranks],)

    def hessian_product(
        self, adjoint: Numeric, memo: Any, args: Sequence[Numeric], tangents: Sequence[Array]
    ) -> list[Array]:
        return [np.zeros(tangents[0].shape)]  # differences could straddle a kink

    def bounds(self, ranges: Ranges) -> Interval:
        return Interval.spanning(*map(self.value, ranges[0]))

    def monotonicity(self, index: int, ranges: Ranges) -> tuple[Mask, Mask]:
        return True, False

    def conic(self, conic: Conic, x: Rows) -> SlopeReader:
        cones, count = conic.cones, conic.result.size
        width = x.size // count
        cutoff, excess = cones.variables(x.typical(width)), cones.variables(x.typical())
        above = cones.nonnegative(excess - x + cutoff.repeated(width))
        below = cones.nonnegative(excess)
        cones.nonnegative(conic.result - cutoff * min(self.k, width) - excess.summed(width))
        return lambda z: (above.dual(z) / (above.dual(z) + below.dual(z))).reshape(count, -1)

    def subgradient(self, slopes: Array) -> Array:
        total, shares = min(self.k, slopes.shape[1]), np.clip(slopes, 0.0, 1.0)
        for _ in range(2):  # the shares that are neither 0 nor 1 make up the total
            room = self.slope_room(shares)
            missing, spare = total - shares.sum(axis=1), room.sum(axis=1)
            shares = shares + room * (missing / np.where(spare > 0, spare, np.inf))[:, None]
            shares = np.clip(shares, 0.0, 1.0)
        is_whole = np.abs(shares.sum(axis=1) - total) <= CANCELLATION * total
        return np.where(is_whole[:, None], shares, np.nan)

    def slope_room(self, slopes: Array) -> Array:
        return np.minimum(slopes, 1 - slopes)


class Max(SumLargest):
    name = "max"

    def __init__(self) -> None:
        super().__init__(1.0)

    def value(self, x: Array) -> Numeric:
        return x.max(axis=-1)

    def linear_piece(self, ranges: Ranges) -> Array | None:
        lo, hi = ranges[0]
        leader = np.arange(lo.shape[-1]) == lo.argmax(axis=-1)[..., None]
        rivals = np.where(leader, -np.inf, hi).max(axis=-1)
        return leader.astype(float) if np.all(rivals <= lo.max(axis=-1)) else None

    def conic(self, conic: Conic, x: Rows) -> SlopeReader:
        count = conic.result.size
        each = conic.cones.nonnegative(conic.result.repeated(x.size // count) - x)
        return lambda duals: self.subgradient(each.dual(duals).reshape(count, -1))

    def subgradient(self, slopes: Array) -> Array:
        shares = np.maximum(slopes, 0.0)
        return shares / shares.sum(axis=1, keepdims=True)

    def slope_room(self, slopes: Array) -> Array:
        return slopes

    def growth(self, x: Growth) -> Growth:
        return x.largest()


class Maximum(Elementwise):
    """Lowers to `Max`, over rows that hold one entry from each argument."""

    name = "maximum"

    def evaluate(self, call: Written, *arrays: Matrix) -> Matrix:
        return np.max(np.broadcast_arrays(*map(dense, arrays)), axis=0)

    def lower(self, call: Written, graph: Graph, *args: Any) -> Form:
        forms = self.aligned(call, graph, args)
        nonzero = [form for form in forms if form.terms or form.has_offset()]
        if len(nonzero) == 1 < len(forms):
            return graph.apply(Pos(), nonzero, source=call)
        stacked = graph.batched(Form.stack(forms))
        if call.size > 1:
            stacked = stacked.take(np.arange(stacked.size).reshape(len(forms), -1).T.ravel())
        return graph.apply(Max(), [stacked], call.size, call)
