"""Sums and matrix products."""

from __future__ import annotations

from typing import Any

from pseudoopt.atoms.linear import (
    CumulativeSum,
    MatMul,
    Sum,
)
from pseudoopt.errors import ModelError
from pseudoopt.expressions.calls import (
    alias,
    checked_axis,
    reduced_shape,
)
from pseudoopt.expressions.catalogue import listed
from pseudoopt.expressions.expression import Call, Expression
from pseudoopt.expressions.leaves import as_expression


@listed
def matmul(left: Any, right: Any) -> Expression:
    """The matrix product, also written `left @ right`."""
    left, right = as_expression(left), as_expression(right)
    if not (0 < left.ndim < 3 and 0 < right.ndim < 3) or left.shape[-1] != right.shape[0]:
        raise ModelError(
            f"@: {left} of shape {left.shape} and {right} of shape {right.shape} do not fit. "
            "It needs vectors or matrices whose inner sizes agree; use `*` for a scalar."
        )
    return Call(MatMul(), (left, right), left.shape[:-1] + right.shape[1:])


@listed
def sum(x: Any, axis: int | None = None, keepdims: bool = False) -> Expression:
    """The sum of the entries, or the sums along an axis. A list is summed term by term."""
    if isinstance(x, list | tuple) and axis is None and x and isinstance(x[0], Expression):
        total = x[0]
        for term in x[1:]:
            total = total + term
        return total
    x = as_expression(x)
    axis = checked_axis("sum", x, axis)
    return Call(Sum(axis), (x,), reduced_shape(x.shape, axis, keepdims))


@listed
def mean(x: Any, axis: int | None = None, keepdims: bool = False) -> Expression:
    """The mean of the entries, or the means along an axis."""
    x = as_expression(x)
    total = sum(x, axis, keepdims)
    return alias("mean", total / (x.size // total.size), x)


@listed
def cumsum(x: Any, axis: int | None = 0) -> Expression:
    """Running sums along an axis, which is the first by default, as in CVXPY."""
    x = as_expression(x)
    x = x.flatten() if axis is None or not x.shape else x
    if x.size == 1:
        return x
    return Call(CumulativeSum(x.shape, checked_axis("cumsum", x, axis) or 0), (x,), x.shape)
