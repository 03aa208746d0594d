"""Functions of a matrix's eigenvalues and singular values."""

from __future__ import annotations

from typing import Any

import numpy as np

from pseudoopt.atoms.spectral import EigenvalueSum, LogDet, MatrixFraction
from pseudoopt.errors import ModelError
from pseudoopt.expressions.calls import alias, reduction, setting
from pseudoopt.expressions.catalogue import listed
from pseudoopt.expressions.expression import Call, Expression
from pseudoopt.expressions.functions import structure
from pseudoopt.expressions.leaves import as_expression


def square_matrix(what: str, x: Any) -> Expression:
    x = as_expression(x)
    if x.ndim != 2 or x.shape[0] != x.shape[1]:
        raise ModelError(f"{what} needs a square matrix, but {x} has shape {x.shape}.")
    return x


def _dilation(what: str, x: Expression) -> Expression:
    """A matrix whose eigenvalues, once symmetrised, are ± the singular values of x, and zeros."""
    if x.ndim != 2:
        raise ModelError(f"{what} needs a matrix, but {x} has shape {x.shape}.")
    rows, columns = x.shape
    return structure.bmat([[np.zeros((rows, rows)), 2 * x], [np.zeros((columns, rows + columns))]])


@listed
def lambda_max(X: Any) -> Expression:
    """The largest eigenvalue of the symmetric part."""
    return reduction(EigenvalueSum(), square_matrix("lambda_max", X))


@listed
def lambda_min(X: Any) -> Expression:
    """The smallest eigenvalue of the symmetric part."""
    X = square_matrix("lambda_min", X)
    return alias("lambda_min", -lambda_max(-X), X)


@listed
def lambda_sum_largest(X: Any, k: float) -> Expression:
    """The sum of the k largest eigenvalues of the symmetric part."""
    count = setting(k, "The k of lambda_sum_largest")
    if count <= 0:
        raise ModelError(f"lambda_sum_largest needs k > 0, not {k}.")
    return reduction(EigenvalueSum(count), square_matrix("lambda_sum_largest", X))


@listed
def sigma_max(X: Any) -> Expression:
    """The largest singular value."""
    X = as_expression(X)
    return alias("sigma_max", lambda_max(_dilation("sigma_max", X)), X)


@listed
def normNuc(X: Any) -> Expression:
    """The sum of the singular values."""
    X = as_expression(X)
    return alias("normNuc", lambda_sum_largest(_dilation("normNuc", X), min(X.shape)), X)


@listed
def log_det(X: Any) -> Expression:
    """log det X, for X whose symmetric part, which is what counts, is positive definite."""
    return reduction(LogDet(), square_matrix("log_det", X))


@listed
def matrix_frac(x: Any, P: Any) -> Expression:
    """xᵀP⁻¹x, or its trace for a matrix x. The symmetric part of P must be positive definite."""
    x, P = as_expression(x), square_matrix("matrix_frac", P)
    if x.ndim not in (1, 2) or x.shape[0] != P.shape[0]:
        raise ModelError(
            f"matrix_frac needs a vector or a matrix with as many rows as {P}, of shape {P.shape}, "
            f"but {x} has shape {x.shape}."
        )
    return Call(MatrixFraction(), (x, P), ())
