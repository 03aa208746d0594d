"""A convex program in the normal form, and the multipliers that can bound it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from pseudoopt.arrays import Array
from pseudoopt.atoms.atom import Ranges
from pseudoopt.forms.form import Form, Node, nodes_of
from pseudoopt.forms.graph import Graph
from pseudoopt.forms.intervals import Interval


class Condition(NamedTuple):
    """`form <= 0` for a convex form, or `form == 0` for an affine one."""

    form: Form
    equality: bool = False


@dataclass(frozen=True, eq=False)
class ConvexProgram:
    """Minimise the largest entry of `objective`, or its ratio to a positive `denominator`.

    Each node is convex or concave by itself, over the `ranges` that its arguments have on the
    feasible set. The exceptions are `trusted`: the user vouched for a whole that they are part of.
    """

    graph: Graph
    bounds: Interval
    conditions: Sequence[Condition]
    objective: Form
    denominator: Form | None
    ranges: Mapping[Node, Ranges]
    trusted: frozenset[Node]
    box: Interval  # the bounds, tightened by what the conditions imply
    level_sign: int = 0  # that of the levels θ which make N − θ·D convex, or 0 for all of them

    def forms(self) -> list[Form]:
        parts = [self.objective] if self.denominator is None else [self.objective, self.denominator]
        return parts + [condition.form for condition in self.conditions]

    @cached_property
    def nodes(self) -> list[Node]:
        """Those with an atom, arguments first."""
        return [node for node in nodes_of(self.forms()) if node.atom]

    def with_objective(self, objective: Form, box: Interval | None = None) -> ConvexProgram:
        """For an objective whose nodes `ranges` covers already."""
        return replace(self, objective=objective, box=box or self.box)

    def within(self, lower: Array, upper: Array) -> ConvexProgram:
        """For a solver to search a part of the set. What is proved must hold on the whole."""
        return replace(self, bounds=self.bounds.meet(lower, upper))


class Support(NamedTuple):
    """Which plane stands in for each row of a nonlinear node: by default, its tangent `at` a point.

    A row at a kink gives its `slopes` instead, and the other rows of `slopes` are NaN. A row that
    `is_flat` stands at the end of its range.
    """

    at: tuple[Array, ...]
    slopes: Array | None = None
    is_flat: Array | None = None


@dataclass(frozen=True, eq=False)
class Multipliers:
    """The Lagrangian weights·objective − level·denominator + Σ prices·conditions, made linear."""

    weights: Array
    prices: Sequence[Array]
    supports: Mapping[Node, Support] = field(default_factory=dict)
    level: float = 0.0

    def of_forms(self, program: ConvexProgram) -> list[Array]:
        """The multiplier of each of the program's forms."""
        level = [] if program.denominator is None else [-self.level * self.weights]
        return [self.weights, *level, *self.prices]
