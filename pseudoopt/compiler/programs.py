"""Minimises a convex form over convex conditions, with HiGHS or through CVXPY."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pseudoopt.arrays import Array, everywhere
from pseudoopt.atoms.piecewise import Max
from pseudoopt.compiler.equilibration import natural_sizes
from pseudoopt.compiler.snapshot import Snapshot
from pseudoopt.compiler.solvers import Outcome, solve_with_cvxpy, solve_with_highs
from pseudoopt.compiler.to_cvxpy import Knowledge, Translation
from pseudoopt.forms.form import Form, expanded
from pseudoopt.forms.graph import Graph


class Condition(NamedTuple):
    """`form <= 0` for a convex form, or `form == 0` for an affine one."""

    form: Form
    equality: bool = False


class Programs:
    """Convex programs over one set: a box and some conditions."""

    def __init__(
        self,
        graph: Graph,
        knowledge: Knowledge,
        lower: Array,
        upper: Array,
        conditions: Sequence[Condition],
        objectives: Sequence[Form] = (),
        solver: str | None = None,
    ) -> None:
        self.graph, self.knowledge, self.solver = graph, knowledge, solver
        self.lower, self.upper, self.conditions = lower, upper, list(conditions)
        self._objectives = objectives
        # What proved a condition convex, where that may be more than `knowledge` holds.
        self.provers: Mapping[Form, Knowledge] = {}

    @cached_property
    def sizes(self) -> Array:
        forms = [*self._objectives, *(condition.form for condition in self.conditions)]
        return natural_sizes(self.graph.unknowns, forms, self.lower, self.upper)

    def can_minimize(self, objective: Form) -> bool:
        """Whether the objective is proved convex, and the solvers can express the whole program."""
        forms = [objective, *(condition.form for condition in self.conditions)]
        return everywhere(self.knowledge.convex_rows(objective)) and self.knowledge.is_conic(forms)

    def minimize(
        self, objective: Form, extra: Sequence[Condition] = (), reference: Array | None = None
    ) -> Outcome:
        """`reference` is a point whose values are typical of the answer's."""
        conditions = [*self.conditions, *extra]
        outcome = self._solve(objective, conditions, reference)
        if outcome.status == "failed" and self._is_narrowly_empty(conditions):
            return Outcome("infeasible", outcome.detail)
        plain = np.maximum(np.maximum(self.lower, -self.upper), 1.0)
        if outcome.status not in ("infeasible", "failed") or np.array_equal(plain, self.sizes):
            return outcome
        # A poor guess at the sizes must not pass for a proof, so ask again without it.
        unscaled = copy.copy(self)
        unscaled.sizes = plain
        second = unscaled._solve(objective, conditions, reference)
        if second.status == "solved" and self._holds(conditions, second.x):
            self.sizes = plain
            return second
        return outcome

    def worst_excess(self, forms: Sequence[Form], typical: Array, depth: float) -> Form:
        """The largest entry, relative to its terms at `typical`, and never below −`depth`."""
        rows = map(Snapshot(self.graph.unknowns, typical).relative, forms)
        return self.graph.apply(Max(), [Form.stack([*rows, Form.constant(-depth)])], 1)

    def _is_narrowly_empty(self, conditions: Sequence[Condition]) -> bool:
        """A solver fails on a set that is only just empty, but can bound the least violation."""
        curved = [c.form for c in conditions if not c.form.is_affine]
        if not curved or not all(everywhere(self.knowledge.convex_rows(f)) for f in curved):
            return False
        worst = self.worst_excess(curved, np.clip(self.sizes, self.lower, self.upper), 1.0)
        return self._conic(worst, [c for c in conditions if c.form.is_affine], None).bound > 1e-9

    def _holds(self, conditions: Sequence[Condition], x: Array) -> bool:
        here = Snapshot(self.graph.unknowns, x)
        for form, equality in conditions:
            excess = np.abs(here.value(form)) if equality else here.value(form)
            if not (excess <= 1e-8 * here.magnitude(form)).all():
                return False
        return True

    def _solve(
        self, objective: Form, conditions: Sequence[Condition], reference: Array | None
    ) -> Outcome:
        forms = [objective, *(condition.form for condition in conditions)]
        if self.solver is None and all(form.is_affine for form in forms):
            explicit = [form for form in map(expanded, forms) if form is not None]
            if len(explicit) == len(forms):
                return solve_with_highs(
                    explicit, [c.equality for c in conditions], self.lower, self.upper, self.sizes
                )
        return self._conic(objective, conditions, reference)

    def translate(
        self, conditions: Sequence[Condition], reference: Array | None
    ) -> tuple[Translation, list[Any], list[Array]]:
        """The CVXPY constraints, the conditions' first, and the units of each condition."""
        sizes = self.sizes if reference is None else np.maximum(self.sizes, np.abs(reference))
        point = np.clip(sizes, self.lower, self.upper) if reference is None else reference
        # Measured from the reference, terms that cancel there cost the solver no digits.
        centre = np.zeros(sizes.size) if reference is None else reference
        translation = Translation(self.graph, sizes, point, centre)
        constraints, all_units = [], []
        for form, equality in conditions:
            expression, units = translation.upper_model(
                form, self.provers.get(form, self.knowledge)
            )
            constraints.append(expression == 0 if equality else expression <= 0)
            all_units.append(units)
        z, fixed = translation.scaled_unknowns, self.lower == self.upper
        for limit, compare, chosen in (
            (self.lower, "__eq__", fixed),
            (self.lower, "__ge__", np.isfinite(self.lower) & ~fixed),
            (self.upper, "__le__", np.isfinite(self.upper) & ~fixed),
        ):
            if chosen.any():
                # A far bound would swamp the solver's relative residuals.
                at = np.flatnonzero(chosen)
                distance = (limit - centre)[at] / sizes[at]
                shrink = 1 / np.maximum(np.abs(distance), 1.0)
                left = translation.cp.multiply(shrink, z[at])
                constraints.append(getattr(left, compare)(shrink * distance))
        return translation, constraints, all_units

    def _conic(
        self, objective: Form, conditions: Sequence[Condition], reference: Array | None
    ) -> Outcome:
        groups = _grouped(conditions)
        merged = [
            Condition(
                Form.stack([conditions[i].form for i in group]), conditions[group[0]].equality
            )
            for group in groups
        ]
        translation, constraints, units = self.translate(merged, reference)
        cp, varying = translation.cp, objective.shifted(-objective.offset)
        unit = (
            None
            if reference is None
            else translation.size_at_reference(self.knowledge.disciplined(varying))
        )
        expression, (unit,) = translation.upper_model(varying, self.knowledge, unit)
        # The zero term keeps unknowns that appear nowhere else in the program.
        cost = cp.sum(expression) + 0 * cp.sum(translation.scaled_unknowns)
        problem = cp.Problem(cp.Minimize(cost), constraints + translation.definitions)
        outcome = solve_with_cvxpy(problem, self.solver)
        if outcome.status == "solved":
            x = translation.point()
            outcome.x = np.clip(x, self.lower, self.upper)
            outcome.unit = unit
            outcome.value = unit * outcome.value + objective.offset
            outcome.bound = unit * outcome.bound + objective.offset
            multipliers: dict[int, Array] = {}
            for group, constraint, own in zip(groups, constraints, units, strict=False):
                prices = np.ravel(0.0 if constraint.dual_value is None else constraint.dual_value)
                ends = np.cumsum([conditions[index].form.size for index in group])
                multipliers.update(
                    zip(group, np.split(prices * unit / own, ends[:-1]), strict=True)
                )
            outcome.multipliers = [multipliers[index] for index in range(len(conditions))]
        return outcome


def _grouped(conditions: Sequence[Condition]) -> list[list[int]]:
    """The linear conditions of each kind together, since CVXPY pays by the constraint."""
    groups: dict[object, list[int]] = {}
    for index, (form, equality) in enumerate(conditions):
        groups.setdefault(equality if form.is_affine else str(index), []).append(index)
    return list(groups.values())
