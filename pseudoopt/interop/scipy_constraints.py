"""SciPy's bounds and constraints as pseudoopt's."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.optimize

from pseudoopt.arrays import Array, Matrix, dense, is_sparse
from pseudoopt.errors import ModelError
from pseudoopt.expressions.constraints import Constraint
from pseudoopt.expressions.expression import Expression
from pseudoopt.expressions.functions.external import function
from pseudoopt.expressions.leaves import Variable
from pseudoopt.interop.black_box import BlackBox

_KINDS = (dict, scipy.optimize.LinearConstraint, scipy.optimize.NonlinearConstraint)


def as_box(bounds: Any, size: int) -> tuple[Array, Array]:
    """From a `Bounds`, or from pairs in which None means no bound."""
    if bounds is None:
        bounds = scipy.optimize.Bounds()
    try:
        if isinstance(bounds, scipy.optimize.Bounds):
            sides = [bounds.lb, bounds.ub]
        else:
            pairs = np.array([(low, high) for low, high in bounds], dtype=object).reshape(-1, 2)
            sides = list(np.where(np.equal(pairs, None), [-np.inf, np.inf], pairs).T)  # type: ignore[call-overload]
        lower, upper = (np.broadcast_to(np.asarray(side, float), size).copy() for side in sides)
    except (TypeError, ValueError) as error:
        raise ModelError(
            f"bounds must be a scipy.optimize.Bounds, or a (low, high) pair for each of the {size} "
            "entries of x0."
        ) from error
    if not (lower <= upper).all():
        index = np.flatnonzero(~(lower <= upper))[0]
        raise ModelError(
            f"The bounds on x[{index}] are out of order: {lower[index]}, {upper[index]}."
        )
    return lower, upper


def as_limits(constraints: Any, start: Array, box: tuple[Array, Array]) -> list[Limits]:
    listed = [constraints] if isinstance(constraints, _KINDS) else constraints or ()
    return [Limits(constraint, start, box) for constraint in listed]


class Limits:
    """lower ≤ c(x) ≤ upper. A function that looks affine is `guessed` to be a matrix and offset,
    which gives it a fast projection; `agrees_at` checks the guess at the answer."""

    def __init__(self, constraint: Any, start: Array, box: tuple[Array, Array]) -> None:
        self._function: BlackBox | None = None
        self._affine: tuple[Matrix, Array] | None = None
        if isinstance(constraint, scipy.optimize.LinearConstraint):
            self._affine, sides = (constraint.A, np.zeros(1)), (constraint.lb, constraint.ub)
            rows, width = constraint.A.shape
            if width != start.size:
                raise ModelError(f"A LinearConstraint has {width} columns, and x0 {start.size}.")
        else:
            fun, jac, args, sides = _parts(constraint)
            self._function = BlackBox(fun, jac, args, start, box)
            self._guess_affine(self._function, start, box)
            rows = self._function.size
        try:
            self._lower, self._upper = (np.broadcast_to(np.asarray(s, float), rows) for s in sides)
        except ValueError as error:
            raise ModelError(f"A constraint's lb and ub do not fit its {rows} values.") from error

    @property
    def is_guessed(self) -> bool:
        return self._function is not None and self._affine is not None

    def forget_guess(self) -> None:
        if self.is_guessed:
            self._affine = None

    def _guess_affine(self, black_box: BlackBox, start: Array, box: tuple[Array, Array]) -> None:
        matrix, value = black_box.jacobian(start), black_box.value(start)
        if not np.isfinite(abs(matrix).sum() + value.sum()):
            return
        self._affine = matrix, value - matrix @ start
        moves = np.random.default_rng(0).uniform(-1, 1, (4, start.size)) * (1 + np.abs(start))
        probes = np.clip(start + moves * [[0.1], [1.0], [1.0], [30.0]], *box)
        if not all(map(self._has_value_at, probes)):
            self._affine = None

    def _has_value_at(self, x: Array) -> bool:
        assert self._function is not None and self._affine is not None
        matrix, offset = self._affine
        error = np.abs(matrix @ x + offset - self._function.value(x))
        return bool((error <= 1e-9 * (abs(matrix) @ np.abs(x) + np.abs(offset))).all())

    def agrees_at(self, x: Array) -> bool:
        if self._function is None or self._affine is None:
            return True
        matrix = self._affine[0]
        change = abs(self._function.jacobian(x) - matrix).sum(axis=1)
        is_level = np.all(np.ravel(change) <= 1e-6 * np.ravel(abs(matrix).sum(axis=1)))
        return self._has_value_at(x) and bool(is_level)

    def on(self, x: Variable) -> list[Constraint]:
        if self._affine is None:
            assert self._function is not None
            return between(named(self._function, "constraint")(x), self._lower, self._upper)
        matrix, offset = self._affine
        values = x @ matrix.T if is_sparse(matrix) else np.asarray(dense(matrix), float) @ x
        return between(values, self._lower - offset, self._upper - offset)


def between(values: Expression, lower: Array, upper: Array) -> list[Constraint]:
    is_equal = (lower == upper) & np.isfinite(lower)
    equal, above, below = map(
        np.flatnonzero, (is_equal, ~is_equal & (lower != -np.inf), ~is_equal & (upper != np.inf))
    )
    return [
        *([values[equal] == lower[equal]] if equal.size else []),
        *([values[above] >= lower[above]] if above.size else []),
        *([values[below] <= upper[below]] if below.size else []),
    ]


def named(black_box: Callable[[Any], Any], name: str) -> Callable[..., Expression]:
    """As an atom, under the name that messages will use."""

    def call(x: Any) -> Any:
        return black_box(x)

    call.__name__ = name
    return function(call)


def _parts(constraint: Any) -> tuple[Any, Any, tuple[Any, ...], tuple[Any, Any]]:
    if isinstance(constraint, scipy.optimize.NonlinearConstraint):
        jac = constraint.jac if callable(constraint.jac) else None
        return constraint.fun, jac, (), (constraint.lb, constraint.ub)
    kind = str(constraint.get("type")).lower() if isinstance(constraint, dict) else None
    if kind not in ("eq", "ineq") or "fun" not in constraint:
        raise ModelError(
            f"{constraint!r} is not a constraint. Give a LinearConstraint, a NonlinearConstraint, "
            "or a dict with a 'fun' and a 'type' of 'eq' or 'ineq'."
        )
    args = constraint.get("args", ())
    args = tuple(args) if isinstance(args, list | tuple) else (args,)
    return constraint["fun"], constraint.get("jac"), args, (0.0, 0.0 if kind == "eq" else np.inf)
