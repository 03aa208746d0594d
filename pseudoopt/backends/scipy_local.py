"""SciPy's local solvers, for smooth functions under constraints that need not be convex."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from pseudoopt.arrays import Array, dense, largest

Function = Callable[[Array], tuple[float, Array]]  # gives the value and the gradient

_MAX_DENSE_SIZE = 500  # SLSQP's steps cost the cube of this
_MAX_ITERATIONS, _MAX_ROUNDS = 500, 40
_WATCHED_EVERY = 10  # steps of L-BFGS-B, each of which costs less than a look at it
_SETTLED, _STIFFEST = 1e-9, 1e8


class SmoothRows(Protocol):
    equality: bool  # whether they must be zero, or at most zero

    def with_pull_back(self, z: Array) -> tuple[Array, Callable[[Array], Array]]:
        """The values, and the gradient of any weighted sum of them."""

    def jacobian(self, z: Array) -> Any: ...


def is_dense(size: int) -> bool:
    return size <= _MAX_DENSE_SIZE


def method_for(size: int) -> str:
    return "slsqp" if is_dense(size) else "augmented-lagrangian"


def minimize(
    function: Function,
    constraints: Sequence[SmoothRows],
    bounds: Sequence[Array],
    start: Array,
    watch: Callable[[Array], None],
) -> Array:
    """The solver's last point, which need not be feasible. `watch` may raise, to end the run.

    The unknowns, the gradient and the rows' terms should all be near 1 in size.
    """
    import scipy.optimize

    solve = _by_slsqp if is_dense(start.size) else _by_multipliers
    end = solve(function, constraints, scipy.optimize.Bounds(*bounds), start, watch)
    return end if np.isfinite(end).all() else start


def _by_slsqp(
    function: Function, constraints: Sequence[SmoothRows], box: Any, start: Array, watch: Any
) -> Array:
    import scipy.optimize

    limits = [
        scipy.optimize.NonlinearConstraint(
            lambda z, rows=rows: rows.with_pull_back(z)[0],
            0.0 if rows.equality else -np.inf,
            0.0,
            jac=lambda z, rows=rows: dense(rows.jacobian(z)),
        )
        for rows in constraints
    ]
    options = {"maxiter": _MAX_ITERATIONS, "ftol": 1e-14}
    given = {"bounds": box, "constraints": limits, "callback": lambda z: watch(z)}
    return scipy.optimize.minimize(
        function, start, jac=True, method="SLSQP", options=options, **given
    ).x


def _by_multipliers(
    function: Function, constraints: Sequence[SmoothRows], box: Any, z: Array, watch: Any
) -> Array:
    """Hestenes, Powell and Rockafellar's method, with L-BFGS-B for each penalised problem."""
    import scipy.optimize

    penalties, steps = [_Penalty(rows, z) for rows in constraints], itertools.count(1)

    def penalised(z: Array) -> tuple[float, Array]:
        values, gradients = zip(function(z), *(penalty(z) for penalty in penalties), strict=True)
        return sum(values), np.sum(gradients, axis=0)

    given = {"bounds": box, "callback": lambda z: next(steps) % _WATCHED_EVERY or watch(z)}
    accuracy = 1e-2 if penalties else _SETTLED
    for _ in range(_MAX_ROUNDS):
        options = {"maxiter": _MAX_ITERATIONS, "ftol": 0.0, "gtol": accuracy}
        answer = scipy.optimize.minimize(
            penalised, z, jac=True, method="L-BFGS-B", options=options, **given
        )
        watch(z := answer.x)
        unmet = max((penalty.update(z) for penalty in penalties), default=0.0)
        if accuracy <= _SETTLED and unmet <= 10 * _SETTLED and answer.nit < _MAX_ITERATIONS:
            break
        if any(penalty.stiffness > _STIFFEST for penalty in penalties):
            break  # the rows cannot be met from here
        accuracy = max(min(0.1 * accuracy, unmet), _SETTLED)
    return z


class _Penalty:
    """On rows that are scaled to be distances, as far as their slopes at the start can tell."""

    def __init__(self, rows: SmoothRows, start: Array) -> None:
        slopes = rows.jacobian(start)
        self._units = np.maximum(np.sqrt((slopes * slopes).sum(axis=1)), 0.1 / start.size**0.5)
        self._rows, self._prices = rows, np.zeros(self._units.size)
        self.stiffness, self._unmet = 10.0, np.inf

    def _next_prices(self, values: Array) -> Array:
        prices = self._prices + self.stiffness * values / self._units
        return prices if self._rows.equality else np.maximum(prices, 0.0)

    def __call__(self, z: Array) -> tuple[float, Array]:
        values, pull_back = self._rows.with_pull_back(z)
        prices = self._next_prices(values)
        value = (prices - self._prices) @ (prices + self._prices) / (2 * self.stiffness)
        return float(value), pull_back(prices / self._units)

    def update(self, z: Array) -> float:
        """Move the prices, and say how far the rows are from holding at them."""
        prices = self._next_prices(self._rows.with_pull_back(z)[0])
        unmet = largest(prices - self._prices) / self.stiffness
        if unmet > max(0.25 * self._unmet, 10 * _SETTLED):
            self.stiffness *= 5
        self._prices, self._unmet = prices, unmet
        return unmet
