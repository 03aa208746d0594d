"""Lagrange multipliers for the objective and the constraints as the user wrote them."""

from __future__ import annotations

import weakref
from functools import cached_property
from typing import Any

import numpy as np

from pseudoopt.analysis.first_order import limiting
from pseudoopt.analysis.instance import Instance
from pseudoopt.analysis.region import Requirement
from pseudoopt.arrays import Array
from pseudoopt.atoms.external import UserFunction
from pseudoopt.budget import Budget
from pseudoopt.checker.stationarity import is_stationary, local_program
from pseudoopt.compiler.convex import Multipliers
from pseudoopt.compiler.snapshot import Snapshot
from pseudoopt.dispatch.stationarity import local_multipliers
from pseudoopt.expressions.constraints import Constraint, Semidefinite
from pseudoopt.forms.form import nodes_of


class Duals:
    """Computed on first use, from the first-order model at the answer, and then checked.

    That serves every route alike, and owes nothing to how a constraint was rewritten.
    """

    def __init__(self, instance: Instance, x: Array, hint: Multipliers | None = None) -> None:
        """`hint` bounded the core, and may spare a solve."""
        if instance.as_written is not None:
            instance, x, hint = instance.as_written, instance.to_user(x), None
        self._hint = hint
        self._instance, self._here = instance, Snapshot(instance.graph.unknowns, x)
        forms = [instance.objective, *(r.form for r in instance.requirements)]
        if instance.requirements and any(isinstance(n.atom, UserFunction) for n in nodes_of(forms)):
            for form in forms:  # the function may read data that change before the duals are read
                self._here.tangent(form)

    def __call__(self, constraint: Constraint) -> list[Any] | None:
        if self._multipliers is None:
            return None
        own = self._multipliers.get(id(weakref.proxy(constraint)), [])
        if isinstance(constraint, Semidefinite):
            return [multiplier.reshape(constraint.shape) for multiplier in own]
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
                else [np.zeros(_dual_size(r)) for r in limiting(instance)]
            )
        if prices is None:
            return None
        for requirement, price in zip(limiting(instance), prices, strict=True):
            found.setdefault(id(requirement.constraint), []).append(price + 0.0)
        return found

    def _checked_prices(self) -> Any:
        tested = self._instance, self._instance.objective, self._here
        for multipliers in local_multipliers(*tested, Budget(), self._hint):
            if is_stationary(*tested, multipliers):
                return self._with_matrices(multipliers)
        return None

    def _with_matrices(self, multipliers: Multipliers) -> list[Array]:
        """The price of a matrix inequality is its dual's trace, and the slopes give the rest."""
        instance, prices = self._instance, list(multipliers.prices)
        program = local_program(instance, instance.objective, self._here)
        assert program is not None
        for index, requirement in enumerate(limiting(instance)):
            if (size := _dual_size(requirement)) == requirement.form.size:
                continue
            slopes = np.zeros(size)
            # A model that is not convex near the answer has the tangent in place of the atom.
            for node in requirement.form.terms:
                args = self._here.arguments(node)
                (slopes,) = node.atom.partials(node.atom.forward(*args)[1], *args)
            for node in program.conditions[index].form.terms:
                given = multipliers.supports[node].slopes if node in multipliers.supports else None
                if given is not None and np.isfinite(given).all():
                    slopes = node.atom.subgradient(given)
            prices[index] = prices[index] * np.ravel(slopes)
        return prices


def _dual_size(requirement: Requirement) -> int:
    constraint = requirement.constraint
    return (
        constraint.shape[0] ** 2 if isinstance(constraint, Semidefinite) else requirement.form.size
    )
