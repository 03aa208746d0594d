"""Lagrange multipliers for the objective and the constraints as the user wrote them."""

from __future__ import annotations

import weakref
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pseudoopt.analysis.region import Requirement
from pseudoopt.arrays import Array, filled
from pseudoopt.dispatch.linearisation import minimize_locally
from pseudoopt.dispatch.multipliers import fitted_multipliers
from pseudoopt.dispatch.task import Task
from pseudoopt.expressions.constraints import Constraint

_RADIUS = 1e-4


class Duals:
    """Computed on first use, from the first-order model at the answer.

    That serves every route alike, and owes nothing to how a constraint was rewritten.
    """

    def __init__(self, task: Task, x: Array) -> None:
        # A later solve changes the model, so hold on to this one's forms.
        self._task, self._x, self._objective = task, x, task.model.objective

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
        task, x = self._task, self._x
        # An edge of a domain can hold the answer back too.
        requirements = [r for r in task.region.requirements if r.node is None or r.form.is_affine]
        with np.errstate(all="ignore"):
            multipliers = fitted_multipliers(task, self._objective, requirements, x)
            multipliers = multipliers or self._from_program(requirements)
        if multipliers is None:
            return None
        found: dict[int, list[Array]] = {}
        for requirement, multiplier in zip(requirements, multipliers, strict=True):
            multiplier = filled(multiplier, requirement.form.size) + 0.0
            signed = multiplier if requirement.equality else np.maximum(multiplier, 0.0)
            found.setdefault(id(requirement.constraint), []).append(signed)
        return found

    def _from_program(self, requirements: list[Requirement]) -> Sequence[Array] | None:
        task, typical = self._task, self._task.typical(self._x)
        radius, sizes = _RADIUS * typical, task.at(typical)
        # Where a constraint repeats an attribute or a domain, it gets the whole multiplier.
        lower, upper = task.region.own_bounds
        bounds = lower - 0.1 * radius, upper + 0.1 * radius
        eased = [
            r if r.node is None else r.eased(0.1 * _RADIUS * sizes.magnitude(r.form))
            for r in requirements
        ]
        outcome = minimize_locally(task, self._objective, eased, self._x, radius, bounds)
        return outcome.multipliers if outcome.status == "solved" else None
