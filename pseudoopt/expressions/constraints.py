"""Constraints: comparisons, and the named sets."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pseudoopt.errors import ModelError
from pseudoopt.expressions.catalogue import operator
from pseudoopt.expressions.expression import Expression, broadcast_shape
from pseudoopt.expressions.functions.norms import pnorm
from pseudoopt.expressions.functions.spectral import lambda_max, square_matrix
from pseudoopt.expressions.leaves import Variable, as_bound, as_expression
from pseudoopt.forms import latex


class Relation(NamedTuple):
    """`excess <= 0`, or `excess == 0`."""

    excess: Expression
    equality: bool


class Constraint:
    """A condition on variables, made by `==`, `<=`, `>=`, `>>` or `<<`, or by a named set."""

    def __init__(self, relations: list[Relation], template: str, *shown: Any) -> None:
        self.relations, self._template, self._shown = relations, template, shown
        self._duals: Any = None

    @property
    def dual_value(self) -> Any:
        """The Lagrange multiplier after a solve, for the objective as written.

        A named set that stands for several relations gives a list, one entry for each.
        """
        was_deferred, duals = callable(self._duals), self._multipliers()
        if was_deferred and duals is None:
            warnings.warn(
                f"{self} has no dual value: a slope is infinite at the answer, or no multipliers "
                "make it stationary. A smaller tol may help.",
                stacklevel=2,
            )
        return duals

    def _multipliers(self) -> Any:
        """`dual_value`, for a reader that did not ask for it and so wants no warning."""
        if callable(self._duals):
            self._duals = self._duals(self)
        if self._duals is None or len(self._duals) != 1:
            return self._duals
        return self._duals[0]

    def defer_duals(self, source: Callable[[Constraint], Any] | None) -> None:
        """Say where the multipliers come from. They are computed when first asked for."""
        self._duals = source

    def violation(self) -> Any:
        """By how much the variables' values break the constraint, entry by entry."""
        parts = []
        for excess, equality in self.relations:
            value = excess.value
            if value is None:
                return None
            parts.append(np.abs(value) if equality else np.maximum(value, 0.0))
        return parts[0] if len(parts) == 1 else np.hstack([[], *map(np.ravel, parts)])

    def __getstate__(self) -> dict[str, Any]:
        self._multipliers()  # the deferred source holds solver state that does not pickle
        return self.__dict__

    def __bool__(self) -> bool:
        raise ModelError(
            f"The constraint {self} has no truth value. Write `a <= x <= b` as two constraints, "
            "and use pseudoopt.maximum or minimum for Python's max or min."
        )

    def __str__(self) -> str:
        return self._template.format(*self._shown)

    def _latex(self) -> str:
        return latex.from_template(self._template, self._shown)

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self._latex()}$"

    def __repr__(self) -> str:
        return f"Constraint({self})"


@operator
def compare(left: Any, symbol: str, right: Any) -> Constraint:
    left, right = as_expression(left), as_expression(right)
    broadcast_shape(symbol, (left, right))
    excess = right - left if symbol == ">=" else left - right
    return Constraint([Relation(excess, symbol == "==")], "{} " + symbol + " {}", left, right)


class Semidefinite(Constraint):
    """`left >> right`: the symmetric part of their difference is positive semidefinite.

    Its dual value is a matrix.
    """

    def __init__(self, left: Any, right: Any) -> None:
        left, right = as_expression(left), as_expression(right)
        for side, other in ((left, right), (right, left)):
            is_zero = not (side.has_variables or side.has_parameters or side.shape or side.value)
            if not is_zero and (square_matrix(">> or <<", side).shape != other.shape != ()):
                raise ModelError(
                    f"{left} >> {right} needs matrices of one shape, or a matrix and 0."
                )
        self.shape = left.shape or right.shape
        super().__init__([Relation(lambda_max(right - left), False)], "{} >> {}", left, right)


@operator
def dominate(left: Any, right: Any) -> Constraint:
    return Semidefinite(left, right)


def implied_by_attributes(variable: Variable) -> list[Constraint]:
    """What a variable's `symmetric`, `PSD` or `NSD` says."""
    if not variable.symmetric:
        return []
    upper = np.triu_indices(variable.shape[0], 1)
    constraints = []
    if upper[0].size:
        relations = (variable[upper] == variable[upper[::-1]]).relations
        constraints.append(Constraint(relations, "{} == {}", variable, variable.T))
    return constraints + [variable >> 0] * variable.PSD + [variable << 0] * variable.NSD


class Simplex(Constraint):
    """`w >= 0` and `sum(w) == total`. With `axis`, each slice along it is a simplex."""

    def __init__(self, w: Any, total: Any = 1, axis: int | None = None) -> None:
        w = as_expression(w)
        relations = (w >= 0).relations + (w.sum(axis) == total).relations
        super().__init__(relations, "Simplex({}, total={})", w, as_expression(total))


class Box(Constraint):
    """`x >= lower` and `x <= upper`. A side may be None, or infinite in some entries."""

    def __init__(self, x: Any, lower: Any = None, upper: Any = None) -> None:
        x = as_expression(x)
        sides = as_bound(lower, x), as_bound(upper, x)
        relations = []
        for side, sign in zip(sides, (-1.0, 1.0), strict=True):
            if side is None:
                continue
            if side.args or side.has_parameters or np.isfinite(side.value).all():
                relations.append(Relation(sign * (x - side), False))
                continue
            limit = np.broadcast_to(side.value, x.shape)
            if np.any(sign * limit == -np.inf):
                raise ModelError(f"A Box on {x} has an infinite bound on the wrong side.")
            finite = np.isfinite(limit)
            if finite.any():
                relations.append(Relation(sign * (x[finite] - limit[finite]), False))
        super().__init__(relations, "Box({}, {}, {})", x, *sides)


class Ball(Constraint):
    """`norm(x - center, p) <= radius`, over all the entries of `x`."""

    def __init__(self, x: Any, radius: Any = 1, center: Any = 0, p: float | str = 2) -> None:
        x, radius = as_expression(x), as_expression(radius)
        relations = (pnorm(x - center, p) <= radius).relations
        if float(p) < 1:
            raise ModelError(f"A Ball needs p >= 1, not {p}.")
        super().__init__(relations, "Ball({}, radius={}, p={})", x, radius, p)
