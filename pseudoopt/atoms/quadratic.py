"""Quadratic atoms."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from pseudoopt.arrays import Array, Mask, Matrix, Numeric, dense, is_sparse, product
from pseudoopt.atoms import arithmetic, definiteness
from pseudoopt.atoms.atom import Alias, Atom, Conic, Domain, Ranges, Written, as_form
from pseudoopt.atoms.families import Reduction, per_row
from pseudoopt.forms.cones import Rows
from pseudoopt.forms.form import Form
from pseudoopt.forms.graph import Graph
from pseudoopt.forms.growth import Growth
from pseudoopt.forms.intervals import Interval
from pseudoopt.forms.linear_maps import LinearMap, digest, equal_data
from pseudoopt.tolerances import CANCELLATION, WRAP_ALLOWANCE

# psd_wrap is the user's word past this size.
_MAX_CHECKED_SIZE = 3000


class SumSquares(Reduction):
    name = "sum_squares"
    convex = True
    degree = 2.0
    is_quadratic = is_sum_of_squares = True

    def value(self, x: Array) -> Numeric:
        return x.dot(x) if x.ndim == 1 else np.vecdot(x, x)

    def partials(self, memo: Any, x: Array) -> tuple[Numeric, ...]:
        return (2 * x,)

    def pull_back(self, adjoint: Numeric, memo: Any, x: Array) -> tuple[Any, ...]:
        return (x * (2 * adjoint if x.ndim == 1 else per_row(2 * adjoint)),)

    def hessian_product(
        self, adjoint: Numeric, memo: Any, args: Sequence[Numeric], tangents: Sequence[Array]
    ) -> list[Array]:
        return [np.repeat(2 * adjoint, args[0].shape[-1])[:, None] * tangents[0]]

    def bounds(self, ranges: Ranges) -> Interval:
        return Interval(*map(self.value, ranges[0].magnitude()))

    def monotonicity(self, index: int, ranges: Ranges) -> tuple[Mask, Mask]:
        return ranges[0].signs()

    def modulus(self) -> float:
        return 2.0

    def conic(self, conic: Conic, x: Rows) -> None:
        conic.cones.rotated(conic.result, conic.one(), x)


class Quadratic(Reduction):
    """xᵀQx for a fixed matrix, of which only the symmetric part counts."""

    name = "quad_form"
    degree = 2.0
    is_quadratic = True

    def __init__(self, matrix: Matrix, trusted: bool = False) -> None:
        if not equal_data(matrix, matrix.T):
            matrix = (matrix + matrix.T) / 2
        self.matrix = matrix.tocsr() if is_sparse(matrix) else matrix
        self.trusted = trusted

    def settings(self) -> tuple[Hashable, ...]:
        return digest(self.matrix), self.trusted

    def equals(self, other: Any) -> bool:
        return equal_data(self.matrix, other.matrix)

    @cached_property
    def _is_proved_semidefinite(self) -> bool:
        if self.trusted and not is_sparse(self.matrix) and len(self.matrix) > _MAX_CHECKED_SIZE:
            return False
        return self.cholesky is not None or definiteness.is_semidefinite(
            self.matrix, is_singular=True
        )

    @cached_property
    def cholesky(self) -> Array | None:
        """L with L·Lᵀ equal to the matrix, if that is dense and clearly positive definite."""
        return definiteness.cholesky(self.matrix)

    @cached_property
    def _deviations(self) -> Array:
        return np.sqrt(np.abs(self.matrix.diagonal()))

    def _absolute_times(self, x: Array) -> Array:
        """At least |Q|·x, for each row x. A dense semidefinite matrix needs only its diagonal."""
        if self.sign and not is_sparse(self.matrix):
            return self._deviations * per_row(x @ self._deviations)
        return (abs(self.matrix) @ x.T).T

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in ("matrix", "trusted")}  # without the factors

    @cached_property
    def is_assumed(self) -> bool:
        if not self.trusted or self._is_proved_semidefinite:
            return False
        if not is_sparse(self.matrix) and len(self.matrix) > _MAX_CHECKED_SIZE:
            return True
        return definiteness.is_semidefinite(self.matrix, WRAP_ALLOWANCE)

    @cached_property
    def sign(self) -> int:
        """+1 if the matrix is positive semidefinite, −1 if negative, and else 0."""
        if self._is_proved_semidefinite or self.is_assumed:
            return 1
        is_negative = self.matrix.diagonal().max() <= 0
        return -1 if is_negative and definiteness.is_semidefinite(-self.matrix) else 0

    @cached_property
    def root(self) -> Matrix:
        is_factorised = self.sign > 0 and not self.is_assumed and self.cholesky is not None
        return self.cholesky.T if is_factorised else definiteness.root(self.sign * self.matrix)  # type: ignore[union-attr]

    @cached_property
    def _least_eigenvalue(self) -> float:
        return definiteness.least_eigenvalue_bound(self.matrix) if self.sign > 0 else 0.0

    def value(self, x: Array) -> Numeric:
        return self.forward(x)[0]

    def forward(self, x: Array) -> tuple[Numeric, Any]:
        if x.ndim == 1:
            image = self.matrix.dot(x)
            return x.dot(image), image
        image = (self.matrix @ x.T).T
        return np.vecdot(x, image), image

    def partials(self, memo: Any, x: Array) -> tuple[Numeric, ...]:
        return (2 * memo,)

    def pull_back(self, adjoint: Numeric, memo: Any, x: Array) -> tuple[Any, ...]:
        return (memo * (2 * adjoint if memo.ndim == 1 else per_row(2 * adjoint)),)

    def hessian_product(
        self, adjoint: Numeric, memo: Any, args: Sequence[Numeric], tangents: Sequence[Array]
    ) -> list[Array]:
        if args[0].ndim > 1:
            return super().hessian_product(adjoint, memo, args, tangents)
        return [2 * adjoint * product(self.matrix, tangents[0])]

    def bounds(self, ranges: Ranges) -> Interval:
        x = ranges[0]
        if self.sign:
            return Interval.spanning(np.array(0.0), np.array(self.sign * np.inf))
        if x.lo.ndim > 1:
            return super().bounds(ranges)
        terms = x.times(LinearMap(x.lo.size, slice(0, x.lo.size), self.matrix).image(x))
        return Interval(terms.lo.sum(), terms.hi.sum())

    def curvature(self, ranges: Ranges) -> tuple[Mask, Mask]:
        return self.sign > 0, self.sign < 0

    def monotonicity(self, index: int, ranges: Ranges) -> tuple[Mask, Mask]:
        entries = 1 if self.matrix.min() >= 0 else -1 if self.matrix.max() <= 0 else 0
        direction = entries * ranges[0].sign()
        return direction > 0, direction < 0

    def modulus(self) -> float:
        return 2 * self._least_eigenvalue

    def partial_terms(self, partials: Sequence[Array], *args: Numeric) -> list[Array]:
        return [2 * self._absolute_times(np.abs(args[0])).reshape(partials[0].shape)]

    def growth(self, x: Growth) -> Growth:
        found = super().growth(x)
        lead = np.abs(x.lead) * (x.order == x.order.max(axis=-1, keepdims=True))
        terms = np.vecdot(lead, self._absolute_times(lead))
        return found.where(np.abs(found.lead) <= CANCELLATION * terms, found.order, 0.0)

    def as_squares(self, graph: Graph, x: Form, count: int) -> Form:
        """A semidefinite form as a sum of squares, which is what cones and limits can take."""
        root = self.root
        if count > 1:
            root = scipy.sparse.kron(scipy.sparse.eye_array(count), root, format="csr")
        return graph.apply(SumSquares(), [x.premultiplied(root)], count).scaled(float(self.sign))

    def conic(self, conic: Conic, x: Rows) -> None:
        """`x` is the argument times the matrix's root."""
        conic.cones.rotated(conic.result * float(self.sign), conic.one(), x)


