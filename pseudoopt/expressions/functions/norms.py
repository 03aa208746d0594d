"""Norms."""

from __future__ import annotations

from typing import Any

import numpy as np

from pseudoopt.atoms.norms import PNorm
from pseudoopt.errors import ModelError
from pseudoopt.expressions.calls import (
    alias,
    reduction,
    setting,
)
from pseudoopt.expressions.catalogue import listed
from pseudoopt.expressions.expression import Expression
from pseudoopt.expressions.functions import linear, piecewise, spectral
from pseudoopt.expressions.leaves import as_expression


@listed
def pnorm(
    x: Any, p: float | str = 2, axis: int | None = None, keepdims: bool = False
) -> Expression:
    """(Σ|x|ᵖ)^(1/p) over the entries. For p < 1 it is concave, and needs x ≥ 0."""
    if isinstance(p, str | float) and p in ("inf", "Inf", np.inf):
        return norm_inf(x, axis, keepdims)
    order = setting(p, "A norm's p")
    if order == 0:
        raise ModelError("A norm with p=0 counts entries, and is not supported. Try norm1.")
    return norm1(x, axis, keepdims) if order == 1 else reduction(PNorm(order), x, axis, keepdims)


@listed
def norm(x: Any, p: float | str = 2, axis: int | None = None, keepdims: bool = False) -> Expression:
    """A vector's p-norm, or a matrix's norm for p = 1, 2, "inf", "fro" or "nuc"."""
    x = as_expression(x)
    if isinstance(p, str) and p == "fro":
        return norm2(x, axis, keepdims)
    if x.ndim == 2 and axis is None and min(x.shape) > 1:
        if p in (2, "nuc"):
            return spectral.sigma_max(x) if p == 2 else spectral.normNuc(x)
        if p not in (1, "inf", "Inf", np.inf):
            raise ModelError(
                f'norm({x}, {p!r}) of a matrix is not supported. Use 1, 2, "inf", "fro", "nuc", an '
                "axis, or pnorm over the entries."
            )
        return alias("norm", piecewise.max(norm1(x, axis=0 if p == 1 else 1)), x)
    return pnorm(x, p, axis, keepdims)


@listed
def norm1(x: Any, axis: int | None = None, keepdims: bool = False) -> Expression:
    """Σ|x|."""
    x = as_expression(x)
    return alias("norm1", linear.sum(piecewise.abs(x), axis, keepdims), x)


@listed
def norm2(x: Any, axis: int | None = None, keepdims: bool = False) -> Expression:
    """√(Σx²)."""
    return reduction(PNorm(2.0), x, axis, keepdims)


@listed
def norm_inf(x: Any, axis: int | None = None, keepdims: bool = False) -> Expression:
    """max |x|."""
    x = as_expression(x)
    return alias("norm_inf", piecewise.max(piecewise.abs(x), axis, keepdims), x)


@listed
def dist_ratio(x: Any, a: Any, b: Any) -> Expression:
    """‖x − a‖ / ‖x − b‖. Its sublevel sets are convex up to the level 1."""
    x, a, b = map(as_expression, (x, a, b))
    return alias("dist_ratio", norm2(x - a) / norm2(x - b), x, a, b)
