"""Sums and matrix products."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from pseudoopt.arrays import Array, Mask, Matrix, Numeric, Shape, check_size, dense, is_sparse
from pseudoopt.atoms.arithmetic import product_of
from pseudoopt.atoms.atom import (
    Atom,
    Conic,
    Ranges,
    Written,
)
from pseudoopt.atoms.quadratic import Quadratic, SumSquares
from pseudoopt.forms import printing
from pseudoopt.forms.cones import Rows
from pseudoopt.forms.form import Form, expanded
from pseudoopt.forms.graph import Graph
from pseudoopt.forms.intervals import Interval
from pseudoopt.forms.linear_maps import LinearMap, digest, equal_data

_MAX_EXPLICIT_ENTRIES = 20_000_000
_MAX_FOLDING_WORK = 10_000_000


class Linear(Atom):
    """A linear map kept as a node, so that it is applied once however often it is used."""

    is_linear = True
    convex = concave = True
    degree = 1.0

    def explicit(self, width: int) -> Matrix | None:
        """The matrix of the map, unless it would be far larger than the map's own data."""
        raise NotImplementedError

    def jacobians(self, memo: Any, x: Array) -> tuple[Matrix, ...]:
        operator = LinearOperator(
            (np.size(memo), x.size),
            matvec=lambda v: self.value(v.ravel()),
            rmatvec=lambda v: self.pull_back(v.ravel(), None, x)[0],
            dtype=float,
        )
        return (operator,)

    def monotonicity(self, index: int, ranges: Ranges) -> tuple[Mask, Mask]:
        return True, False

    def bounds(self, ranges: Ranges) -> Interval:
        return Interval(self.value(ranges[0].lo), self.value(ranges[0].hi))

    def absolute(self) -> Linear:
        """The map whose entries are this one's absolute values."""
        return self

    def conic(self, conic: Conic, x: Rows) -> None:
        """Most linear maps are multiplied out. One that gets a variable ties it to its argument."""
        raise NotImplementedError


class Identity(Linear):
    name = ""

    def value(self, x: Array) -> Array:
        return x

    def pull_back(self, adjoint: Numeric, memo: Any, x: Array) -> tuple[Any, ...]:
        return (adjoint,)

    def explicit(self, width: int) -> Matrix:
        return scipy.sparse.eye_array(width, format="csr") if width > 50 else np.eye(width)

    def conic(self, conic: Conic, x: Rows) -> None:
        conic.cones.zero(conic.result - x)


class MatrixProduct(Linear):
    """`matrix` times each of `count` vectors: the columns of the argument, or else its rows."""

    name = "matrix @ "

    def __init__(self, matrix: Matrix, count: int = 1, on_rows: bool = False) -> None:
        self.matrix, self.count, self.on_rows = matrix, count, on_rows and count > 1
        self._transposed = matrix.T

    def settings(self) -> tuple[Hashable, ...]:
        return digest(self.matrix), self.count, self.on_rows

    def equals(self, other: Any) -> bool:
        return equal_data(self.matrix, other.matrix)

    def _times(self, matrix: Matrix, flat: Array) -> Array:
        if self.count == 1:
            return matrix.dot(flat)
        if self.on_rows:
            return (matrix @ flat.reshape(self.count, -1).T).T.ravel()
        return (matrix @ flat.reshape(-1, self.count)).ravel()

    def value(self, x: Array) -> Array:
        return self._times(self.matrix, x)

    def pull_back(self, adjoint: Array, memo: Any, x: Array) -> tuple[Any, ...]:
        return (self._times(self._transposed, np.ravel(adjoint)),)  # one row gives a plain number

    def jacobians(self, memo: Any, x: Array) -> tuple[Matrix, ...]:
        return (self.matrix,) if self.count == 1 else super().jacobians(memo, x)

    def explicit(self, width: int) -> Matrix | None:
        is_huge = self.count > 1 and self.matrix.size * self.count > _MAX_EXPLICIT_ENTRIES
        return None if is_huge else self.whole_matrix()

    def monotonicity(self, index: int, ranges: Ranges) -> tuple[Mask, Mask]:
        return bool(self.matrix.min() >= 0), bool(self.matrix.max() <= 0)

    def bounds(self, ranges: Ranges) -> Interval:
        matrix = self.explicit(ranges[0].lo.size)
        if matrix is None:
            return Atom.bounds(self, ranges)
        return LinearMap(matrix.shape[0], slice(0, matrix.shape[1]), matrix).image(ranges[0])

    def absolute(self) -> Linear:
        return MatrixProduct(abs(self.matrix), self.count, self.on_rows)

    def whole_matrix(self) -> Matrix:
        if self.count == 1:
            return self.matrix
        factors = [self.matrix, scipy.sparse.eye_array(self.count)]
        return scipy.sparse.csr_array(scipy.sparse.kron(*factors[:: -1 if self.on_rows else 1]))


