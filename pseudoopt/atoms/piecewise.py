"""Atoms made of pieces: absolute values, maxima and their kin."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from pseudoopt.arrays import Array, Mask, Matrix, Numeric, dense
from pseudoopt.atoms.atom import Conic, Ranges, Smoothness, Written
from pseudoopt.atoms.families import Elementwise, Reduction, Unary, each_row
from pseudoopt.forms.form import Form
from pseudoopt.forms.graph import Graph
from pseudoopt.forms.intervals import Interval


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


class Abs(_Hinge):
    name = "abs"
    left_slope = -1.0
    turn = 0.0

    def value(self, x: Numeric) -> Numeric:
        return np.abs(x)

    def to_cvxpy(self, conic: Conic, x: Any) -> Any:
        return conic.cp.abs(x)


class Pos(_Hinge):
    name = "pos"
    left_slope = 0.0
    is_strict = False

    def value(self, x: Numeric) -> Numeric:
        return np.maximum(x, 0.0)

    def to_cvxpy(self, conic: Conic, x: Any) -> Any:
        return conic.cp.pos(x)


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

    def to_cvxpy(self, conic: Conic, x: Any) -> Any:
        return conic.cp.huber(x, self.width)


class SumLargest(Reduction):
    """The sum of the k largest entries. A fractional k takes that share of the next one."""

    name = "sum_largest"
    convex = True
    smoothness = Smoothness.KINKED
    degree = 1.0

    def __init__(self, k: float) -> None:
        self.k = k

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

    def to_cvxpy(self, conic: Conic, x: Any) -> Any:
        k = np.minimum(self.k, x.shape[-1]).item()
        return each_row(conic.cp, x, lambda row: conic.cp.sum_largest(row, k))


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

    def to_cvxpy(self, conic: Conic, x: Any) -> Any:
        return conic.cp.max(x, axis=conic.axis)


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
