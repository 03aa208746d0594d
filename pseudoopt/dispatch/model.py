"""A problem's instance, kept up to date as parameters change."""

from __future__ import annotations

import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np

from pseudoopt.analysis.geometric_programs import in_logarithms, is_in_doubt
from pseudoopt.analysis.goal import Kind, find_goal
from pseudoopt.analysis.instance import Instance, grain_of
from pseudoopt.analysis.region import Region, Requirement
from pseudoopt.arrays import Array
from pseudoopt.compiler.coordinates import Coordinates, Layout, centred, has_large_offsets
from pseudoopt.compiler.lowering import Lowering
from pseudoopt.compiler.objective import TapeObjective
from pseudoopt.dispatch.cone_solves import least_value
from pseudoopt.expressions.constraints import Constraint, implied_by_attributes
from pseudoopt.expressions.objectives import Objective
from pseudoopt.forms.form import Form, Node, nodes_of
from pseudoopt.methods.interface import Point
from pseudoopt.methods.tuned import TunedDescent

_MAX_CENTRED_AT_ONCE = 20_000  # unknowns; a larger model is centred only if a first try fails


class Model:
    """Each instance redoes only what a changed parameter reaches."""

    def __init__(self, objective: Objective, constraints: Sequence[Constraint]) -> None:
        self.sense, self.expression = objective.sign, objective.expr
        # A constraint holds its duals, which hold the model. A cycle would keep large arrays alive.
        self.constraints: list[Constraint] = [weakref.proxy(c) for c in constraints]
        self._relations = [(c, relation) for c in self.constraints for relation in c.relations]
        self._roots = [objective.expr, *(r.excess for _, r in self._relations)]
        self.lowering = Lowering(self._roots)
        if implied := [c for v in self.lowering.variables for c in implied_by_attributes(v)]:
            self._relations += [(c, c.relations[0]) for c in implied]
            self._roots += [c.relations[0].excess for c in implied]
            self.lowering = Lowering(self._roots)
        self.descent_was_slow = False  # so that Newton steps should start the next solve
        self.last_point: Point | None = None  # where they ended, with its gradient
        self.kept: dict[Any, Any] = {}  # by routes for the next solve. It only guides a search.
        self._plain: Instance | None = None
        self._centred: Instance | None = None
        self._earlier: Instance | None = None  # the plain one, at other parameter values
        self._goal_is_lasting = False
        self._descent: tuple[TapeObjective, TunedDescent] | None = None
        self._has_fixed_set = not any(r.excess.has_parameters for _, r in self._relations)
        for variable in self.lowering.variables:
            if any(side is not None and side.has_parameters for side in variable.bounds):
                self._has_fixed_set = False

    def _refresh(self) -> None:
        plain, centred_instance = self._plain, self._centred
        self._plain = self._centred = None  # in case the parameters are refused
        if self.lowering.refresh():
            self._earlier = plain
        else:
            self._plain, self._centred = plain, centred_instance

    def instance(self) -> Instance:
        """Around the model's own origin if that is far from zero, and else as written."""
        self._refresh()
        if self._centred is None:
            lowering, bounds = self.lowering, self.lowering.bounds()
            objective, requirements = self._forms(lowering)
            if 0 < lowering.size <= _MAX_CENTRED_AT_ONCE and has_large_offsets(
                [objective, *(r.form for r in requirements)], bounds
            ):
                conditions = [requirement.condition() for requirement in requirements]
                layout = Layout(lowering.graph.unknowns, [objective], conditions, bounds)
                middle = np.clip(layout.origin(), *bounds)
                coordinates = centred(middle, layout.sizes(middle))
                if coordinates.origin.any():
                    self._centred = self.in_coordinates(coordinates)
            self._centred = self._centred or self._as_written()
        return self._centred

    def best_instance(self) -> Instance:
        """The same, unless the model is proved only in the logarithms of its variables."""
        instance, lowering = self.instance(), self.lowering
        if not (lowering.size and is_in_doubt(instance)) or lowering.integers().any():
            return instance
        if in_logarithms not in instance.built:
            variables = lowering.variables
            is_positive = np.repeat([v.pos for v in variables], [v.size for v in variables])
            instance.built[in_logarithms] = in_logarithms(self.plain_instance(), is_positive)
        return instance.built[in_logarithms] or instance

    def plain_instance(self) -> Instance:
        """In the user's own variables."""
        self._refresh()
        return self._as_written()

    def _as_written(self) -> Instance:
        if self._plain is None:
            earlier, self._earlier = self._earlier, None
            self._plain = self._analysed(earlier)
        return self._plain

    def in_coordinates(self, coordinates: Coordinates) -> Instance:
        """Lowered afresh, so that a far origin cancels where the user's own terms do."""
        lowering = Lowering(self._roots, coordinates=coordinates)
        lowering.refresh()
        objective, requirements = self._forms(lowering)
        grain = grain_of(coordinates, lowering.size)
        region = Region(
            lowering.graph, lowering.bounds(), requirements, objective, least_value, grain
        )
        goal = find_goal(region, objective, self.sense)
        return Instance(objective, requirements, region, goal, coordinates, lowering.form_of)

    def _forms(self, lowering: Lowering) -> tuple[Form, list[Requirement]]:
        requirements = [
            Requirement(lowering.form(relation.excess), relation.equality, constraint)
            for constraint, relation in self._relations
        ]
        return lowering.form(self.expression).signed(self.sense), requirements

    def _analysed(self, earlier: Instance | None) -> Instance:
        lowering = self.lowering
        objective, requirements = self._forms(lowering)
        if earlier and not self.expression.has_parameters:
            objective = earlier.objective
        if (
            earlier
            and self._has_fixed_set
            and _with_domains(earlier.objective) == _with_domains(objective)
        ):
            region, requirements = earlier.region, list(earlier.requirements)
            region.forget_facts()  # they are about the old objective's forms
        else:
            region = Region(lowering.graph, lowering.bounds(), requirements, objective, least_value)
        if earlier and self._goal_is_lasting:
            goal = earlier.goal.over(region.facts())
        else:
            goal = find_goal(region, objective, self.sense)
            goal.parts()  # it may read ranges too
            rests_on_set = goal.smoothness or goal.facts.ranges.was_consulted()
            self._goal_is_lasting = not (rests_on_set or self.expression.has_parameters)
        tape = self._descent and self._descent[0]
        return Instance(objective, requirements, region, goal, None, lowering.form_of, tape)

    def descent(self, instance: Instance) -> TunedDescent:
        """The automatic method, which remembers its last solve of the same objective."""
        kept = self._descent
        if kept is None or kept[0] is not instance.tape:
            method = TunedDescent(starts_with_newton=bool(kept and kept[1].used_newton))
            self._descent = kept = instance.tape, method
        return kept[1]

    def is_proved(self, convex: bool) -> bool:
        instance = self.instance()
        goal = instance.goal
        holds = goal.facts.is_convex(goal.written) if convex else goal.kind is not Kind.UNPROVED
        return holds and not instance.region.unproved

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


def _with_domains(objective: Form) -> list[Node]:
    return [node for node in nodes_of([objective]) if node.atom and node.atom.domains]
