"""The two families that most atoms belong to: elementwise functions, and reductions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from pseudoopt.arrays import Array, Mask, Matrix, Numeric, Shape, dense, filled
from pseudoopt.atoms.atom import (
    Atom,
    Ranges,
    Written,
    as_form,
)
from pseudoopt.forms.form import Form
from pseudoopt.forms.graph import Graph
from pseudoopt.forms.growth import Growth
from pseudoopt.forms.intervals import Interval
from pseudoopt.tolerances import CANCELLATION


class Rowwise(Atom):
    """Each entry of the result depends on its own slice of the arguments."""

    is_rowwise = True

    def partials(self, memo: Any, *args: Any) -> tuple[Numeric, ...]:
        """The derivative by each entry of each argument, in that argument's shape."""
        raise NotImplementedError

    def rows_of(self, args: Sequence[Numeric]) -> int:
        raise NotImplementedError

    def jacobians(self, memo: Any, *args: Numeric) -> tuple[Matrix, ...]:
        rows, matrices = self.rows_of(args), []
        for arg, partial in zip(args, self.partials(memo, *args), strict=True):
            size = np.size(arg)
            entries = np.broadcast_to(partial, np.shape(arg)).ravel()
            layout = entries, np.arange(size), np.arange(0, size + 1, size // rows)
            matrices.append(entries[None] if rows == 1 else scipy.sparse.csr_array(layout))
        return tuple(matrices)

    def partial_terms(self, partials: Sequence[Array], *args: Numeric) -> list[Array]:
        """The absolute terms that add up to each partial, which bound its rounding."""
        return [np.abs(partial) for partial in partials]

    def growth(self, *args: Growth) -> Growth:
        rows = self.rows_of([arg.lead for arg in args])
        if self.degree is None:
            limits = [arg.limit() for arg in args]
            is_finite = np.isfinite(np.hstack([x.reshape(rows, -1) for x in limits])).all(axis=1)
            return Growth.of(0.0, np.where(is_finite, self.value(*limits), np.nan))
        top = np.hstack([arg.order.reshape(rows, -1) for arg in args]).max(axis=1)
        leads = [
            arg.lead * (arg.order.reshape(rows, -1) == top[:, None]).reshape(arg.lead.shape)
            for arg in args
        ]
        lead = np.ravel(self.value(*leads))
        # Leads of either sign can cancel, and exponentials do not share one rate.
        terms = np.abs(np.ravel(self.value(*map(np.abs, leads))))
        is_lost = np.abs(lead) <= CANCELLATION * terms
        if np.size(args[0].lead) > rows or len(args) > 1:
            is_lost |= np.isinf(top) & (lead != terms)
        return Growth.of(self.degree * top, np.where(is_lost & np.isfinite(lead), 0.0, lead))


class Elementwise(Rowwise):
    """A function applied entry by entry, after broadcasting."""

    def evaluate(self, call: Written, *arrays: Matrix) -> Matrix:
        return self.value(*map(dense, arrays))

    def lower(self, call: Written, graph: Graph, *args: Any) -> Form:
        return graph.apply(self, self.aligned(call, graph, args), source=call)

    @staticmethod
    def aligned(call: Written, graph: Graph, args: Sequence[Any]) -> list[Form]:
        return [
            graph.broadcast(as_form(arg), written.shape, call.shape)
            for arg, written in zip(args, call.args, strict=True)
        ]

    def argument_shapes(self, size: int, args: Sequence[Form]) -> tuple[Shape, ...]:
        return ((size,) if size > 1 else (),) * len(args)

    def rows_of(self, args: Sequence[Numeric]) -> int:
        return np.size(args[0])

    def pull_back(self, adjoint: Numeric, memo: Any, *args: Any) -> tuple[Any, ...]:
        return tuple([adjoint * partial for partial in self.partials(memo, *args)])

    def hessian_product(
        self, adjoint: Numeric, memo: Any, args: Sequence[Numeric], tangents: Sequence[Array]
    ) -> list[Array]:
        size = np.size(args[0])
        products = [np.zeros(tangent.shape) for tangent in tangents]
        for index, (arg, tangent) in enumerate(zip(args, tangents, strict=True)):
            step = 1e-5 * np.maximum(np.abs(arg), self.least_scale(index))
            for signed in (step, -step):
                moved = [*args[:index], arg + signed, *args[index + 1 :]]
                pulled = self.pull_back(adjoint, self.forward(*moved)[1], *moved)
                for product, part in zip(products, pulled, strict=True):
                    product += filled(part / (2 * signed), size)[:, None] * tangent
        return products

    def least_scale(self, index: int) -> float:
        """The size below which an argument counts as zero when differencing."""
        return 1e-150 if self.domains and self.domains[index] else 1e-2


class Unary(Elementwise):
    """A function of one number that turns at most once.

    With `falls_first` it falls up to `turn` and then rises, and otherwise the reverse. A monotone
    function turns at an infinity.
    """

    turn = -np.inf
    falls_first = True
    is_strict = True  # flat on no interval
    has_pole = False  # at zero
    has_flat_point = False  # whether a zero derivative occurs at `turn` or at zero

    def derivative(self, x: Numeric, memo: Any) -> Numeric:
        raise NotImplementedError

    def partials(self, memo: Any, x: Numeric) -> tuple[Numeric, ...]:
        return (self.derivative(x, memo),)

    def pull_back(self, adjoint: Numeric, memo: Any, x: Numeric) -> tuple[Any, ...]:
        return (adjoint * self.derivative(x, memo),)

    def reachable(self, interval: Interval) -> Interval:
        """The part of an argument's range that lies inside the domain."""
        if not self.domains:
            return interval
        return Interval(*(np.maximum(end, self.domain_start) + 0.0 for end in interval))

    def monotonicity(self, index: int, ranges: Ranges) -> tuple[Mask, Mask]:
        if self.turn == -np.inf:
            return self.falls_first, not self.falls_first
        lo, hi = self.reachable(ranges[0])
        after, before = lo >= self.turn, hi <= self.turn
        return (after, before) if self.falls_first else (before, after)

    def bounds(self, ranges: Ranges) -> Interval:
        lo, hi = self.reachable(ranges[0])
        ends = Interval.spanning(self.value(lo), self.value(hi))
        if self.turn == -np.inf:
            return ends
        extreme = self.value(np.clip(self.turn, lo, hi))
        return Interval(np.minimum(ends.lo, extreme), np.maximum(ends.hi, extreme))

    def trimmed(self, threshold: Array, upward: bool) -> Array:
        """Adjust the last argument that keeps a level, for an atom that jumps there."""
        return threshold


class Reduction(Rowwise):
    """A function of all the entries, or of each slice along an axis.

    The numerical methods take one vector, or a matrix that has a slice in each row.
    """

    axis: int | None = None

    def format(self, parts: list[str]) -> str:
        return super().format(parts if self.axis is None else [*parts, f"axis={self.axis}"])

    def _in_rows(self, array: Array, size: int) -> Array:
        moved = array if self.axis is None else np.moveaxis(array, self.axis, -1)
        return np.reshape(moved, (size, -1) if size > 1 else -1)

    def evaluate(self, call: Written, *arrays: Matrix) -> Matrix:
        return np.reshape(self.value(self._in_rows(dense(arrays[0]), call.size)), call.shape)

    def lower(self, call: Written, graph: Graph, *args: Any) -> Form:
        form, shape = args[0], call.args[0].shape
        if self.axis is not None and self.axis != len(shape) - 1:
            form = form.take(self._in_rows(np.arange(form.size).reshape(shape), 1))
        return graph.apply(self, [form], call.size, call)

    def argument_shapes(self, size: int, args: Sequence[Form]) -> tuple[Shape, ...]:
        return tuple((size, arg.size // size) if size > 1 else (arg.size,) for arg in args)

    def rows_of(self, args: Sequence[Numeric]) -> int:
        return len(args[0]) if args[0].ndim == 2 else 1

    def pull_back(self, adjoint: Numeric, memo: Any, *args: Any) -> tuple[Any, ...]:
        return tuple([per_row(adjoint) * partial for partial in self.partials(memo, *args)])


def per_row(value: Numeric) -> Numeric:
    """A reduction's result, shaped to broadcast against its argument."""
    return value[:, None] if isinstance(value, np.ndarray) and value.ndim else value


def diagonal_plus_outer(diagonal: Array, weight: Numeric, vector: Array, tangent: Array) -> Array:
    """(diag(diagonal) + weight·vector·vectorᵀ)·tangent, for each row of a reduction's argument."""
    slices = tangent.reshape(*vector.shape, -1)
    across = (per_row(weight) * vector)[..., None] * (vector[..., None, :] @ slices)
    return (diagonal[..., None] * slices + across).reshape(tangent.shape)
