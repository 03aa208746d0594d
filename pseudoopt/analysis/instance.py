"""One model at one set of parameter values, in one origin and one set of units."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from pseudoopt.analysis.facts import Facts
from pseudoopt.analysis.goal import Goal, find_goal
from pseudoopt.analysis.programs import Programs
from pseudoopt.analysis.ratios import pole_of
from pseudoopt.analysis.region import Region, Requirement
from pseudoopt.arrays import EPS, Array
from pseudoopt.compiler.coordinates import Coordinates, Layout
from pseudoopt.compiler.objective import TapeObjective
from pseudoopt.compiler.snapshot import Snapshot
from pseudoopt.forms.form import Form, expanded, nodes_of
from pseudoopt.forms.graph import Graph
from pseudoopt.forms.intervals import Interval
from pseudoopt.sets.convex_set import ConvexSet


@dataclass(frozen=True, eq=False)
class Instance:
    """Minimise `objective` under `requirements`. What follows from them is computed on demand."""

    objective: Form
    requirements: Sequence[Requirement]
    region: Region
    goal: Goal
    coordinates: Coordinates | None = None  # None if the unknowns are the user's variables
    form_of: Callable[[Any], Form | None] | None = None  # of each expression that the user wrote
    earlier_tape: TapeObjective | None = None  # reused if the objective has not changed
    as_written: Instance | None = None  # if the unknowns are the logarithms of that one's
    first: Instance | None = None  # if a search chose the coordinates, the instance that it left
    built: dict[Any, Any] = field(default_factory=dict, init=False)  # programs, by their claim

    def restrict(self, box: Interval | None = None, rows: Sequence[Requirement] = ()) -> Instance:
        """The same model on a part of its set, analysed afresh. More may be provable there."""
        region, requirements = self.region, [*self.requirements, *rows]
        bounds = region.own_bounds if box is None else region.own_bounds.meet(*box)
        part = Region(self.graph, bounds, requirements, self.objective, region.prover, self.grain)
        goal = find_goal(part, self.objective, self.goal.sense)
        return replace(self, requirements=requirements, region=part, goal=goal)

    @property
    def graph(self) -> Graph:
        return self.region.graph

    @property
    def facts(self) -> Facts:
        return self.goal.facts

    @property
    def size(self) -> int:
        return self.graph.unknowns.size

    def to_user(self, x: Array) -> Array:
        if self.as_written is not None:
            return np.exp(x)
        return (
            x if self.coordinates is None else self.coordinates.origin + self.coordinates.units * x
        )

    def from_user(self, x: Array) -> Array:
        if self.as_written is not None:
            return np.log(np.where(x > 0, x, np.nan))
        return (
            x
            if self.coordinates is None
            else (x - self.coordinates.origin) / self.coordinates.units
        )

    @cached_property
    def grain(self) -> Array:
        return grain_of(self.coordinates, self.size)

    @cached_property
    def sizes(self) -> Array:
        """How far from the origin each unknown can be expected to lie."""
        if self.coordinates is not None:
            return np.ones(self.size)
        region = self.region
        conditions = [piece.condition for piece in region.pieces]
        conditions += [requirement.condition() for requirement in region.unproved]
        costs = self.goal.ratio[:2] if self.goal.ratio else [self.goal.core]
        bounds = Interval(region.lower, region.upper)
        layout = Layout(self.graph.unknowns, costs, conditions, bounds, is_for_sizes=True)
        return layout.sizes(np.zeros(self.size))

    @cached_property
    def own_sizes(self) -> Array:
        """The sizes that the model's data alone give. A search may narrow them, never widen."""
        return self.sizes if self.first is None else self._no_wider(self.first.sizes)

    @cached_property
    def own_unit(self) -> Array | float:
        return 1.0 if self.first is None else self._no_wider(np.minimum(self.first.sizes, 1.0))

    def _no_wider(self, sizes: Array) -> Array:
        assert self.first is not None and self.coordinates is not None
        units = 1.0 if self.first.coordinates is None else self.first.coordinates.units
        return np.minimum(sizes * units / self.coordinates.units, 1.0)

    def typical(self, x: Array) -> Array:
        """A size for each entry, which is not zero where `x` is."""
        return np.maximum(np.abs(x), self.sizes)

    def at(self, x: Array) -> Snapshot:
        """The forms at `x`, which must not be changed afterwards. The last point is kept."""
        latest = self.built.get(Snapshot)
        if latest is None or latest.x is not x:
            latest = self.built[Snapshot] = Snapshot(self.graph.unknowns, x)
            if "tape" in vars(self) and (point := self.tape.known_at(x)):
                latest.adopt(point.state.by_node())
        return latest

    @cached_property
    def tape(self) -> TapeObjective:
        """The core, or its numerator and denominator."""
        parts, earlier = self.goal.parts(), self.earlier_tape
        forms = earlier.tape.forms if earlier else ()
        if earlier and len(forms) == len(parts) and all(map(Form.equals, forms, parts)):
            return earlier
        return TapeObjective(self.graph.unknowns, *parts)

    @cached_property
    def fast_set(self) -> ConvexSet | None:
        return self.region.fast_set(self.goal.core)

    @cached_property
    def programs(self) -> Programs:
        return self.region.programs(self.facts)

    @cached_property
    def has_conic_set(self) -> bool:
        return self.facts.is_conic([piece.condition.form for piece in self.region.pieces])

    @cached_property
    def is_conic(self) -> bool:
        return self.has_conic_set and self.facts.is_conic([self.goal.core])

    @cached_property
    def has_exact_cones(self) -> bool:
        """Whether no atom needs tangents to stand in for it."""
        if not self.facts.is_thorough and not self.region.needed_thorough_facts:
            forms = [self.goal.core, *(piece.condition.form for piece in self.region.pieces)]
        else:
            forms = [c.form for c in self.programs.conditions]
            forms += map(self.programs.rewritten, self.goal.parts())
        return all(node.is_affine or node.atom.has_exact_cones for node in nodes_of(forms))

    @cached_property
    def is_linear(self) -> bool:
        """Whether it is affine, or affine over affine, on a polyhedron."""
        is_affine = all(form.is_affine and expanded(form) for form in self.goal.parts())
        return is_affine and all(piece.explicit for piece in self.region.pieces)

    @cached_property
    def is_bounded(self) -> bool:
        """Whether the region is plainly bounded."""
        return bool(np.isfinite(self.programs.box).all())

    @cached_property
    def divisors(self) -> list[Form]:
        """The forms in the objective at whose zero it is infinite, if their terms can cancel."""
        poles = [pole_of(node) for node in nodes_of([self.objective]) if not node.is_affine]
        return [pole for pole in poles if pole is not None and self._can_cancel(pole)]

    def _can_cancel(self, form: Form) -> bool:
        row = form.terms.get(self.graph.unknowns)
        if form.size == 1 == len(form.terms) and row and self.coordinates is None:
            signs = form.offset, row.weight_span()[0], self.region.own_bounds.lo[row.columns].min()
            if min(signs) >= 0:
                return False
        return not form.is_plain()

    @cached_property
    def is_assumed(self) -> bool:
        forms = [self.objective, *(r.form for r in self.requirements if not r.form.is_affine)]
        return any(node.atom and node.atom.is_assumed for node in nodes_of(forms))


def grain_of(coordinates: Coordinates | None, size: int) -> Array:
    """The spacing of the user's numbers at the origin, in units. Nothing finer can be stored."""
    return (
        np.zeros(size)
        if coordinates is None
        else EPS * np.abs(coordinates.origin) / coordinates.units
    )
