"""Quadratic atoms."""

from __future__ import annotations

from typing import Any

from pseudoopt.atoms.quadratic import (
    QuadForm,
    QuadOverLin,
    SemidefiniteWrap,
    SumSquares,
)
from pseudoopt.errors import ModelError
from pseudoopt.expressions.calls import (
    reduction,
)
from pseudoopt.expressions.catalogue import listed
from pseudoopt.expressions.expression import Call, Expression
from pseudoopt.expressions.leaves import as_expression


@listed
def sum_squares(x: Any, axis: int | None = None, keepdims: bool = False) -> Expression:
    """Σx²."""
    return reduction(SumSquares(), x, axis, keepdims)


@listed
def quad_form(x: Any, P: Any, assume_PSD: bool = False) -> Expression:
    """xᵀPx. Only the symmetric part of P counts."""
    x, P = as_expression(x), as_expression(P)
    if P.size == 1 and P.ndim < 2:
        P = P.reshape(1, 1)
    if P.shape != (x.size, x.size) or x.size != max(x.shape, default=1):
        raise ModelError(
            f"quad_form needs a vector of n entries and an n × n matrix, but {x} has shape "
            f"{x.shape} and {P} has shape {P.shape}."
        )
    if P.has_variables:
        return x.flatten() @ P @ x.flatten()
    is_wrapped = isinstance(P, Call) and isinstance(P.atom, SemidefiniteWrap)
    return Call(QuadForm(assume_PSD or is_wrapped), (x, P), ())


@listed
def psd_wrap(P: Any) -> Expression:
    """P, with your word that it is positive semidefinite, for when that cannot be checked."""
    P = as_expression(P)
    if P.ndim != 2 or P.shape[0] != P.shape[1]:
        raise ModelError(f"psd_wrap needs a square matrix, but {P} has shape {P.shape}.")
    return Call(SemidefiniteWrap("psd_wrap"), (P, P), P.shape)


@listed
def quad_over_lin(x: Any, y: Any) -> Expression:
    """Σx² / y, for a scalar y > 0."""
    x, y = as_expression(x), as_expression(y)
    if y.size != 1:
        raise ModelError(f"quad_over_lin needs a scalar denominator, but {y} has shape {y.shape}.")
    return Call(QuadOverLin(), (x, y), ())
