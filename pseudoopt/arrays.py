"""Array types and small helpers that every layer shares."""

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from pseudoopt.errors import ModelError

Array: TypeAlias = NDArray[Any]
Numeric: TypeAlias = Any  # a scalar or an array; the tape keeps single numbers unboxed
Mask: TypeAlias = Any  # one bool for all entries, or an array of them
Matrix: TypeAlias = Any  # a dense or SciPy sparse matrix
Shape: TypeAlias = tuple[int, ...]

EPS = float(np.finfo(float).eps)
MAX_ENTRIES = 200_000_000


def check_size(shape: Shape, what: str) -> int:
    size = 1
    for length in shape:
        size *= length
    if size > MAX_ENTRIES:
        raise ModelError(
            f"{what} would have shape {shape}, past the limit of {MAX_ENTRIES:,} entries. "
            "Check for an unintended broadcast, or split the model."
        )
    return size


def is_sparse(data: object) -> bool:
    return not isinstance(data, np.ndarray | float) and scipy.sparse.issparse(data)


def dense(data: Matrix) -> Array:
    return data.toarray() if is_sparse(data) else data


def everywhere(mask: Mask) -> bool:
    return mask if isinstance(mask, bool) else bool(mask.all())


def largest(vector: Array) -> float:
    """The largest magnitude among the entries."""
    sizes = np.abs(vector)
    return float(sizes.item(sizes.argmax())) if sizes.size else 0.0  # far quicker than `max`


def filled(value: Numeric, size: int) -> Array:
    """`value` as a flat array of `size` entries, without a copy if it is one already."""
    if isinstance(value, np.ndarray) and value.size == size:
        return value.reshape(size)
    result = np.empty(size, dtype=np.result_type(value))
    result[:] = value
    return result


def product(matrix: Matrix, columns: Array) -> Array:
    """matrix @ columns, by picking if each column has one entry, as when a Hessian is formed."""
    count = columns.shape[1]
    is_large = min(count, matrix.shape[0]) > 30 and isinstance(matrix, np.ndarray)
    if is_large and np.count_nonzero(columns) == count:
        if len(columns) == count and columns.diagonal().all():
            return matrix * columns.diagonal()
        column, row = np.nonzero(columns.T)
        if np.array_equal(column, np.arange(count)):
            return matrix.take(row, axis=1) * columns[row, column]
    return matrix @ columns