class CumulativeSum(Linear):
    name = "cumsum"

    def __init__(self, shape: Shape, axis: int) -> None:
        self.shape, self.axis = shape, axis

    def settings(self) -> tuple[Hashable, ...]:
        return self.shape, self.axis

    def evaluate(self, call: Written, *arrays: Matrix) -> Matrix:
        return self.value(dense(arrays[0])).reshape(call.shape)

    def lower(self, call: Written, graph: Graph, *args: Any) -> Form:
        return graph.apply(self, args, source=call)

    def value(self, x: Array) -> Array:
        return np.reshape(x, self.shape).cumsum(self.axis).ravel()

    def pull_back(self, adjoint: Array, memo: Any, x: Array) -> tuple[Any, ...]:
        backwards = np.flip(np.reshape(adjoint, self.shape), self.axis)
        return (np.flip(backwards.cumsum(self.axis), self.axis).ravel(),)

    def explicit(self, width: int) -> Matrix | None:
        length = self.shape[self.axis]
        if width * length > _MAX_EXPLICIT_ENTRIES:
            return None
        before = scipy.sparse.eye_array(math.prod(self.shape[: self.axis]))
        after = scipy.sparse.eye_array(math.prod(self.shape[self.axis + 1 :]))
        inner = scipy.sparse.kron(np.tri(length), after)
        return scipy.sparse.csr_array(scipy.sparse.kron(before, inner))

    def conic(self, conic: Conic, x: Rows) -> None:
        sums, stride = conic.result, math.prod(self.shape[self.axis + 1 :])
        has_next = sums.row // stride % self.shape[self.axis] < self.shape[self.axis] - 1
        row, column, weight = sums.row[has_next], sums.column[has_next], sums.weight[has_next]
        conic.cones.zero(sums - Rows(row + stride, column, weight, np.zeros(x.size)) - x)


class Sum(Atom):
    name = "sum"

    def __init__(self, axis: int | None) -> None:
        self.axis = axis

    def format(self, parts: list[str]) -> str:
        return super().format(parts if self.axis is None else [*parts, f"axis={self.axis}"])

    def evaluate(self, call: Written, *arrays: Matrix) -> Matrix:
        return np.reshape(arrays[0].sum(axis=self.axis), call.shape)

    def lower(self, call: Written, graph: Graph, *args: Any) -> Form:
        form = args[0]
        if call.size == 1:
            return form.premultiplied(np.ones((1, form.size)))
        places = np.moveaxis(np.arange(form.size).reshape(call.args[0].shape), self.axis or 0, -1)
        return row_sums(form, places.reshape(call.size, -1))

    def is_linear_in(self, varying: Sequence[Written], args: Sequence[Written]) -> bool:
        return True


def row_sums(form: Form, places: Array) -> Form:
    """For each row of `places`, the sum of the entries of `form` that it lists."""
    rows, width = places.shape
    row = np.repeat(np.arange(rows), width)
    return form.mapped(LinearMap.from_entries(rows, row, places.ravel(), np.ones(places.size)))


class MatMul(Atom):
    name = "@"
    precedence = printing.PRODUCT

    def operand_precedence(self, index: int) -> int:
        return printing.PRODUCT + index

    def format(self, parts: list[str]) -> str:
        return " @ ".join(parts)

    def evaluate(self, call: Written, *arrays: Matrix) -> Matrix:
        return arrays[0] @ arrays[1]

    def keeps_sparse(self, args: tuple[Written, ...], shape: Shape) -> bool:
        return all(arg.is_sparse_data for arg in args)

    def lower(self, call: Written, graph: Graph, *args: Any) -> Form:
        left, right = args
        inner = call.args[0].shape[-1]
        rows, columns = call.args[0].size // inner, call.args[1].size // inner
        if not isinstance(left, Form):
            matrix = left if left.ndim == 2 else left[None]
            return _times_constant(graph, MatrixProduct(matrix, columns), right, call)
        if not isinstance(right, Form):
            matrix = right.T if right.ndim == 2 else right[None]
            matrix = matrix.tocsr() if is_sparse(matrix) else matrix
            return _times_constant(graph, MatrixProduct(matrix, rows, on_rows=True), left, call)
        if call.size == 1 and (quadratic := _from_inner_product(left, right)):
            return graph.apply(quadratic[0], [quadratic[1]], 1, call)
        check_size((rows, columns, inner), f"The products in {call}")
        i, j, k = np.indices((rows, columns, inner)).reshape(3, -1)
        products = product_of(
            graph, graph.rearranged(left, i * inner + k), graph.rearranged(right, k * columns + j)
        )
        return row_sums(products, np.arange(products.size).reshape(-1, inner))

    def is_linear_in(self, varying: Sequence[Written], args: Sequence[Written]) -> bool:
        return len(varying) == 1


def _times_constant(graph: Graph, product: MatrixProduct, form: Form, call: Written) -> Form:
    # The analyser must see which nonlinear terms a row combines, and with what signs.
    if call.size == 1 or not form.is_affine:
        matrix = product.explicit(form.size)
        if matrix is not None:
            return form.premultiplied(matrix)
    elif (chain := _folded_chain(product, form)) is not None:
        return chain
    return graph.apply(product, [form], call.size, call)


def _folded_chain(product: MatrixProduct, form: Form) -> Form | None:
    """A @ (B @ x) as one matrix, when that is cheap to make and no dearer to apply."""
    inner = [node for node in form.terms if node.atom]
    if product.count > 1 or not inner:
        return None
    (rows, middle), width = product.matrix.shape, max(node.args[0].size for node in inner)
    if rows * width > product.matrix.size or rows * middle * width > _MAX_FOLDING_WORK:
        return None
    explicit = expanded(form)
    return explicit and explicit.premultiplied(product.matrix)


def _from_inner_product(left: Form, right: Form) -> tuple[Atom, Form] | None:
    """The atom and argument that equal left·right, if that is x·x or x·(Qx)."""
    if left.equals(right):
        return SumSquares(), left
    for image, x in ((left, right), (right, left)):
        for node in image.terms:
            is_product = isinstance(node.atom, MatrixProduct) and node.atom.count == 1
            if is_product and image.equals(node.form()) and node.args[0].equals(x):
                return Quadratic(node.atom.matrix), x
    return None
