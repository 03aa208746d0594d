"""CVXPY's own reductions, for what has no counterpart in pseudoopt."""

from __future__ import annotations

from typing import Any

import numpy as np

from pseudoopt.forms.cones import triangle
from pseudoopt.interop.cvxpy.atoms import kind_of
from pseudoopt.interop.cvxpy.rounding import is_more_than_rounding


class HasComplexNumbers(Exception):
    """The problem must be made real before it is translated."""


def in_cones(node: Any) -> tuple[Any, list[Any]] | None:
    """An expression and constraints that can replace a node wherever CVXPY's rules accept it."""
    from cvxpy.reductions.dcp2cone.canonicalizers import CANON_METHODS
    from cvxpy.utilities.solver_context import SolverInfo

    if kind_of(node) == "partialproblem":
        (inner,) = node.args
        return inner.objective.expr, inner.constraints
    reduce = CANON_METHODS.get(type(node))
    if reduce is None:
        return None
    # A perspective goes through a whole solver's cones, so `_unpacked` must know which.
    context = SolverInfo("CLARABEL") if kind_of(node) == "perspective" else None
    return reduce(node, node.args, solver_context=context)


def in_simpler_cones(constraint: Any) -> list[Any] | None:
    from cvxpy.reductions.cone2cone.approx import ApproxCone2Cone
    from cvxpy.reductions.discrete2mixedint.valinvec2mixedint import Valinvec2mixedint

    if kind_of(constraint) == "svecpsd":
        return _unpacked(constraint)
    reduce = (ApproxCone2Cone.CANON_METHODS | Valinvec2mixedint.CANON_METHODS).get(type(constraint))
    if reduce is None:
        return None
    first, others = reduce(constraint, constraint.args)
    return [first, *others]


def _unpacked(packed: Any) -> list[Any]:
    import cvxpy

    side, (entries,) = packed.cone_sizes()[0], packed.args
    places, shares = triangle(side)
    starts = range(0, entries.size, side * (side + 1) // 2)
    flat = (cvxpy.multiply(shares, entries[start + places]) for start in starts)
    return [each.reshape((side, side), order="C") >> 0 for each in flat]


class Restatement:
    """A whole problem in real numbers, or in logarithms, and the way back."""

    def __init__(self, source: Any, in_logarithms: bool) -> None:
        import cvxpy

        # A copy, since the translation must not keep the problem itself alive.
        self.source = cvxpy.Problem(source.objective, source.constraints)
        self.in_logarithms, reductions = in_logarithms, cvxpy.reductions
        self._reduction = reductions.Dgp2Dcp() if in_logarithms else reductions.Complex2Real()
        self.problem, self._way_back = self._reduction.apply(self.source)

    def real_rows(self) -> dict[int, Any]:
        """For each part of a complex equality, by its id, the rows that are more than rounding."""
        return {
            key: is_more_than_rounding(c.expr, part)
            for c in self.source.constraints
            if kind_of(c) in ("equality", "zero") and c.expr.is_complex() and c.expr.is_affine()
            for key, part in ((c.id, np.real), (self._way_back.real2imag[c.id], np.imag))
        }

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
