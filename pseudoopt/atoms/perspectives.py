"""The perspective of a smooth convex atom."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from pseudoopt.arrays import Array, Mask, Matrix, Numeric, dense
from pseudoopt.atoms.atom import Conic, Domain, Ranges, Written, as_form
from pseudoopt.atoms.families import Elementwise, Reduction, Rowwise, per_row
from pseudoopt.forms.cones import Rows
from pseudoopt.forms.form import Form
from pseudoopt.forms.graph import Graph
from pseudoopt.forms.growth import Growth
from pseudoopt.forms.intervals import Interval

_VANISHING = 1e-150  # stands for v = 0, where the value is a limit


class AtomPerspective(Reduction):
    """v·f(u / v) for v ≥ 0, where f is convex everywhere and has a row of u for its argument."""

    name = "perspective"
    convex = True
    degree = 1.0
    domains = (None, Domain.STEEP)

    def __init__(self, f: Rowwise) -> None:
        self.f, self._is_elementwise = f, isinstance(f, Elementwise)

    def settings(self) -> tuple[Hashable, ...]:
        return self.f.key()

    def evaluate(self, call: Written, *arrays: Matrix) -> Matrix:
        rows = (np.reshape(dense(array), (call.size, -1)) for array in arrays)
        return np.reshape(self.value(*rows), call.shape)

    def lower(self, call: Written, graph: Graph, *args: Any) -> Form:
        return graph.apply(self, list(map(as_form, args)), call.size, call)

    def _for_f(self, rows: Array) -> Array:
        return rows[..., 0] if self._is_elementwise else rows

    def value(self, u: Array, v: Array) -> Numeric:
        return self.forward(u, v)[0]

    def forward(self, u: Array, v: Array) -> tuple[Numeric, Any]:
        v = np.where(v < 0, np.nan, np.maximum(v, _VANISHING))
        ratio = u / v
        height, memo = self.f.forward(self._for_f(ratio))
        return v[..., 0] * height, (ratio, height, memo)

    def partials(self, memo: Any, u: Array, v: Array) -> tuple[Numeric, ...]:
        ratio, height, own = memo
        slopes = np.reshape(self.f.partials(own, self._for_f(ratio))[0], u.shape)
        rise = np.vecdot(slopes, ratio)
        is_lost = (v[..., 0] <= _VANISHING) & (rise != 0)  # to cancellation
        return slopes, np.reshape(np.where(is_lost, np.nan, height - rise), v.shape)

    def partial_terms(self, partials: Sequence[Array], *args: Numeric) -> list[Array]:
        slopes = np.abs(partials[0])
        rise = (slopes.reshape(np.shape(args[0])) * np.abs(args[0] / args[1])).sum(axis=-1)
        return [slopes, np.abs(partials[1]) + np.reshape(rise, partials[1].shape)]

    def hessian_product(
        self, adjoint: Numeric, memo: Any, args: Sequence[Any], tangents: Sequence[Array]
    ) -> list[Array]:
        (ratio, _, own), count = memo, tangents[0].shape[1]
        along_u, along_v = (t.reshape(*a.shape, count) for t, a in zip(tangents, args, strict=True))
        moves = (along_u - ratio[..., None] * along_v).reshape(-1, count)
        weights = adjoint / args[1][..., 0]
        (change,) = self.f.hessian_product(weights, own, [self._for_f(ratio)], [moves])
        across = (ratio[..., None] * change.reshape(along_u.shape)).sum(axis=-2)
        return [change, -across.reshape(-1, count)]

    def monotonicity(self, index: int, ranges: Ranges) -> tuple[Mask, Mask]:
        if index:
            return False, False
        up, down = ranges[0].signs()
        signs = Interval(np.where(up, 0.0, -np.inf), np.where(down, 0.0, np.inf))
        return self.f.monotonicity(0, [signs])

    def conic(self, conic: Conic, u: Rows, v: Rows) -> None:
        # The atom's own cones, with each constant in them multiplied by v.
        cones, unit = conic.cones, v.typical()
        u = u * np.repeat(1 / unit, u.size // v.size)
        copy, scale = cones.variables(u.typical()), v * (1 / unit)
        cones.zero(copy - u)
        first = len(cones.blocks)
        self.f.conic(Conic(cones, conic.result * (1 / unit), True, ()), copy)
        for block in cones.blocks[first:]:
            rows = block.rows
            block.rows = rows - rows.offset + scale.repeated(rows.size // v.size) * rows.offset

    def growth(self, u: Growth, v: Growth) -> Growth:
        order, lead = v.order[..., 0], v.lead[..., 0]
        ratio = Growth.of(u.order - per_row(order), u.lead / per_row(lead))
        own = self.f.growth(Growth(*map(self._for_f, ratio)))
        return Growth.of(own.order + order, own.lead * lead)
