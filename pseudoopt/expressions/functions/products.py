"""Outer, Kronecker and convolution products."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse

from pseudoopt.arrays import check_size, dense
from pseudoopt.errors import ModelError
from pseudoopt.expressions.calls import alias
from pseudoopt.expressions.catalogue import listed
from pseudoopt.expressions.expression import Expression
from pseudoopt.expressions.functions.arithmetic import multiply
from pseudoopt.expressions.leaves import as_expression


@listed
def outer(x: Any, y: Any) -> Expression:
    """The matrix of the products of each entry of x with each entry of y."""
    x, y = as_expression(x), as_expression(y)
    return alias("outer", multiply(x.reshape(-1, 1), y.reshape(1, -1)), x, y)


@listed
def kron(x: Any, y: Any) -> Expression:
    """The Kronecker product of two matrices."""
    x, y = as_expression(x), as_expression(y)
    if x.ndim != 2 or y.ndim != 2:
        raise ModelError(
            f"kron needs two matrices, but {x} has shape {x.shape} and {y} has shape {y.shape}."
        )
    (a, b), (c, d) = x.shape, y.shape
    product = multiply(x.reshape(a, 1, b, 1), y.reshape(1, c, 1, d))
    return alias("kron", product.reshape(a * c, b * d), x, y)


@listed
def convolve(x: Any, y: Any) -> Expression:
    """The full convolution of two vectors."""
    x, y = as_expression(x), as_expression(y)
    if x.ndim > 1 or y.ndim > 1:
        raise ModelError(
            f"convolve needs two vectors, but {x} has shape {x.shape} and {y} has shape {y.shape}."
        )
    kernel, signal = (y, x) if x.has_variables else (x, y)
    check_size((x.size, y.size), f"The products in convolve({x}, {y})")
    i, j = np.indices((kernel.size, signal.size)).reshape(2, -1)
    if kernel.has_variables or kernel.has_parameters:
        weights, column, entries = np.ones(i.size), np.arange(i.size), outer(kernel, signal)
    else:
        weights, column, entries = np.ravel(dense(kernel.value))[i], j, signal
    matrix = scipy.sparse.csr_array((weights, (i + j, column)))
    return alias("convolve", as_expression(matrix) @ entries.flatten(), x, y)
