"""Translates CVXPY's constraints, and their multipliers back."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np

from pseudoopt.arrays import is_sparse
from pseudoopt.errors import ModelError
from pseudoopt.expressions.leaves import Constant
from pseudoopt.interop.cvxpy.atoms import broadcast, kind_of
from pseudoopt.interop.cvxpy.borrowed import in_simpler_cones
from pseudoopt.interop.cvxpy.cones import (
    CurvedCones,
    ScaledExponentials,
    SecondOrderCones,
    SemidefiniteCones,
)
from pseudoopt.interop.cvxpy.expressions import Translator


class Comparison:
    """An equality or inequality. Entries with an infinite limit are left out."""

    def __init__(self, source: Any, translate: Translator) -> None:
        self.source, self._kept = source, None
        kind = kind_of(source)
        if kind == "inequality":
            left, right = self._finite_sides(translate)
        else:
            left, right = (*map(translate, source.args), Constant(0.0))[:2]
        if left is not None and not np.all(kept := translate.real_rows.get(source.id, True)):
            self._kept = kept
            left, right = broadcast(left - right, kept.shape), None
            if kept.any():
                left, right = left[kept], Constant(0.0)
        if left is None or right is None:
            translate.keep_domains([left, right])
            twin = Constant(0.0) <= 1
        elif kind in ("equality", "zero"):
            twin = left == right
        else:
            twin = left >= right if kind == "nonneg" else left <= right
        self.twins = [twin]

    def _finite_sides(self, translate: Translator) -> tuple[Any, Any]:
        shape, sides = self.source.shape, self.source.args
        for place, no_limit in enumerate((-np.inf, np.inf)):
            limit = sides[place].value if kind_of(sides[place]) == "constant" else 0.0
            if is_sparse(limit) or not np.any(limit == no_limit):
                continue
            limit, limited = np.broadcast_to(limit, shape), translate(sides[1 - place])
            self._kept = kept = limit != no_limit
            if not kept.any():
                return limited, None
            pair = Constant(limit[kept]), broadcast(limited, shape)[kept]
            return pair[place], pair[1 - place]
        return translate(sides[0]), translate(sides[1])

    def dual(self) -> Any:
        multiplier = self.twins[0]._multipliers()
        if multiplier is None:
            return None
        dual = np.zeros(self.source.shape)
        dual[... if self._kept is None else self._kept] = multiplier
        return dual[()]


class Replaced:
    """A constraint that CVXPY itself replaces by others, and for which it has no dual."""

    def __init__(self, source: Any, simpler: list[Any], translate: Translator) -> None:
        self.source, self.twins = source, list[Any]()
        translate.implied += simpler

    def dual(self) -> None:
        return None


def translated(source: Any, translate: Translator, lifts: Collection[type] = ()) -> Any:
    """The link to a constraint's twins. Those of the kinds in `lifts` add variables for duals."""
    kind = kind_of(source)
    if kind in ("inequality", "equality", "nonneg", "nonpos", "zero"):
        return Comparison(source, translate)
    if kind == "soc":
        return SecondOrderCones(source, translate, SecondOrderCones in lifts)
    if kind == "psd":
        return SemidefiniteCones(source, translate)
    if kind == "expcone" and ScaledExponentials not in lifts and ScaledExponentials.fits(source):
        return ScaledExponentials(source, translate)
    if kind in ("expcone", "powcone3d", "powconend"):
        return CurvedCones(source, translate, CurvedCones in lifts)
    if (simpler := in_simpler_cones(source)) is not None:
        return Replaced(source, simpler, translate)
    raise ModelError(
        f"CVXPY's constraint {type(source).__name__} has no counterpart in pseudoopt. "
        "Write it with ==, <=, >= or >>, or solve this model with CVXPY."
    )
