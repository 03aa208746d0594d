"""Applies an atom to expressions, and checks the arguments that select one."""

from __future__ import annotations

from typing import Any

import numpy as np

from pseudoopt.arrays import Shape
from pseudoopt.atoms.atom import Alias
from pseudoopt.atoms.families import Elementwise, Reduction
from pseudoopt.errors import ModelError
from pseudoopt.expressions.expression import Call, Expression, broadcast_shape
from pseudoopt.expressions.leaves import as_expression


def elementwise(atom: Elementwise, *operands: Any) -> Expression:
    args = tuple(map(as_expression, operands))
    return Call(atom, args, broadcast_shape(atom.name, args))


def reduction(
    atom: Reduction, x: Any, axis: int | None = None, keepdims: bool = False
) -> Expression:
    x = as_expression(x)
    atom.axis = checked_axis(atom.name, x, axis)
    return Call(atom, (x,), reduced_shape(x.shape, atom.axis, keepdims))


def alias(name: str, definition: Expression, *args: Any) -> Expression:
    return Call(Alias(name), (definition, *map(as_expression, args)), definition.shape)


def checked_axis(what: str, x: Expression, axis: int | None) -> int | None:
    if axis is not None and not (isinstance(axis, int | np.integer) and -x.ndim <= axis < x.ndim):
        raise ModelError(f"{what}: axis={axis!r} does not exist in {x}, of shape {x.shape}.")
    return None if axis is None else int(axis) % x.ndim


def reduced_shape(shape: Shape, axis: int | None, keepdims: bool) -> Shape:
    kept = [length if axis is not None and i != axis else None for i, length in enumerate(shape)]
    return tuple(length or 1 for length in kept if keepdims or length)


def setting(value: Any, what: str) -> float:
    """A number that selects an atom, such as an exponent."""
    try:
        given = as_expression(value)
    except ModelError:
        raise ModelError(f"{what} must be one finite number, not {value!r}.") from None
    if given.has_variables or given.has_parameters or given.size != 1:
        raise ModelError(f"{what} must be one fixed number, not {given}.")
    return float(given.value.item())
