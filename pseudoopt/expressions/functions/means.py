"""Products, and the geometric and harmonic means."""

from __future__ import annotations

from typing import Any

import numpy as np

from pseudoopt.arrays import dense
from pseudoopt.atoms.means import GeometricMean, Product
from pseudoopt.errors import ModelError
from pseudoopt.expressions import data
from pseudoopt.expressions.calls import (
    alias,
    reduction,
)
from pseudoopt.expressions.catalogue import listed
from pseudoopt.expressions.expression import Expression
from pseudoopt.expressions.functions import norms
from pseudoopt.expressions.leaves import as_expression


@listed
def geo_mean(x: Any, p: Any = None, axis: int | None = None, keepdims: bool = False) -> Expression:
    """The geometric mean of x ≥ 0, weighted in proportion to `p`."""
    x = as_expression(x)
    width = x.size // reduction(Product(), x, axis).size
    weights = np.ones(width) if p is None else dense(data.to_array(p, "geo_mean's p")).ravel()
    if weights.size != width or weights.min() < 0 or not weights.any():
        raise ModelError(f"geo_mean({x}) needs {width} nonnegative weights, not all zero.")
    if not weights.all():
        kept = np.flatnonzero(weights)
        x = x.flatten()[kept] if axis is None else x[(slice(None),) * (axis % x.ndim) + (kept,)]
        weights = weights[kept]
    return reduction(GeometricMean(weights), x, axis, keepdims)


@listed
def harmonic_mean(x: Any) -> Expression:
    """n / Σ(1/x), for x > 0."""
    x = as_expression(x)
    return alias("harmonic_mean", x.size * norms.pnorm(x, -1), x)


@listed
def prod(x: Any, axis: int | None = None, keepdims: bool = False) -> Expression:
    """The product of the entries."""
    return reduction(Product(), x, axis, keepdims)
