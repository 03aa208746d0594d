"""CVXPY's cones as constraints on convex atoms, and their multipliers back."""

from __future__ import annotations

from typing import Any

import numpy as np

from pseudoopt.arrays import Array
from pseudoopt.atoms.exponential import Exp
from pseudoopt.atoms.perspectives import AtomPerspective
from pseudoopt.errors import ModelError
from pseudoopt.expressions.constraints import Constraint, Semidefinite
from pseudoopt.expressions.expression import Call, Expression
from pseudoopt.expressions.functions import exponential, means, piecewise, structure
from pseudoopt.expressions.functions.norms import norm2
from pseudoopt.expressions.leaves import Variable
from pseudoopt.interop.cvxpy.atoms import kind_of
from pseudoopt.interop.cvxpy.expressions import Translator


class SecondOrderCones:
    """‖X‖ ≤ t, for each column or row of X.

    At a cone's tip the norm has no slope from which to tell the multiplier of X. A `lifted` cone
    ties X to a new variable, and reads the multiplier from that equality.
    """

    def __init__(self, source: Any, translate: Translator, lifted: bool) -> None:
        self.source = source
        radius, x = map(translate, source.args)
        if x is None:
            raise ModelError(f"The cone {source} has no entries. Leave it out, or write t >= 0.")
        self._rows = (x.T if source.axis == 0 else x).reshape(radius.size, -1)
        inside = Variable(self._rows.shape) if lifted else self._rows
        lengths = norm2(inside) if radius.size == 1 else norm2(inside, axis=1)
        self.twins: list[Constraint] = [lengths <= radius]
        if lifted:
            self.twins.append(inside == self._rows)

    def is_held_at_a_tip(self) -> bool:
        multiplier = self.twins[0]._multipliers()
        if multiplier is None:
            return False
        largest = max((np.abs(v.value).max() for v in self._rows.variables()), default=0.0)
        at_tip = np.linalg.norm(self._rows.value, axis=1) <= 1e-5 * max(1.0, largest)
        return bool(np.any(at_tip & (multiplier > 0)))

    def dual(self) -> Array | None:
        """For each cone, a row with the multiplier of t and then those of X."""
        multipliers = [twin._multipliers() for twin in self.twins]
        if multipliers[0] is None:
            return None
        if len(multipliers) == 1:
            rows = self._rows.value
            lengths = np.linalg.norm(rows, axis=1)
            multipliers.append(-(multipliers[0] / (lengths + (lengths == 0)))[:, None] * rows)
        return np.column_stack(multipliers)


class SemidefiniteCones:
    def __init__(self, source: Any, translate: Translator) -> None:
        self.source, matrices = source, translate(source.args[0])
        stack: Any = [] if matrices is None else [matrices]
        if stack and matrices.ndim > 2:
            stack = matrices.reshape(-1, *source.shape[-2:])
        self.twins: list[Constraint] = [Semidefinite(matrix, 0) for matrix in stack]

    def dual(self) -> Array | None:
        duals = [twin._multipliers() for twin in self.twins]
        return None if any(d is None for d in duals) else np.reshape(duals, self.source.shape)


class ScaledExponentials:
    """Exponential cones y·exp(x/y) ≤ z that share one y.

    Written so, they stay well conditioned where a z all but vanishes. Their duals come from the
    slopes, unless y vanishes too.
    """

    def __init__(self, source: Any, translate: Translator) -> None:
        self.source = source
        self._x, self._y, z = (translate(arg).flatten("F") for arg in source.args)
        self.twins = [Call(AtomPerspective(Exp()), (self._x, self._y), z.shape) <= z]

    @staticmethod
    def fits(source: Any) -> bool:
        y = source.args[1]
        return source.size > 3 and y.is_affine() and sum(v.size for v in y.variables()) <= 1

    def is_held_at_a_tip(self) -> bool:
        x, y = self._x.value, self._y.value
        return y is not None and bool(y.min() <= 1e-7 * np.abs(x).max())

    def dual(self) -> Array | None:
        if (multiplier := self.twins[0]._multipliers()) is None or self.is_held_at_a_tip():
            return None
        ratio = self._x.value / self._y.value
        slope = multiplier * np.exp(ratio)
        return np.column_stack([-slope, slope * (ratio - 1), multiplier])


class CurvedCones:
    """Exponential and power cones, one to a row. If `lifted`, an equality carries the duals."""

    def __init__(self, source: Any, translate: Translator, lifted: bool) -> None:
        self.source, kind, args = source, kind_of(source), list(map(translate, source.args))
        if any(arg is None for arg in args):
            raise ModelError(f"The cone {source} has no entries. Leave it out.")
        if kind == "powconend":
            bases, weights = args[0], source.alpha.value
            if source.axis == 0:
                bases, weights = bases.T, weights.T
            count = args[1].size
            rows = structure.hstack([bases.reshape(count, -1), args[1].reshape(-1, 1)])
            weights = weights.reshape(count, -1)
        else:
            rows = structure.vstack([arg.flatten("F") for arg in args]).T
        inside = Variable(rows.shape) if lifted else rows
        if kind == "expcone":
            self.twins = [exponential.rel_entr(inside[:, 1], inside[:, 2]) + inside[:, 0] <= 0]
        else:
            if kind == "powcone3d":
                share = np.ravel(source.alpha.value, "F")
                weights = np.column_stack([share, 1 - share])
            self.twins = _below_means(inside, weights)
        self.twins += [inside == rows] if lifted else []

    def dual(self) -> Array | None:
        rows = self.twins[-1]._multipliers()
        return rows if rows is None or kind_of(self.source) == "expcone" else rows.T


def _below_means(rows: Expression, weights: Array) -> list[Constraint]:
    """In each row, the size of the last entry is at most the geometric mean of the others."""
    distinct, kinds = np.unique(weights, axis=0, return_inverse=True)
    parts = (rows[np.flatnonzero(kinds.ravel() == kind)] for kind in range(len(distinct)))
    return [
        piecewise.abs(part[:, -1]) <= means.geo_mean(part[:, :-1], own, axis=1)
        for part, own in zip(parts, distinct, strict=True)
    ]


WITH_TIPS = SecondOrderCones, ScaledExponentials  # at which only a lifted cone has duals
