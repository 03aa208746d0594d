"""Atoms made of pieces: absolute values, maxima and their kin."""

from __future__ import annotations

from typing import Any

from pseudoopt.atoms.piecewise import Abs, Huber, Max, Maximum, Pos, SumLargest
from pseudoopt.errors import ModelError
from pseudoopt.expressions.calls import (
    alias,
    elementwise,
    reduction,
    setting,
)
from pseudoopt.expressions.catalogue import listed
from pseudoopt.expressions.expression import Expression
from pseudoopt.expressions.leaves import as_expression


@listed
def abs(x: Any) -> Expression:
    """|x|."""
    return elementwise(Abs(), x)


@listed
def pos(x: Any) -> Expression:
    """max(x, 0)."""
    return elementwise(Pos(), x)


@listed
def neg(x: Any) -> Expression:
    """max(−x, 0)."""
    x = as_expression(x)
    return alias("neg", pos(-x), x)


@listed
def huber(x: Any, M: float = 1) -> Expression:
    """x² for |x| ≤ M, and 2M|x| − M² beyond."""
    width = setting(M, "huber's M")
    if width <= 0:
        raise ModelError(f"huber needs M > 0, not {M}.")
    return elementwise(Huber(width), x)


@listed
def maximum(first: Any, second: Any, *others: Any) -> Expression:
    """The elementwise largest of the arguments."""
    return elementwise(Maximum(), first, second, *others)


@listed
def minimum(first: Any, second: Any, *others: Any) -> Expression:
    """The elementwise smallest of the arguments."""
    args = [as_expression(arg) for arg in (first, second, *others)]
    return alias("minimum", -elementwise(Maximum(), *[-arg for arg in args]), *args)


@listed
def max(x: Any, axis: int | None = None, keepdims: bool = False) -> Expression:
    """The largest entry."""
    return reduction(Max(), x, axis, keepdims)


@listed
def min(x: Any, axis: int | None = None, keepdims: bool = False) -> Expression:
    """The smallest entry."""
    x = as_expression(x)
    return alias("min", -max(-x, axis, keepdims), x)


@listed
def sum_largest(x: Any, k: float, axis: int | None = None, keepdims: bool = False) -> Expression:
    """The sum of the k largest entries."""
    count = setting(k, "The k of sum_largest or sum_smallest")
    if count <= 0:
        raise ModelError(f"sum_largest and sum_smallest need k > 0, not {k}.")
    return reduction(SumLargest(count), x, axis, keepdims)


@listed
def sum_smallest(x: Any, k: float, axis: int | None = None, keepdims: bool = False) -> Expression:
    """The sum of the k smallest entries."""
    x = as_expression(x)
    return alias("sum_smallest", -sum_largest(-x, k, axis, keepdims), x, k)
