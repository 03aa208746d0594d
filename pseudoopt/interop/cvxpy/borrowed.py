"""CVXPY's own reductions, for what has no counterpart in pseudoopt."""

from __future__ import annotations

from typing import Any

import numpy as np

from pseudoopt.interop.cvxpy.atoms import kind_of


class HasComplexNumbers(Exception):
    """The problem must be made real before it is translated."""


def in_cones(node: Any) -> tuple[Any, list[Any]] | None:
    """An expression and constraints that can replace a node wherever CVXPY's rules accept it."""
    from cvxpy.reductions.dcp2cone.canonicalizers import CANON_METHODS

    if kind_of(node) == "partialproblem":
        (inner,) = node.args
        return inner.objective.expr, inner.constraints
    reduce = CANON_METHODS.get(type(node))
    return None if reduce is None else reduce(node, node.args)


def in_simpler_cones(constraint: Any) -> list[Any] | None:
    from cvxpy.reductions.cone2cone.approx import ApproxCone2Cone

    reduce = ApproxCone2Cone.CANON_METHODS.get(type(constraint))
    if reduce is None:
        return None
    first, others = reduce(constraint, constraint.args)
    return [first, *others]


class Restatement:
    """A whole problem in real numbers, or in logarithms, and the way back."""

    def __init__(self, source: Any, in_logarithms: bool) -> None:
        import cvxpy

        # A copy, since the translation must not keep the problem itself alive.
        self.source = cvxpy.Problem(source.objective, source.constraints)
        self.in_logarithms, reductions = in_logarithms, cvxpy.reductions
        self._reduction = reductions.Dgp2Dcp() if in_logarithms else reductions.Complex2Real()
        self.problem, self._way_back = self._reduction.apply(self.source)

    def update_parameters(self) -> None:
        self._reduction.update_parameters(self.source)

    def restored(self, values: dict[int, Any], duals: dict[int, Any]) -> tuple[Any, Any]:
        """The source's values and duals, from those of `problem`. Each is keyed by its id."""
        import cvxpy

        def inverted(duals: dict[int, Any]) -> Any:
            solution = cvxpy.reductions.Solution("optimal", 0.0, dict(values), dict(duals), {})
            return self._reduction.invert(solution, self._way_back)

        if not values:
            return {}, {}
        try:
            solution = inverted(duals)
        except KeyError:  # a constraint has no dual
            solution = inverted({})
        return solution.primal_vars, solution.dual_vars or {}

    def in_own_terms(self, constraint: Any, dual: Any) -> Any:
        """A multiplier of log(left) − log(right), as one of left − right at the present values."""
        return dual / np.asarray(constraint.args[1].value) if self.in_logarithms else dual
