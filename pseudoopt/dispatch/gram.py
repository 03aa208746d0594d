"""Solves with RᵀR, at a cost that follows the sparsity of R."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.csgraph
import scipy.sparse.linalg

from pseudoopt.arrays import Array, Matrix, dense, is_sparse

Solver = Callable[[Array], Array]

MAX_DENSE_SIZE = 3000
_SPARSE_FROM = 200  # columns
_LONG_ROW = 50  # entries, from which a row would fill in the product
_MAX_OPERATIONS = 2e10
_SHIFTS = (1e-13, 1e-10, 1e-6)  # of the unit diagonal, since the matrix can be singular


def gram_solver(rows: Matrix) -> Solver | None:
    """Nearly the inverse of rowsᵀ·rows, or None if it would cost too much to factorise."""
    size = rows.shape[1]
    if not is_sparse(rows):
        return dense_solver(rows.T @ rows) if size <= MAX_DENSE_SIZE else None
    rows = rows.tocsr()
    is_long = np.diff(rows.indptr) > _LONG_ROW
    has_few_long = size > _SPARSE_FROM and np.count_nonzero(is_long) <= min(size / 4, 500)
    if not has_few_long and size > MAX_DENSE_SIZE:
        return None
    short, long = rows[~is_long], rows[is_long]
    if has_few_long:
        return _sparse_solver(short.T @ short, dense(long))
    long = dense(long) if 10 * long.nnz > long.shape[0] * size else long
    return dense_solver(dense(short.T @ short) + dense(long.T @ long))


def dense_solver(matrix: Array) -> Solver | None:
    """For a matrix that is symmetric and semidefinite, but for rounding."""
    scale = _inverse_root(matrix.diagonal())
    matrix = (matrix + matrix.T) / 2 * scale * scale[:, None]
    for shift in _SHIFTS:
        factor, failed = scipy.linalg.lapack.dpotrf(matrix + shift * np.eye(scale.size), lower=True)
        if not failed:
            return lambda b: scale * scipy.linalg.lapack.dpotrs(factor, scale * b, lower=True)[0]
    return None


def _sparse_solver(matrix: Matrix, long: Array) -> Solver | None:
    """For matrix + longᵀ·long, by Woodbury's identity."""
    scale = _inverse_root(matrix.diagonal() + (long * long).sum(axis=0))
    diagonal, long = scipy.sparse.diags_array(scale), long * scale
    # The identity subtracts numbers as large as one over the shift.
    shift = (1e-9 if long.size else _SHIFTS[0]) * scipy.sparse.eye_array(scale.size)
    matrix = (diagonal @ matrix @ diagonal + shift).tocsc()
    if not np.isfinite(matrix.data).all() or _is_too_costly(matrix):
        return None
    try:
        factor = scipy.sparse.linalg.splu(
            matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
        )
    except RuntimeError:  # a pivot is zero
        return None
    if not long.size:
        return lambda b: scale * factor.solve(scale * b)
    pulled = factor.solve(long.T)
    if (small := dense_solver(np.eye(len(long)) + long @ pulled)) is None:
        return None
    return lambda b: scale * (factor.solve(scale * b) - pulled @ small((scale * b) @ pulled))


def _is_too_costly(matrix: Matrix) -> bool:
    """By the factorisation's cost within a band, which a better ordering only lowers."""
    if matrix.shape[0] ** 3 <= _MAX_OPERATIONS:
        return False
    place = np.argsort(scipy.sparse.csgraph.reverse_cuthill_mckee(matrix, symmetric_mode=True))
    widths = place - np.minimum.reduceat(place[matrix.indices], matrix.indptr[:-1])
    return float(widths @ widths.astype(float)) > _MAX_OPERATIONS


def _inverse_root(diagonal: Array) -> Array:
    return 1 / np.sqrt(np.where(diagonal > 1e-290, diagonal, np.inf))
