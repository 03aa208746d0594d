"""A problem in normal form with its analysis, kept up to date as parameters change."""

from __future__ import annotations

import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np

from pseudoopt.analysis.goal import Goal, Kind, find_goal
from pseudoopt.analysis.region import Region, Requirement
from pseudoopt.arrays import Array
from pseudoopt.compiler.lowering import Lowering
from pseudoopt.compiler.objective import TapeObjective
from pseudoopt.dispatch.projection import fast_set
from pseudoopt.expressions.constraints import Constraint
from pseudoopt.expressions.objectives import Objective
from pseudoopt.forms.form import Form, Node, nodes_of
from pseudoopt.methods.tuned import TunedDescent
from pseudoopt.sets.convex_set import ConvexSet


class Model:
    """Call `refresh` before reading. It redoes only what a changed parameter reaches."""

    objective: Form  # to be minimised
    region: Region
    goal: Goal

    def __init__(self, objective: Objective, constraints: Sequence[Constraint]) -> None:
        self.sense, self.expression = objective.sign, objective.expr
        # A constraint holds its duals, which hold the model. A cycle would keep large arrays alive.
        self.constraints: list[Constraint] = [weakref.proxy(c) for c in constraints]
        self._relations = [(c, relation) for c in self.constraints for relation in c.relations]
        self.lowering = Lowering([objective.expr, *(r.excess for _, r in self._relations)])
        self.graph = self.lowering.graph
        self.requirements: list[Requirement] = []
        self.descent_was_slow = False  # so that Newton steps should start the next solve
        self._is_analysed = self._goal_is_lasting = False
        self._with_domains: list[Node] = []
        self._sets: dict[tuple[int, ...], ConvexSet | None] = {}
        self._tape: tuple[Sequence[Form], TapeObjective, TunedDescent] | None = None
        self._has_fixed_set = not any(r.excess.has_parameters for _, r in self._relations)
        for variable in self.lowering.variables:
            if any(side is not None and side.has_parameters for side in variable.bounds):
                self._has_fixed_set = False

    def refresh(self) -> None:
        was_analysed, self._is_analysed = self._is_analysed, False
        if self.lowering.refresh() or not was_analysed:
            if self.expression.has_parameters or not was_analysed:
                self.objective = self.lowering.form(self.expression).signed(self.sense)
            self._refresh_region(was_analysed)
            if was_analysed and self._goal_is_lasting:
                self.goal = self.goal.over(self.region.facts())
            else:
                self.goal = find_goal(self.region, self.objective, self.sense)
                self.goal.parts()  # it may read ranges too
                rests_on_set = self.goal.smoothness or self.goal.facts.ranges.was_consulted()
                self._goal_is_lasting = not (rests_on_set or self.expression.has_parameters)
        self._is_analysed = True

    def _refresh_region(self, can_reuse: bool) -> None:
        previous = self._with_domains
        self._with_domains = [n for n in nodes_of([self.objective]) if n.atom and n.atom.domains]
        if can_reuse and self._has_fixed_set and previous == self._with_domains:
            self.region.forget_facts()  # they are about the old objective's forms
            return
        self.requirements = [
            Requirement(self.lowering.form(relation.excess), relation.equality, constraint)
            for constraint, relation in self._relations
        ]
        self.region = Region(self.graph, self.lowering.bounds(), self.requirements, self.objective)
        self._sets = {}

    def fast_set(self, minimised: Form) -> ConvexSet | None:
        """The region as a set with a fast projection, for a descent on `minimised`."""
        pieces = self.region.pieces_beyond_barriers(minimised)
        key = tuple(map(id, pieces))
        if key not in self._sets:
            self._sets[key] = fast_set(self.region, pieces)
        return self._sets[key]

    def tape(self, *forms: Form) -> tuple[TapeObjective, TunedDescent]:
        """The objective for a form or a ratio, and a descent that remembers its last solve."""
        kept = self._tape
        if not (kept and len(kept[0]) == len(forms) and all(map(Form.equals, kept[0], forms))):
            descent = TunedDescent(starts_with_newton=bool(kept and kept[2].used_newton))
            self._tape = kept = forms, TapeObjective(self.graph.unknowns, *forms), descent
        return kept[1:]

    def is_proved(self, convex: bool) -> bool:
        goal = self.goal
        holds = goal.facts.is_convex(goal.written) if convex else goal.kind is not Kind.UNPROVED
        return holds and not self.region.unproved

    def is_assumed(self) -> bool:
        forms = [self.objective, *(r.form for r in self.requirements)]
        return any(node.atom and node.atom.is_assumed for node in nodes_of(forms))

    def given_start(self) -> Array | None:
        """The variables' values end to end, with NaN for those that have none."""
        variables = self.lowering.variables
        if all(variable.stored is None for variable in variables):
            return None
        start = np.full(self.lowering.size, np.nan)
        for variable, block in zip(variables, self.lowering.blocks, strict=True):
            if variable.stored is not None:
                start[block] = variable.stored.ravel()
        return start

    def split(self, x: Array | None) -> list[Any]:
        """A flat vector as one value for each variable."""
        pairs = zip(self.lowering.variables, self.lowering.blocks, strict=True)
        return [None if x is None else x[block].reshape(v.shape)[()] for v, block in pairs]
