"""Circular and hyperbolic functions."""

from __future__ import annotations

from typing import Any

from pseudoopt.atoms.trigonometric import Asinh, Cos, Cosh, Sin, Sinh, Tan, Tanh
from pseudoopt.expressions.calls import alias, elementwise
from pseudoopt.expressions.catalogue import listed
from pseudoopt.expressions.expression import Expression
from pseudoopt.expressions.functions.exponential import log1p
from pseudoopt.expressions.functions.powers import sqrt
from pseudoopt.expressions.leaves import as_expression


@listed
def sin(x: Any) -> Expression:
    """The sine of an angle in radians."""
    return elementwise(Sin(), x)


@listed
def cos(x: Any) -> Expression:
    """The cosine of an angle in radians."""
    return elementwise(Cos(), x)


@listed
def tan(x: Any) -> Expression:
    """The tangent of an angle in radians."""
    return elementwise(Tan(), x)


@listed
def sinh(x: Any) -> Expression:
    """(eˣ − e⁻ˣ) / 2."""
    return elementwise(Sinh(), x)


@listed
def cosh(x: Any) -> Expression:
    """(eˣ + e⁻ˣ) / 2."""
    return elementwise(Cosh(), x)


@listed
def tanh(x: Any) -> Expression:
    """sinh(x) / cosh(x)."""
    return elementwise(Tanh(), x)


@listed
def asinh(x: Any) -> Expression:
    """The inverse of sinh."""
    return elementwise(Asinh(), x)


@listed
def acosh(x: Any) -> Expression:
    """The inverse of cosh, for x ≥ 1."""
    x = as_expression(x)
    return alias("acosh", 2 * asinh(sqrt((x - 1) / 2)), x)


@listed
def atanh(x: Any) -> Expression:
    """The inverse of tanh, for −1 < x < 1."""
    x = as_expression(x)
    return alias("atanh", (log1p(x) - log1p(-x)) / 2, x)
