"""What a route can hand in, and the convex program that each claim is about."""

from __future__ import annotations

import enum
from collections.abc import Sequence
from typing import Any, NamedTuple

from pseudoopt.analysis.goal import Kind
from pseudoopt.analysis.instance import Instance
from pseudoopt.analysis.levels import convex_conditions
from pseudoopt.analysis.ratios import pole_of
from pseudoopt.arrays import Array
from pseudoopt.compiler.convex import Condition, ConvexProgram, Multipliers
from pseudoopt.forms.form import Form, nodes_of

_KEPT_PROGRAMS = 8


class Claim(enum.Enum):
    """What multipliers can show. Each is a lower bound on one convex program."""

    CORE = "the convex core is at least some value"
    RATIO = "N − θ·D is never negative, for the θ among the multipliers"
    LEVEL = "the largest N − θ·D is never negative, for a θ that was fixed beforehand"
    SUBLEVEL = "some condition for core ≤ θ always fails"
    CONFLICT = "some constraint always fails"
    EDGE = "some logarithm or quotient is always undefined"


class DualPoint(NamedTuple):
    claim: Claim
    multipliers: Multipliers
    level: float = 0.0  # for LEVEL and SUBLEVEL


class Tangent(NamedTuple):
    """The tangent at `x` of the core, or of N − level·D, with the set's support function.

    `prices` for the rows of a polyhedron can stand in for that function.
    """

    x: Array
    level: float
    prices: Array | None = None


class PricedTangent(NamedTuple):
    """The same for a Lagrangian: the curved conditions have `prices`, and the rest are the set."""

    x: Array
    level: float
    prices: Array


class SplitBound(NamedTuple):
    """The incumbent of a search of the model with its kinks split, whose bound carries over."""

    incumbent: Any


class Range(NamedTuple):
    """The core's range, by interval arithmetic."""


class Vertices(NamedTuple):
    """The core is quasiconcave on a simplex, so no point is below every vertex."""


class Ray(NamedTuple):
    """From `x` along the last direction. Each earlier one, taken far further, makes room for it."""

    x: Array
    directions: Sequence[Array]


class Approach(NamedTuple):
    """From a point `inside` the feasible set to one on the `edge` of the objective's domain."""

    inside: Array
    edge: Array


class Stationary(NamedTuple):
    """No move from the best point gains to first order.

    The multipliers are for `stationarity.local_program`. A set with a fast projection needs none.
    """

    multipliers: Multipliers | None = None
    as_written: bool = False  # of the objective itself, which can be flat where the core is not


Witness = (
    DualPoint
    | Tangent
    | PricedTangent
    | SplitBound
    | Range
    | Vertices
    | Ray
    | Approach
    | Stationary
)


def program_for(instance: Instance, claim: Claim, level: float = 0.0) -> ConvexProgram | None:
    """None if the claim does not apply to the model, or is not about a convex program."""
    kept = instance.built.setdefault(Claim, {})
    if (claim, level) not in kept:
        if len(kept) >= _KEPT_PROGRAMS:
            del kept[next(iter(kept))]
        kept[claim, level] = _built(instance, claim, level)
    return kept[claim, level]


def _built(instance: Instance, claim: Claim, level: float) -> ConvexProgram | None:
    goal, facts, programs, ratio = (
        instance.goal,
        instance.facts,
        instance.programs,
        instance.goal.ratio,
    )
    if claim is Claim.CORE:
        return programs.program(goal.core) if goal.kind is Kind.CONVEX else None
    if claim is Claim.RATIO:
        if ratio is None or not goal.is_one_ratio() or not facts.is_convex(ratio.numerator):
            return None
        is_curved_one_way = any(facts.is_convex(ratio.denominator, sign) for sign in (1, -1))
        return programs.program(*ratio[:2]) if is_curved_one_way else None
    if claim is Claim.LEVEL:
        excess = ratio and ratio.level(level)
        return programs.program(excess) if excess and facts.is_convex(excess) else None
    if claim is Claim.SUBLEVEL:
        rewritten = convex_conditions(facts, goal.core.shifted(-level))
        if rewritten is None:
            return None
        conditions = [Condition(programs.rewritten(c.form), c.equality) for c, _, _ in rewritten]
        return programs.program(Form.constant(0.0)).with_objective(_excesses(conditions))
    if claim is Claim.CONFLICT:
        relaxed = programs.program(Form.constant(0.0), conditions=())
        return relaxed.with_objective(_excesses(programs.conditions), box=programs.bounds)
    edges = open_edges(instance)
    return programs.program(Form.stack(edges)) if edges else None


def _excesses(conditions: Sequence[Condition]) -> Form:
    sides = [
        side for form, equality in conditions for side in ((form, -form) if equality else (form,))
    ]
    return Form.stack(sides) if sides else Form.constant(-1.0)


def open_edges(instance: Instance) -> list[Form]:
    """The convex forms that must be strictly negative for the model as written to be defined."""
    facts, edges = instance.facts, []
    for node in nodes_of([instance.objective, *(r.form for r in instance.requirements)]):
        if (divisor := pole_of(node)) is not None and (sign := facts.range(divisor).sign()):
            edges.append(divisor.scaled(-sign))
    return [edge for edge in edges if facts.is_convex(edge)]
