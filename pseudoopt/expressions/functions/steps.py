"""Atoms with integer values."""

from __future__ import annotations

from typing import Any

import numpy as np

from pseudoopt.atoms.steps import Length, Step
from pseudoopt.errors import ModelError
from pseudoopt.expressions.calls import (
    elementwise,
    reduction,
)
from pseudoopt.expressions.catalogue import listed
from pseudoopt.expressions.expression import Expression
from pseudoopt.expressions.leaves import as_expression


@listed
def ceil(x: Any) -> Expression:
    """The least integer at or above x."""
    return elementwise(Step(np.ceil), x)


@listed
def floor(x: Any) -> Expression:
    """The greatest integer at or below x."""
    return elementwise(Step(np.floor), x)


@listed
def sign(x: Any) -> Expression:
    """−1, 0 or 1, as in NumPy."""
    return elementwise(Step(np.sign), x)


@listed
def length(x: Any) -> Expression:
    """The position, counting from 1, of a vector's last nonzero entry."""
    x = as_expression(x)
    if x.size != max(x.shape, default=1):
        raise ModelError(f"length needs a vector, but {x} has shape {x.shape}.")
    return reduction(Length(), x)
