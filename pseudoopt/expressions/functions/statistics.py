"""Measures of spread, of tails and of roughness."""

from __future__ import annotations

import math
from typing import Any

from pseudoopt.atoms.ordered import RunningMax, SortedDot
from pseudoopt.errors import ModelError
from pseudoopt.expressions.calls import alias, checked_axis, setting
from pseudoopt.expressions.catalogue import listed
from pseudoopt.expressions.expression import Call, Expression
from pseudoopt.expressions.functions import linear, norms, piecewise, quadratic, structure
from pseudoopt.expressions.leaves import as_expression


def _deviations(what: str, x: Expression, axis: int | None, ddof: float) -> tuple[Any, float]:
    """From the mean, and the degrees of freedom."""
    mean = linear.mean(x, axis, keepdims=axis is not None)
    count = x.size // mean.size
    if not (freedom := count - setting(ddof, "ddof")) > 0:
        raise ModelError(f"{what}({x}) needs ddof below the count of {count}, not {ddof}.")
    return x - mean, freedom


@listed
def var(x: Any, axis: int | None = None, keepdims: bool = False, ddof: float = 0) -> Expression:
    """The variance: the squared deviations from the mean, summed and divided by n − ddof."""
    x = as_expression(x)
    deviations, freedom = _deviations("var", x, axis, ddof)
    return alias("var", quadratic.sum_squares(deviations, axis, keepdims) / freedom, x)


@listed
def std(x: Any, axis: int | None = None, keepdims: bool = False, ddof: float = 0) -> Expression:
    """The standard deviation, which is the root of `var`."""
    x = as_expression(x)
    deviations, freedom = _deviations("std", x, axis, ddof)
    return alias("std", norms.norm2(deviations, axis, keepdims) / math.sqrt(freedom), x)


@listed
def ptp(x: Any, axis: int | None = None, keepdims: bool = False) -> Expression:
    """The largest entry less the smallest."""
    x = as_expression(x)
    return alias("ptp", piecewise.max(x, axis, keepdims) - piecewise.min(x, axis, keepdims), x)


@listed
def cvar(x: Any, beta: float) -> Expression:
    """The mean of the largest share 1 − beta of a vector's entries."""
    x, level = as_expression(x), setting(beta, "cvar's beta")
    if x.ndim != 1 or not 0 <= level < 1:
        raise ModelError(
            f"cvar needs a vector and 0 <= beta < 1, not {x} of shape {x.shape} and {beta}."
        )
    count = (1 - level) * x.size
    count = round(count) if math.isclose(count, round(count), rel_tol=1e-13) else count
    return alias("cvar", piecewise.sum_largest(x, count) / count, x, beta)


@listed
def dotsort(x: Any, W: Any) -> Expression:
    """sort(x)·sort(W), for data W that is padded with zeros to the size of x."""
    x, W = as_expression(x), as_expression(W)
    if W.has_variables or W.size > x.size:
        raise ModelError(f"dotsort needs data with at most the {x.size} entries of {x}, not {W}.")
    return Call(SortedDot(), (x, W), ())


@listed
def cummax(x: Any, axis: int | None = 0) -> Expression:
    """Running maxima along an axis, which is the first by default, as in CVXPY."""
    x = as_expression(x)
    x = x.flatten() if axis is None or not x.shape else x
    return Call(RunningMax(checked_axis("cummax", x, axis) or 0), (x,), x.shape)


@listed
def tv(x: Any, *others: Any) -> Expression:
    """The total variation of a vector, or of an image with one matrix for each channel."""
    channels = [as_expression(channel) for channel in (x, *others)]
    x = channels[0]
    is_alike = all(channel.shape == x.shape for channel in channels)
    if x.ndim not in (1, 2) or min(x.shape) < 2 or not is_alike or (others and x.ndim == 1):
        shapes = ", ".join(str(channel.shape) for channel in channels)
        raise ModelError(
            f"tv needs one vector, or matrices of one shape, with sides of 2 or more, not {shapes}."
        )
    if x.ndim == 1:
        return alias("tv", norms.norm1(structure.diff(x)), x)
    steps = [
        (neighbour - channel[:-1, :-1]).flatten()
        for channel in channels
        for neighbour in (channel[:-1, 1:], channel[1:, :-1])
    ]
    return alias("tv", linear.sum(norms.norm2(structure.vstack(steps), axis=0)), *channels)
