"""Exponentials, logarithms and entropies."""

from __future__ import annotations

from typing import Any

import numpy as np

from pseudoopt.atoms.exponential import (
    Entropy,
    Exp,
    KLDivergence,
    Log,
    Logistic,
    LogOnePlus,
    LogSumExp,
    RelativeEntropy,
    XExp,
)
from pseudoopt.errors import ModelError
from pseudoopt.expressions.calls import (
    elementwise,
    reduction,
)
from pseudoopt.expressions.catalogue import listed, operator
from pseudoopt.expressions.expression import Expression
from pseudoopt.expressions.functions import arithmetic
from pseudoopt.expressions.leaves import as_expression


@operator
def constant_to_the(base: Any, exponent: Expression) -> Expression:
    base = as_expression(base)
    if base.has_variables or (not base.has_parameters and np.min(base.value) <= 0):
        raise ModelError(f"{base} ** {exponent} needs a positive constant as its base.")
    return exp(arithmetic.multiply(log(base), exponent))


@listed
def exp(x: Any) -> Expression:
    """eˣ."""
    return elementwise(Exp(), x)


@listed
def log(x: Any) -> Expression:
    """The natural logarithm, for x > 0."""
    return elementwise(Log(), x)


@listed
def log1p(x: Any) -> Expression:
    """log(1 + x), for x > −1."""
    return elementwise(LogOnePlus(), x)


@listed
def logistic(x: Any) -> Expression:
    """log(1 + eˣ)."""
    return elementwise(Logistic(), x)


@listed
def entr(x: Any) -> Expression:
    """−x·log(x), for x ≥ 0."""
    return elementwise(Entropy(), x)


@listed
def xexp(x: Any) -> Expression:
    """x·eˣ, for x ≥ 0."""
    return elementwise(XExp(), x)


@listed
def rel_entr(x: Any, y: Any) -> Expression:
    """x·log(x/y), for x ≥ 0 and y > 0."""
    return elementwise(RelativeEntropy(), x, y)


@listed
def kl_div(x: Any, y: Any) -> Expression:
    """x·log(x/y) − x + y, for x ≥ 0 and y > 0."""
    return elementwise(KLDivergence(), x, y)


@listed
def log_sum_exp(x: Any, axis: int | None = None, keepdims: bool = False) -> Expression:
    """log Σ eˣ."""
    return reduction(LogSumExp(), x, axis, keepdims)
