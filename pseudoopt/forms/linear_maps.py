"""Linear maps that stay as small as their structure: picks, dense blocks or sparse blocks."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
import scipy.sparse

from pseudoopt.arrays import Array, Matrix, Numeric, dense, filled, is_sparse
from pseudoopt.forms.intervals import Interval

# Below this many entries a dense block is quicker than a sparse one, whatever its zeros.
_ALWAYS_DENSE = 12_000


class LinearMap:
    """v ↦ weights · v[columns].

    `weights` is a number or a vector when each row picks one entry (`is_pick`), and else a dense
    or sparse matrix whose `columns` are distinct. A map is never changed once made.
    """

    __slots__ = ("columns", "is_pick", "rows", "weights")

    def __init__(self, rows: int, columns: slice | Array, weights: Matrix = 1.0) -> None:
        self.rows, self.columns, self.weights = rows, columns, weights
        self.is_pick = isinstance(weights, float) or weights.ndim < 2

    @classmethod
    def from_entries(cls, rows: int, row: Array, column: Array, weight: Array) -> LinearMap:
        if row.size == rows and np.array_equal(row, np.arange(rows)):
            return cls(rows, _compact(column), weight)
        used, position = _distinct(column)
        if used.size == 0:
            return cls(rows, np.zeros(rows, dtype=int), 0.0)
        if rows * used.size <= max(_ALWAYS_DENSE, 4 * weight.size):
            flat = np.bincount(row * used.size + position, weight, rows * used.size)
            return cls(rows, _compact(used), flat.reshape(rows, used.size))
        block = scipy.sparse.csr_array((weight, (row, position)), shape=(rows, used.size))
        return cls(rows, _compact(used), block)

    @classmethod
    def total(cls, maps: Sequence[LinearMap]) -> LinearMap:
        first = maps[0]
        if len(maps) == 1:
            return first
        if all(m.is_pick == first.is_pick and _same(m.columns, first.columns) for m in maps[1:]):
            weights = sum((m.weights for m in maps[1:]), first.weights)
            return cls(first.rows, first.columns, weights)
        if all(isinstance(m.weights, np.ndarray) and not m.is_pick for m in maps):
            used = np.unique(np.concatenate([m.column_indices() for m in maps]))
            block = np.zeros((first.rows, used.size))
            for m in maps:
                block[:, np.searchsorted(used, m.column_indices())] += m.weights
            return cls(first.rows, _compact(used), block)
        return cls.placed(first.rows, [(0, m) for m in maps])

    @classmethod
    def placed(cls, rows: int, maps: Sequence[tuple[int, LinearMap]]) -> LinearMap:
        """The sum of maps, each moved down to start at a given row."""
        entries = [m.entries() for _, m in maps]
        row = np.concatenate([e[0] + top for e, (top, _) in zip(entries, maps, strict=True)])
        column, weight = (np.concatenate([e[part] for e in entries]) for part in (1, 2))
        return cls.from_entries(rows, row, column, weight)

    def column_indices(self) -> Array:
        columns = self.columns
        return np.arange(columns.start, columns.stop) if isinstance(columns, slice) else columns

    def entries(self) -> tuple[Array, Array, Array]:
        """Rows, columns and weights. Picks list their zeros too."""
        columns = self.column_indices()
        if self.is_pick:
            return np.arange(self.rows), columns, filled(self.weights, self.rows)
        if is_sparse(self.weights):
            listed = self.weights.tocsr()
            row, kept = np.repeat(np.arange(self.rows), np.diff(listed.indptr)), listed.data != 0
            return row[kept], columns[listed.indices[kept]], listed.data[kept]
        row, position = np.nonzero(self.weights)
        return row, columns[position], self.weights[row, position]

    def as_picks(self) -> LinearMap | None:
        """The same map as picks, if no row has two entries."""
        if self.is_pick:
            return self
        stored = self.weights.data if is_sparse(self.weights) else self.weights
        if np.count_nonzero(stored) > self.rows:
            return None
        row, column, weight = self.entries()
        if np.any(row[1:] == row[:-1]):
            return None
        columns, weights = np.full(self.rows, self.column_indices()[0]), np.zeros(self.rows)
        columns[row], weights[row] = column, weight
        return LinearMap(self.rows, _compact(columns), weights)

    def matrix(self, width: int) -> Matrix:
        """The map over all `width` columns, dense only if it is small or dense already."""
        if not self.is_pick and _same(self.columns, slice(0, width)):
            return self.weights
        row, column, weight = self.entries()
        if self.rows * width <= max(_ALWAYS_DENSE, 4 * weight.size, width):
            matrix = np.zeros((self.rows, width))
            matrix[row, column] = weight
            return matrix
        return scipy.sparse.csr_array((weight, (row, column)), shape=(self.rows, width))

    def stored_size(self) -> int:
        return self.rows if self.is_pick else int(self.weights.size)

    def is_zero(self) -> bool:
        return not np.count_nonzero(self.weights.data if is_sparse(self.weights) else self.weights)

    def weight_span(self) -> tuple[float, float]:
        if isinstance(self.weights, float):
            return self.weights, self.weights
        return self.weights.min(), self.weights.max()

    def scaled(self, factor: Numeric) -> LinearMap:
        """Each row times a factor: one number, or one for each row."""
        if self.is_pick or isinstance(factor, float):
            return LinearMap(self.rows, self.columns, self.weights * factor)
        weights = self.weights * factor[:, None]
        return LinearMap(
            self.rows, self.columns, weights.tocsr() if is_sparse(weights) else weights
        )

    def absolute(self) -> LinearMap:
        if isinstance(self.weights, float) and self.weights >= 0:
            return self
        return LinearMap(self.rows, self.columns, abs(self.weights))

    def take(self, rows: Array) -> LinearMap:
        if not self.is_pick:
            return LinearMap(rows.size, self.columns, self.weights[rows])
        columns = self.columns
        picked = rows + columns.start if isinstance(columns, slice) else columns[rows]
        weights = self.weights if isinstance(self.weights, float) else self.weights[rows]
        return LinearMap(rows.size, _compact(picked), weights)

    def premultiplied(self, matrix: Matrix) -> LinearMap:
        """`matrix` @ this map."""
        rows, columns = matrix.shape[0], self.columns
        if not self.is_pick:
            product = _product(matrix, self.weights)
        elif isinstance(columns, slice):
            is_identity = isinstance(self.weights, float) and self.weights == 1.0
            product = matrix if is_identity else matrix * self.weights
        else:
            used, position = np.unique(columns, return_inverse=True)
            columns = _compact(used)
            if rows == 1:
                product = np.bincount(position, dense(matrix)[0] * self.weights, used.size)[None]
            else:
                product = matrix @ LinearMap(self.rows, position, self.weights).matrix(used.size)
        if is_sparse(product):
            small = rows == 1 or rows * product.shape[1] <= _ALWAYS_DENSE
            product = product.toarray() if small else product.tocsr()
        return LinearMap(rows, columns, product)

    def apply(self, vectors: Array) -> Array:
        """The map of a vector, or of each column of a matrix."""
        picked = vectors[self.columns]
        return (self.weights * picked.T).T if self.is_pick else self.weights @ picked

    def add_transposed(self, vectors: Array, out: Array) -> None:
        """out += mapᵀ · vectors."""
        if is_sparse(self.weights) and vectors.ndim == 1 and self.weights.nnz <= _ALWAYS_DENSE:
            block = self.weights.tocsr()  # making its transpose would cost more than the product
            terms = block.data * np.repeat(vectors, np.diff(block.indptr))
            out[self.columns] += np.bincount(block.indices, terms, block.shape[1])
        elif not self.is_pick:
            out[self.columns] += self.weights.T @ vectors
        elif isinstance(self.columns, slice):
            out[self.columns] += (self.weights * vectors.T).T
        else:
            np.add.at(out, self.columns, (self.weights * vectors.T).T)

    def image(self, interval: Interval) -> Interval:
        lo, hi = interval.lo[self.columns], interval.hi[self.columns]
        weights = self.weights
        if isinstance(weights, float) and weights:
            lo, hi = weights * lo, weights * hi
            return Interval(lo, hi) if weights > 0 else Interval(hi, lo)
        if self.is_pick:
            return Interval(_lowest(weights, lo, hi), -_lowest(-weights, lo, hi))
        if is_sparse(weights):
            column, data = weights.indices, weights.data
            row = np.repeat(np.arange(self.rows), np.diff(weights.indptr))
            least = np.bincount(row, _lowest(data, lo[column], hi[column]), self.rows)
            most = -np.bincount(row, _lowest(-data, lo[column], hi[column]), self.rows)
            return Interval(least, most)
        if (
            self.rows > 8
            and weights.size > _ALWAYS_DENSE
            and lo.max() < np.inf
            and hi.min() > -np.inf
        ):
            ends = np.column_stack([lo, hi])
            is_open = np.isinf(ends)
            table = np.hstack([np.where(is_open, 0.0, ends), is_open])
            rising, falling = np.maximum(weights, 0.0) @ table, np.minimum(weights, 0.0) @ table
            sums, is_endless = rising[:, :2] + falling[:, 1::-1], rising[:, 2:] > falling[:, :1:-1]
            return Interval(*np.where(is_endless, [-np.inf, np.inf], sums).T)
        return Interval(_lowest(weights, lo, hi).sum(1), -_lowest(-weights, lo, hi).sum(1))

    def fingerprint(self) -> Hashable:
        columns = self.columns
        place = (columns.start, columns.stop) if isinstance(columns, slice) else digest(columns)
        return place, digest(self.weights)

    def equals(self, other: LinearMap) -> bool:
        return (
            self.is_pick == other.is_pick
            and _same(self.columns, other.columns)
            and equal_data(self.weights, other.weights)
        )


def sparse_stack(maps: Sequence[LinearMap], width: int) -> Matrix:
    """The maps one above another, over all `width` columns and without their zeros."""
    tops, none = np.cumsum([0, *(m.rows for m in maps)]), np.zeros(0, dtype=int)
    entries = [(none, none, np.zeros(0))]
    for top, each in zip(tops, maps, strict=False):
        row, column, weight = each.entries()
        entries.append(((row + top)[weight != 0], column[weight != 0], weight[weight != 0]))
    row, column, weight = map(np.concatenate, zip(*entries, strict=True))
    starts = np.searchsorted(row, np.arange(tops[-1] + 1))
    return scipy.sparse.csr_array((weight, column, starts), (tops[-1], width))


def digest(data: Matrix) -> Hashable:
    """A cheap key that equal arrays share. Large arrays are sampled, so it can collide."""
    if isinstance(data, float):
        return data
    flat = data.data if is_sparse(data) else data.reshape(-1)
    return data.shape, flat[:: 1 + flat.size // 2048].tobytes()


def equal_data(first: Matrix, second: Matrix) -> bool:
    if first is second:
        return True
    if np.shape(first) != np.shape(second) or is_sparse(first) != is_sparse(second):
        return False
    return not (first != second).nnz if is_sparse(first) else bool(np.all(first == second))


def _lowest(weights: Numeric, lo: Array, hi: Array) -> Array:
    """The least of weight × entry over [lo, hi], where a zero weight ignores an infinite end."""
    if lo.size > _ALWAYS_DENSE and (np.min(weights) > 0 or np.max(weights) < 0):
        return weights * (lo if np.ravel(weights)[0] > 0 else hi)
    return weights * np.where(weights > 0, lo, np.where(weights < 0, hi, 0.0))


def _product(left: Matrix, right: Matrix) -> Matrix:
    """Sparse if `left` has few rows in use, as when a short block is stacked on a long one."""
    if left.shape[0] * right.shape[1] <= _ALWAYS_DENSE or is_sparse(right):
        return left @ right
    live = np.count_nonzero(np.diff(left.tocsr().indptr) if is_sparse(left) else left.any(axis=1))
    if 4 * live > left.shape[0]:
        return left @ right
    return scipy.sparse.csr_array(left) @ scipy.sparse.csr_array(right)


def _distinct(columns: Array) -> tuple[Array, Array]:
    """The distinct columns and the place of each among them, with no sort if they are close."""
    if not columns.size or columns.max() > 20 * columns.size:
        return np.unique(columns, return_inverse=True)
    is_used = np.bincount(columns) > 0
    return np.flatnonzero(is_used), (np.cumsum(is_used) - 1)[columns]


def _compact(columns: Array) -> slice | Array:
    first, count = int(columns[0]), columns.size
    if count == 1 or (columns[-1] - first == count - 1 and (np.diff(columns) == 1).all()):
        return slice(first, first + count)
    return columns


def _same(first: slice | Array, second: slice | Array) -> bool:
    if isinstance(first, slice) or isinstance(second, slice):
        return isinstance(first, slice) and isinstance(second, slice) and first == second
    return np.array_equal(first, second)
