"""Sums, differences, and elementwise products and quotients."""

from __future__ import annotations

import warnings
from typing import Any

from pseudoopt.atoms.arithmetic import Divide, Multiply, SignedSum
from pseudoopt.expressions.calls import (
    elementwise,
)
from pseudoopt.expressions.catalogue import listed, operator
from pseudoopt.expressions.expression import Call, Expression, broadcast_shape
from pseudoopt.expressions.leaves import as_expression

_PLUS, _MINUS, _NEGATE = SignedSum("+", 1, 1), SignedSum("-", 1, -1), SignedSum("-", -1)


@operator
def add(left: Any, right: Any) -> Expression:
    args = as_expression(left), as_expression(right)
    return Call(_PLUS, args, broadcast_shape("+", args))


@operator
def subtract(left: Any, right: Any) -> Expression:
    args = as_expression(left), as_expression(right)
    return Call(_MINUS, args, broadcast_shape("-", args))


@operator
def negate(x: Expression) -> Expression:
    if isinstance(x, Call) and x.atom is _NEGATE:
        return x.args[0]
    return Call(_NEGATE, (x,), x.shape)


@listed
def multiply(left: Any, right: Any) -> Expression:
    """The elementwise product, with broadcasting."""
    return elementwise(Multiply(), left, right)


@operator
def star(left: Any, right: Any) -> Expression:
    """The `*` operator, which warns where CVXPY would have read a matrix product."""
    product = multiply(left, right)
    left, right = product.args
    has_matrix = 2 in (left.ndim, right.ndim) and left.size > 1 and right.size > 1
    if has_matrix and left.shape[-1] == right.shape[0]:
        warnings.warn(
            f"`*` in {product} is elementwise, as in NumPy. Use `@` for the matrix product, or "
            "pseudoopt.multiply to silence this warning.",
            stacklevel=3,
        )
    return product


@operator
def divide(left: Any, right: Any) -> Expression:
    return elementwise(Divide(), left, right)
