"""What users bring themselves: their own functions, and their word on curvature."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from pseudoopt.arrays import Array, dense
from pseudoopt.atoms.external import Assumption, UserFunction
from pseudoopt.errors import ModelError
from pseudoopt.expressions.calls import (
    elementwise,
)
from pseudoopt.expressions.expression import Call, Expression
from pseudoopt.expressions.leaves import as_expression


class _Wrapped:
    def __init__(self, function: Callable[..., Any], curvature: str | None) -> None:
        self._function, self._curvature = function, curvature
        self.__doc__ = function.__doc__

    def __call__(self, *operands: Any) -> Expression:
        args = tuple(map(as_expression, operands))
        atom = UserFunction(self._function, self._curvature, tuple(arg.shape for arg in args))
        samples = [self._sample(arg) for arg in args]
        try:
            with np.errstate(all="ignore"):
                value, memo = atom.forward(*samples)
                atom.pull_back(np.ones(value.size), memo)
        except Exception as error:
            raise ModelError(
                f"The function {atom.name} failed on arguments of shapes {atom.shapes}: "
                f"{error!r}. Write it with autograd.numpy, with no assignment into arrays."
            ) from error
        return Call(atom, args, memo[1])

    @staticmethod
    def _sample(arg: Expression) -> Array:
        """A value to learn the result's shape from: the argument's own, if it has one."""
        value = arg.value
        if value is None:
            return np.random.default_rng(0).uniform(0.25, 0.75, arg.shape)
        return np.array(dense(value))


def function(f: Callable[..., Any], curvature: str | None = None) -> Callable[..., Expression]:
    """Wrap a function written with `autograd.numpy`, so that it can be called on expressions.

    `curvature` is your word on it, as for `assume`.
    """
    if not callable(f):
        raise ModelError(f"pseudoopt.function needs a callable, not {f!r}.")
    if curvature is not None:
        Assumption(curvature)
    return _Wrapped(f, curvature)


def assume(expr: Any, curvature: str) -> Expression:
    """State what the analyser cannot prove about `expr` on the feasible set.

    `curvature` is "convex", "concave", "pseudoconvex", "pseudoconcave", "pseudolinear",
    "quasiconvex" or "quasiconcave". The proof lists it, and the status is `optimal_assumed`.
    """
    return elementwise(Assumption(curvature), expr)
