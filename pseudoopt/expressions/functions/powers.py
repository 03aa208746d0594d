"""Powers whose exponent is a number or a parameter."""

from __future__ import annotations

from typing import Any

from pseudoopt.atoms.powers import ParameterPower, Power
from pseudoopt.expressions.calls import (
    elementwise,
    setting,
)
from pseudoopt.expressions.catalogue import listed
from pseudoopt.expressions.expression import Call, Expression
from pseudoopt.expressions.leaves import as_expression


@listed
def power(x: Any, p: Any) -> Expression:
    """xᵖ. An integer power is defined for negative x too, as in NumPy; any other needs x ≥ 0."""
    exponent = as_expression(p)
    if exponent.has_variables and not as_expression(x).has_variables:
        return exponent.__rpow__(x)
    if exponent.has_parameters and not exponent.has_variables and exponent.size == 1:
        x = as_expression(x)
        return Call(ParameterPower(), (x, exponent), x.shape)
    return elementwise(Power(setting(exponent, "An exponent")), x)


@listed
def square(x: Any) -> Expression:
    """x²."""
    return elementwise(Power(2.0, "square"), x)


@listed
def sqrt(x: Any) -> Expression:
    """The square root, for x ≥ 0."""
    return elementwise(Power(0.5, "sqrt"), x)


@listed
def inv_pos(x: Any) -> Expression:
    """1/x, for x > 0."""
    return elementwise(Power(-1.0, "inv_pos", positive=True), x)
