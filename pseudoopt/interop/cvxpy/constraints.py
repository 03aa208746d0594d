"""Translates CVXPY's constraints, and their multipliers back."""

from __future__ import annotations

from typing import Any

import numpy as np

from pseudoopt.arrays import Array, is_sparse
from pseudoopt.errors import ModelError
from pseudoopt.expressions.constraints import Constraint
from pseudoopt.expressions.functions.norms import norm2
from pseudoopt.expressions.leaves import Constant, Variable
from pseudoopt.interop.cvxpy.atoms import broadcast, kind_of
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


class Cones:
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


def translated(source: Any, translate: Translator, lifted: bool) -> Comparison | Cones:
    kind = kind_of(source)
    if kind in ("inequality", "equality", "nonneg", "nonpos", "zero"):
        return Comparison(source, translate)
    if kind == "soc":
        return Cones(source, translate, lifted)
    raise ModelError(
        f"CVXPY's constraint {type(source).__name__} has no counterpart in pseudoopt. "
        "Write it with ==, <= or >=, or solve this model with CVXPY."
    )