class QuadForm(Atom):
    """quad_form as written. It lowers to a `Quadratic`, which is kept while its matrix is."""

    name = "quad_form"

    def __init__(self, trusted: bool) -> None:
        self.trusted = trusted
        self._latest: tuple[Matrix, Quadratic] | None = None

    def evaluate(self, call: Written, *arrays: Matrix) -> Matrix:
        x = np.ravel(dense(arrays[0]))
        return x @ (arrays[1] @ x)

    def lower(self, call: Written, graph: Graph, *args: Any) -> Form:
        x, matrix = args
        if isinstance(matrix, Form):  # a parameter with no value, which counts as an unknown
            x = as_form(x)
            i, j = np.indices((x.size, x.size)).reshape(2, -1)
            pairs = arithmetic.product_of(graph, x.take(i), x.take(j))
            return arithmetic.product_of(graph, matrix, pairs).premultiplied(np.ones((1, i.size)))
        if self._latest is None or self._latest[0] is not matrix:
            self._latest = matrix, Quadratic(matrix, self.trusted)
        return graph.apply(self._latest[1], [x], 1, call)


class QuadOverLin(Reduction):
    name = "quad_over_lin"
    convex = True
    domains = (None, Domain.STEEP)
    degree = 1.0

    def evaluate(self, call: Written, *arrays: Matrix) -> Matrix:
        return self.value(*(np.ravel(dense(array)) for array in arrays))

    def lower(self, call: Written, graph: Graph, *args: Any) -> Form:
        x, y = map(as_form, args)
        if y.terms or y.offset <= 0:
            return graph.apply(self, [x, y], 1, call)
        return graph.apply(SumSquares(), [x], 1).scaled(1 / y.offset)

    def value(self, x: Array, y: Array) -> Numeric:
        return np.vecdot(x, x) / np.where(y < 0, np.nan, y + 0.0)[..., 0]

    def partials(self, memo: Any, x: Array, y: Array) -> tuple[Numeric, ...]:
        return 2 * x / y, -per_row(memo) / y

    def hessian_product(
        self, adjoint: Numeric, memo: Any, args: Sequence[Numeric], tangents: Sequence[Array]
    ) -> list[Array]:
        x, y = args
        rates, count = (x / y)[..., None], tangents[0].shape[1]
        along_x, along_y = (t.reshape(*a.shape, count) for t, a in zip(tangents, args, strict=True))
        change = (2 * per_row(adjoint) / y)[..., None] * (along_x - rates * along_y)
        return [change.reshape(-1, count), -(rates * change).sum(axis=-2).reshape(-1, count)]

    def bounds(self, ranges: Ranges) -> Interval:
        return Interval(np.array(0.0), np.array(np.inf))

    def monotonicity(self, index: int, ranges: Ranges) -> tuple[Mask, Mask]:
        return (False, True) if index else ranges[0].signs()

    def conic(self, conic: Conic, x: Rows, y: Rows) -> None:
        conic.cones.rotated(conic.result, y, x)

    def growth(self, x: Growth, y: Growth) -> Growth:
        squares = SumSquares().growth(x)
        return Growth.of(squares.order - y.order[..., 0], squares.lead / y.lead[..., 0])


class SemidefiniteWrap(Alias):
    pass


_SemidefiniteWrap = SemidefiniteWrap  # the name under which the first release pickled it
