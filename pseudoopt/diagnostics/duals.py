"""Lagrange multipliers for the objective and the constraints as the user wrote them."""

from __future__ import annotations

import weakref
from functools import cached_property
from typing import Any

import numpy as np

from pseudoopt.analysis.first_order import limiting
from pseudoopt.analysis.instance import Instance
from pseudoopt.arrays import Array
from pseudoopt.atoms.external import UserFunction
from pseudoopt.budget import Budget
from pseudoopt.checker.stationarity import is_stationary
from pseudoopt.compiler.snapshot import Snapshot
from pseudoopt.dispatch.stationarity import local_multipliers
from pseudoopt.expressions.constraints import Constraint
from pseudoopt.forms.form import nodes_of


class Duals:
    """Computed on first use, from the first-order model at the answer, and then checked.

    That serves every route alike, and owes nothing to how a constraint was rewritten.
    """

    def __init__(self, instance: Instance, x: Array) -> None:
        self._instance, self._here = instance, Snapshot(instance.graph.unknowns, x)
        forms = [instance.objective, *(r.form for r in instance.requirements)]
        if instance.requirements and any(isinstance(n.atom, UserFunction) for n in nodes_of(forms)):
            for form in forms:  # the function may read data that change before the duals are read
                self._here.tangent(form)

    def __call__(self, constraint: Constraint) -> list[Any] | None:
        if self._multipliers is None:
            return None
        own = self._multipliers.get(id(weakref.proxy(constraint)), [])
        return [
            np.reshape(multiplier, relation.excess.shape)[()]
            for multiplier, relation in zip(own, constraint.relations, strict=False)
        ]

    @cached_property
    def _multipliers(self) -> dict[int, list[Array]] | None:
        instance, found = self._instance, dict[int, list[Array]]()
        with np.errstate(all="ignore"):
            prices = (
                self._checked_prices()
                if instance.size
                else [np.zeros(r.form.size) for r in limiting(instance)]
            )
        if prices is None:
            return None
        for requirement, price in zip(limiting(instance), prices, strict=True):
            found.setdefault(id(requirement.constraint), []).append(price + 0.0)
        return found

    def _checked_prices(self) -> Any:
        tested = self._instance, self._instance.objective, self._here
        for multipliers in local_multipliers(*tested, Budget()):
            if is_stationary(*tested, multipliers):
                return multipliers.prices
        return None
