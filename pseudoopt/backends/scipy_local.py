"""SciPy's local solvers, for smooth functions under constraints that need not be convex."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from pseudoopt.arrays import Array

_MAX_DENSE_SIZE = 500  # SLSQP's steps cost the cube of this
_MAX_ITERATIONS = 500
_SINGULAR_STEP = re.escape("Singular Jacobian matrix")


class SmoothRows(Protocol):
    equality: bool  # whether they must be zero, or at most zero

    def __call__(self, z: Array) -> Array: ...

    def jacobian(self, z: Array) -> Any: ...

    def hessian(self, z: Array, multipliers: Array) -> Any: ...


def is_dense(size: int) -> bool:
    return size <= _MAX_DENSE_SIZE


def method_for(size: int) -> str:
    return "slsqp" if is_dense(size) else "trust-constr"


def minimize(
    value_and_gradient: Callable[[Array], tuple[float, Array]],
    hessian: Callable[[Array], Any],
    constraints: Sequence[SmoothRows],
    bounds: Sequence[Array],
    start: Array,
    watch: Callable[[Array], None],
) -> Array:
    """The solver's last point, which need not be feasible. `watch` may raise, to end the run."""
    import scipy.optimize

    limits, dense = [], is_dense(start.size)
    for rows in constraints:
        derivatives = {"jac": rows.jacobian} | ({} if dense else {"hess": rows.hessian})
        least = 0.0 if rows.equality else -np.inf
        limits.append(scipy.optimize.NonlinearConstraint(rows, least, 0.0, **derivatives))
    accuracy = {"ftol": 1e-14} if dense else {"gtol": 1e-11, "xtol": 1e-12, "barrier_tol": 1e-11}
    if not dense:
        # It recovers from these by itself. The filter stays, as restoring one is not thread-safe.
        warnings.filterwarnings("ignore", _SINGULAR_STEP, module=r"scipy\.optimize\._trustregion")
    answer = scipy.optimize.minimize(
        value_and_gradient,
        start,
        jac=True,
        hess=None if dense else hessian,
        method=method_for(start.size),
        bounds=scipy.optimize.Bounds(*bounds),
        constraints=limits,
        callback=lambda z, *_: watch(z),
        options={"maxiter": _MAX_ITERATIONS, **accuracy},
    )
    return answer.x if np.isfinite(answer.x).all() else start
