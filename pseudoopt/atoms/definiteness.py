"""Tests a symmetric matrix for semidefiniteness up to rounding, and factorises it."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg
from scipy.linalg.lapack import dpotrf

from pseudoopt.arrays import Array, Matrix, is_sparse
from pseudoopt.tolerances import ROUNDING

_MAX_EIGEN_SIZE = 1500
_SINGULAR_PIVOT = 1e-9  # below this the eigenvalues decide the rank


def cholesky(matrix: Matrix) -> Array | None:
    """The lower factor of a dense matrix, unless a pivot is negative or may be only rounding."""
    diagonal = matrix.diagonal()
    if is_sparse(matrix) or not diagonal.min() > 0:
        return None
    lower, failed = dpotrf(matrix.T, lower=True)
    return None if failed or (lower.diagonal() ** 2 <= _SINGULAR_PIVOT * diagonal).any() else lower


def is_semidefinite(matrix: Matrix, allowance: float = 0.0, is_singular: bool = False) -> bool:
    """Whether the matrix is positive semidefinite, once scaled to a unit diagonal.

    Only rounding is forgiven (of order n·eps·λmax), plus `allowance`·λmax. A negative diagonal
    entry, or a zero one in a row that is not zero, is never rounding. `is_singular` says that
    `cholesky` has been tried.
    """
    if matrix.diagonal().min() < 0:
        return False
    if not is_singular and cholesky(matrix) is not None:
        return True
    scaled = _unit_diagonal(matrix)
    if scaled is None:
        return False
    unit = scaled[0]
    if unit.shape[0] == 0:
        return True
    largest_row = float(abs(unit).sum(axis=1).max())  # bounds λmax, and is 2 under dominance
    if largest_row <= 2 + 4 * ROUNDING:
        return True
    if is_sparse(unit):
        return _sparse_factors(unit, allowance * largest_row) is not None
    shift = (2 * len(unit) * ROUNDING + allowance) * largest_row
    return bool(dpotrf(unit + shift * np.eye(len(unit)), lower=True, clean=False)[1] == 0)


def root(matrix: Matrix) -> Matrix:
    """R with RᵀR equal to a semidefinite matrix, up to rounding. Sparse stays sparse."""
    size, scaled = matrix.shape[0], _unit_diagonal(matrix, strict=False)
    assert scaled is not None
    unit, kept, scale = scaled
    if kept.size == 0:
        return np.zeros((1, size))
    spread = scipy.sparse.csr_array((scale, (np.arange(kept.size), kept)), (kept.size, size))
    if is_sparse(unit):
        factors = _sparse_factors(unit, 0.0) or _sparse_factors(unit, 1e-9)
        if factors is None:
            raise np.linalg.LinAlgError("the sparse matrix is not semidefinite")
        upper = scipy.sparse.csr_array(factors.U)
        return (upper / np.sqrt(upper.diagonal())[:, None]).tocsr()[:, factors.perm_c] @ spread
    lower, failed = dpotrf(unit, lower=True)
    # A singular matrix can pass, with pivots that are only rounding.
    if not failed and lower.diagonal().min() ** 2 > _SINGULAR_PIVOT:
        return lower.T @ spread
    values, vectors = scipy.linalg.eigh(unit)
    live = values > len(unit) * ROUNDING / 2 * values[-1]
    return (vectors[:, live] * np.sqrt(values[live])).T @ spread


def least_eigenvalue_bound(matrix: Matrix) -> float:
    """A nonnegative lower bound on a semidefinite matrix's eigenvalues."""
    size = matrix.shape[0]
    if is_sparse(matrix) or size > _MAX_EIGEN_SIZE:
        return max(float((2 * matrix.diagonal() - abs(matrix).sum(axis=1)).min()), 0.0)
    values = scipy.linalg.eigvalsh(matrix)
    return max(float(values[0] - 2 * size * ROUNDING * values[-1]), 0.0)


def _unit_diagonal(matrix: Matrix, strict: bool = True) -> tuple[Matrix, Array, Array] | None:
    """The scaled rows that have a positive diagonal, their indices, and their scales."""
    diagonal = matrix.diagonal()
    kept = np.flatnonzero(diagonal > 0)
    if kept.size < diagonal.size:
        if strict and abs(matrix[np.flatnonzero(diagonal <= 0)]).sum() > 0:
            return None
        matrix = matrix[kept][:, kept]
    scale = np.sqrt(diagonal[kept])
    if is_sparse(matrix):
        inverse = scipy.sparse.diags_array(1 / scale)
        return inverse @ matrix @ inverse, kept, scale
    return matrix / np.outer(scale, scale), kept, scale


def _sparse_factors(unit: Matrix, allowance: float) -> Any:
    """An LU factorisation without pivoting, which is Cholesky's if all pivots are positive."""
    row_length = int(np.diff(unit.tocsr().indptr).max())
    shift = allowance + 8 * row_length * ROUNDING * float(abs(unit).sum(axis=1).max())
    shifted = (unit + shift * scipy.sparse.eye_array(unit.shape[0])).tocsc()
    try:
        factors = scipy.sparse.linalg.splu(
            shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
        )
    except RuntimeError:
        return None
    is_cholesky = np.array_equal(factors.perm_r, factors.perm_c) and factors.U.diagonal().min() > 0
    return factors if is_cholesky else None
