"""Functions of the eigenvalues of a square matrix, of which only the symmetric part counts."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from pseudoopt.arrays import Array, Matrix, Numeric, dense
from pseudoopt.atoms.atom import Conic, Ranges, SlopeReader, Smoothness, Written, as_form
from pseudoopt.atoms.definiteness import is_semidefinite
from pseudoopt.atoms.families import Reduction
from pseudoopt.atoms.piecewise import Max, SumLargest
from pseudoopt.forms.cones import Rows
from pseudoopt.forms.form import Form, Node
from pseudoopt.forms.graph import Graph
from pseudoopt.forms.growth import Growth
from pseudoopt.forms.intervals import Interval
from pseudoopt.tolerances import CANCELLATION

_TURNING = 1e-4  # how freely eigenvectors turn, beside how freely the eigenvalues move


def symmetric_parts(flat: Array) -> Array:
    side = math.isqrt(flat.shape[-1])
    square = flat.reshape(*flat.shape[:-1], side, side)
    return (square + square.mT) / 2


def spectrum_of(flat: Array) -> tuple[Array, Array]:
    """Eigenvalues in rising order, which are NaN if an entry is not finite, and eigenvectors."""
    is_finite = np.isfinite(flat).all(axis=-1, keepdims=True)
    values, vectors = np.linalg.eigh(symmetric_parts(np.where(is_finite, flat, 0.0)))
    return np.where(is_finite, values, np.nan), vectors


def _composed(values: Array, vectors: Array) -> Array:
    return ((vectors * values[..., None, :]) @ vectors.mT).reshape(*values.shape[:-1], -1)


def _columns_first(moves: Array, count: int) -> Array:
    """Each column of `moves` as `count` flat matrices."""
    return moves.reshape(count, -1, moves.shape[-1]).transpose(2, 0, 1)


def _normwise(slopes: Array) -> Array:
    """A factorisation spreads the rounding of the largest entry over all of them."""
    return np.broadcast_to(np.abs(slopes).max(axis=-1, keepdims=True), slopes.shape)


def _diagonal_places(count: int, side: int) -> Array:
    return (np.arange(count)[:, None] * side**2 + np.arange(side) * (side + 1)).ravel()


def _symmetric_variables(conic: Conic, side: int, units: Array) -> Rows:
    i, j = np.triu_indices(side)
    table = np.zeros((side, side), dtype=int)
    table[i, j] = table[j, i] = np.arange(i.size)
    places = np.arange(units.size)[:, None] * i.size + table.ravel()
    return conic.cones.variables(np.repeat(units, i.size)).taken(places.ravel())


def _blocks(count: int, corner: Rows, edge: Rows, last: Rows) -> Rows:
    """`count` matrices with the symmetric part of [[corner, edge], [edgeᵀ, last]]."""
    top, bottom = (math.isqrt(part.size // count) for part in (corner, last))
    table = np.arange(count * (top + bottom) ** 2).reshape(count, top + bottom, -1)
    places = table[:, :top, :top], table[:, :top, top:], table[:, top:, top:]
    parts = zip((corner, edge * 2.0, last), places, strict=True)
    return sum(
        (part.placed(at.ravel(), table.size) for part, at in parts), Rows.constant(0.0, table.size)
    )


class _Spectral(Reduction):
    def partial_terms(self, partials: Sequence[Array], *args: Numeric) -> list[Array]:
        return [_normwise(partial) for partial in partials]


class EigenvalueSum(_Spectral):
    """The sum of the k largest eigenvalues. Its slopes are matrices between 0 and I, of trace k."""

    convex = True
    smoothness = Smoothness.KINKED
    degree = 1.0

    def __init__(self, k: float = 1.0) -> None:
        self.k, self.name = k, "lambda_max" if k == 1 else "lambda_sum_largest"
        self._of_values = Max() if k == 1 else SumLargest(k)

    def settings(self) -> tuple[Hashable, ...]:
        return (self.k,)

    def value(self, x: Array) -> Numeric:
        return self.forward(x)[0]

    def forward(self, x: Array) -> tuple[Numeric, Any]:
        spectrum = spectrum_of(x)
        return self._of_values.value(spectrum[0]), spectrum

    def partials(self, memo: Any, x: Array) -> tuple[Numeric, ...]:
        values, vectors = memo
        return (_composed(self._of_values.partials(None, values)[0], vectors),)

    def hessian_product(
        self, adjoint: Numeric, memo: Any, args: Sequence[Numeric], tangents: Sequence[Array]
    ) -> list[Array]:
        values, vectors = memo
        (shares,) = self._of_values.partials(None, values)
        gaps, steps = (part[..., None] - part[..., None, :] for part in (values, shares))
        rates = steps / np.where(gaps != 0, gaps, np.inf) * np.reshape(adjoint, (-1, 1, 1))
        moves = vectors.mT @ symmetric_parts(_columns_first(tangents[0], len(rates))) @ vectors
        return [(vectors @ (rates * moves) @ vectors.mT).reshape(len(moves), -1).T]

    def bounds(self, ranges: Ranges) -> Interval:
        lo = ranges[0].lo  # the eigenvalues majorise the diagonal
        least = self._of_values.value(lo[..., :: math.isqrt(lo.shape[-1]) + 1])
        return Interval(np.fmax(least, -np.inf), np.array(np.inf))

    def conic(self, conic: Conic, x: Rows) -> SlopeReader:
        cones, count = conic.cones, conic.result.size
        side = math.isqrt(x.size // count)
        diagonal, units = _diagonal_places(count, side), x.typical(side**2)
        if self.k == 1:
            cone = cones.semidefinite(
                conic.result.repeated(side).placed(diagonal, x.size) - x, side
            )
        else:
            cutoff, excess = cones.variables(units), _symmetric_variables(conic, side, units)
            shift = cutoff.repeated(side).placed(diagonal, x.size)
            cone = cones.semidefinite(excess + shift - x, side)
            cones.semidefinite(excess, side)
            trace = excess.taken(diagonal).summed(side)
            cones.nonnegative(conic.result - cutoff * min(self.k, side) - trace)

        def slopes(duals: Array) -> Array:
            found = cone.unpacked(cone.dual(duals)).reshape(count, -1)
            traces = found[:, :: side + 1].sum(axis=1, keepdims=True)
            return found * (min(self.k, side) / traces)

        return slopes

    def subgradient(self, slopes: Array) -> Array:
        values, vectors = spectrum_of(slopes)
        return _composed(self._of_values.subgradient(values), vectors)

    def slope_terms(self, slopes: Array) -> Array:
        return _normwise(slopes)

    def slope_changes(self, slopes: Array, moves: Array) -> Array:
        values, vectors = spectrum_of(slopes)
        room = np.maximum(self._of_values.slope_room(values), 0.0)
        # Turning two eigenvectors moves their eigenvalues only to second order.
        gaps = np.abs(values[:, :, None] - values[:, None, :])
        ease = room[:, :, None] * room[:, None, :] + _TURNING * gaps
        changes = ease * (
            vectors.mT @ symmetric_parts(_columns_first(moves, len(slopes))) @ vectors
        )
        along, total = np.arange(values.shape[1]), (room**2).sum(axis=1, keepdims=True)
        traces = changes[..., along, along].sum(axis=-1, keepdims=True)
        changes[..., along, along] -= traces * room**2 / np.where(total > 0, total, 1.0)
        return (
            (vectors @ changes @ vectors.mT).reshape(len(changes), *slopes.shape).transpose(1, 2, 0)
        )

    def growth(self, x: Growth) -> Growth:
        top = x.order.max(axis=-1)
        leads = x.lead * (x.order == top[..., None])
        lead = self.value(leads)
        is_lost = np.abs(lead) <= CANCELLATION * np.abs(leads).sum(axis=-1)
        is_exponential = np.isinf(top) & leads.any(axis=-1)  # of rates that may differ
        # An eigenvalue of ε² hides an entry of ε, so a zero must hold in each row's own units.
        matrices = symmetric_parts(leads.reshape(np.size(top), -1))
        is_zero = [(self.k == 1 and is_semidefinite(-m)) or not m.any() for m in matrices]
        lost = np.where(np.reshape(is_zero, np.shape(top)), 0.0, np.nan)
        return Growth.of(top, np.where(is_exponential, np.nan, np.where(is_lost, lost, lead)))


class OfDefinite(_Spectral):
    """Its last argument must be positive definite."""

    def evaluate(self, call: Written, *arrays: Matrix) -> Matrix:
        return self.value(*(np.ravel(dense(array)) for array in arrays))

    def lower(self, call: Written, graph: Graph, *args: Any) -> Form:
        return graph.apply(self, [as_form(arg) for arg in args], 1, call)

    def joint_domain(self, node: Node) -> Form:
        return Node(EigenvalueSum(), (-node.args[-1],), node.size).form()

    @staticmethod
    def _inverse(flat: Array) -> tuple[Array, Array]:
        """The eigenvalues, and the inverse. Both are NaN unless the matrix is definite."""
        values, vectors = spectrum_of(flat)
        values = np.where(values[..., :1] > 0, values, np.nan)
        return values, (vectors / values[..., None, :]) @ vectors.mT


class LogDet(OfDefinite):
    name = "log_det"
    concave = True

    def value(self, x: Array) -> Numeric:
        return self.forward(x)[0]

    def forward(self, x: Array) -> tuple[Numeric, Any]:
        values, inverse = self._inverse(x)
        return np.log(values).sum(axis=-1), inverse

    def partials(self, memo: Any, x: Array) -> tuple[Numeric, ...]:
        return (memo.reshape(x.shape),)

    def hessian_product(
        self, adjoint: Numeric, memo: Any, args: Sequence[Numeric], tangents: Sequence[Array]
    ) -> list[Array]:
        moves = symmetric_parts(_columns_first(tangents[0], np.size(adjoint)))
        changes = -np.reshape(adjoint, (-1, 1, 1)) * (memo @ moves @ memo)
        return [changes.reshape(len(moves), -1).T]

    def conic(self, conic: Conic, x: Rows) -> None:
        # X ⪰ L·diag(L)⁻¹·Lᵀ for a triangular L, whose diagonal then bounds the determinant.
        cones, count = conic.cones, conic.result.size
        side = math.isqrt(x.size // count)
        diagonal = _diagonal_places(count, side)
        lower = np.flatnonzero(np.tile(np.tri(side).ravel(), count))
        units = np.repeat(x.typical()[diagonal], side)[lower]
        factor = cones.variables(units).placed(lower, x.size)
        pivots, logs = factor.taken(diagonal), cones.variables(np.ones(diagonal.size))
        cones.semidefinite(_blocks(count, x, factor, pivots.placed(diagonal, x.size)), 2 * side)
        cones.exponential(logs, Rows.constant(1.0, logs.size), pivots)
        cones.nonnegative(logs.summed(side) - conic.result)


class MatrixFraction(OfDefinite):
    """trace(XᵀP⁻¹X)."""

    name = "matrix_frac"
    convex = True
    degree = 1.0

    def value(self, x: Array, matrix: Array) -> Numeric:
        return self.forward(x, matrix)[0]

    def forward(self, x: Array, matrix: Array) -> tuple[Numeric, Any]:
        inverse = self._inverse(matrix)[1]
        solved = inverse @ x.reshape(*inverse.shape[:-1], -1)
        return np.vecdot(x, solved.reshape(x.shape)), (inverse, solved)

    def partials(self, memo: Any, x: Array, matrix: Array) -> tuple[Numeric, ...]:
        solved = memo[1]
        return 2 * solved.reshape(x.shape), -(solved @ solved.mT).reshape(matrix.shape)

    def hessian_product(
        self, adjoint: Numeric, memo: Any, args: Sequence[Numeric], tangents: Sequence[Array]
    ) -> list[Array]:
        (inverse, solved), count, width = memo, np.size(adjoint), tangents[0].shape[1]
        along_x = _columns_first(tangents[0], count).reshape(width, count, *solved.shape[-2:])
        change = inverse @ (along_x - symmetric_parts(_columns_first(tangents[1], count)) @ solved)
        change = change * np.reshape(adjoint, (-1, 1, 1))
        cross = change @ solved.mT
        return [2 * change.reshape(width, -1).T, -(cross + cross.mT).reshape(width, -1).T]

    def bounds(self, ranges: Ranges) -> Interval:
        return Interval(np.array(0.0), np.array(np.inf))

    def conic(self, conic: Conic, x: Rows, matrix: Rows) -> None:
        count = conic.result.size
        side = math.isqrt(matrix.size // count)
        width = x.size // count // side
        bound = _symmetric_variables(conic, width, conic.result.typical())
        conic.cones.semidefinite(_blocks(count, matrix, x, bound), side + width)
        trace = bound.taken(_diagonal_places(count, width)).summed(width)
        conic.cones.nonnegative(conic.result - trace)

    def growth(self, x: Growth, matrix: Growth) -> Growth:
        return Growth.of(0.0, self.value(x.limit(), matrix.limit()))
