"""Bounds that need no multipliers: from a tangent and the set's support function, or vertices."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from pseudoopt import tolerances
from pseudoopt.analysis.goal import Kind
from pseudoopt.analysis.instance import Instance
from pseudoopt.analysis.ratios import positive_ratio, pseudoconvexity
from pseudoopt.arrays import Array
from pseudoopt.budget import budget_in_force
from pseudoopt.checker.feasibility import core_value, fit
from pseudoopt.checker.witnesses import PricedTangent, Tangent
from pseudoopt.compiler.objective import LevelObjective, TapeObjective
from pseudoopt.methods.interface import Point
from pseudoopt.sets.convex_set import ConvexSet
from pseudoopt.sets.priced import PricedPolyhedron

_MAX_VERTICES = 3000


def tangent_bound(instance: Instance, witness: Tangent, is_feasible: bool) -> float:
    """A convex function lies above its tangent. For a ratio, that function is N − level·D."""
    (x, level, prices), goal = witness, instance.goal
    region = instance.fast_set if prices is None else _priced(instance, prices)
    if region is None or goal.kind not in (Kind.CONVEX, Kind.RATIO):
        return -math.inf
    # Convexity was proved on the feasible set only.
    if not (is_feasible or fit(instance, x, instance.region.requirements_proved)):
        return -math.inf
    point, here = instance.tape.known_at(x) or instance.tape.at(x), instance.at(x)
    if goal.ratio is None:
        terms = here.magnitude(goal.core)[0]
    elif is_convex_at(instance, level):
        point = LevelObjective(instance.tape, level).from_ratio(point)
        terms = here.magnitude(goal.ratio.numerator)[0]
        terms += abs(level) * here.magnitude(goal.ratio.denominator)[0]
    else:
        return -math.inf
    if not point.is_usable():
        return -math.inf
    fall = linear_fall(point, region)
    if fall > (point.value - level if goal.ratio is None else point.value):
        fall = min(fall, curved_fall(instance, point, region))
    rounding = tolerances.ROUNDING * terms
    least = point.value - fall - rounding
    if goal.ratio is not None:
        return level if least >= 0 else -math.inf
    is_lost = rounding > tolerances.HIDDEN_FALL * abs(least) + tolerances.ZERO_CAP
    return -math.inf if is_lost or math.isnan(least) else least


def priced_bound(instance: Instance, witness: PricedTangent) -> float:
    """On the feasible set the priced rows add nothing positive, and the sum is convex still."""
    (x, level, prices), goal, region = witness, instance.goal, instance.region
    rows, shape = region.curved_rows(), region.linear_set()
    if rows is None or shape is None or np.shape(prices) != (rows.size,) or not prices.min() >= 0:
        return -math.inf
    if goal.kind not in (Kind.CONVEX, Kind.RATIO) or not is_convex_at(instance, level):
        return -math.inf
    if not (instance.facts.is_convex(rows) and fit(instance, x, region.requirements_proved)):
        return -math.inf
    own = goal.core.shifted(-level) if goal.ratio is None else goal.ratio.level(level)
    lagrangian = own + rows.premultiplied(prices[None])
    point = TapeObjective(instance.graph.unknowns, lagrangian).at(x)
    rounding = tolerances.ROUNDING * instance.at(x).magnitude(lagrangian)[0]
    holds = point.is_usable() and point.value - linear_fall(point, shape) - rounding >= 0
    return level if holds else -math.inf


def _priced(instance: Instance, prices: Array) -> ConvexSet | None:
    shape = instance.region.polyhedron()
    return PricedPolyhedron(shape, prices) if np.shape(prices) == shape.limits.shape else None


def is_convex_at(instance: Instance, level: float) -> bool:
    """Whether N − level·D is convex."""
    ratio, facts = instance.goal.ratio, instance.facts
    if ratio is None:
        return True
    if np.ndim(ratio.offset) == 0 and facts.is_convex(ratio.numerator):
        own = level - ratio.offset
        if not own or facts.is_convex(ratio.denominator, 1 if own < 0 else -1):
            return True
    return facts.is_convex(ratio.level(level))


def linear_fall(point: Point, region: ConvexSet) -> float:
    """How far the tangent plane falls over the set."""
    gradient, x = point.gradient, point.x
    fall = float(gradient.dot(x)) + region.support(-gradient, x)
    return max(fall, 0.0) if fall < math.inf else math.inf


def curved_fall(instance: Instance, point: Point, region: ConvexSet) -> float:
    """How far a strongly convex function can fall from `point`."""
    if not (modulus := _modulus(instance)):
        return math.inf
    move: Array = region.project(point.x - point.gradient / modulus) - point.x
    bend = 0.5 * modulus * float(move @ move)
    return max(-float(point.gradient @ move) - bend, bend)


def _modulus(instance: Instance) -> float:
    if _modulus not in instance.built:
        facts, ratio = instance.facts, instance.goal.ratio
        convex = instance.goal.core if ratio is None else ratio.numerator
        is_known = (ratio is None or ratio.denominator.is_affine) and facts.is_convex(convex)
        instance.built[_modulus] = facts.modulus(convex) if is_known else 0.0
    return instance.built[_modulus]


def simplex_edges(instance: Instance) -> Array | None:
    """The edges from the lower corner, if the core is a quasiconcave ratio on a simplex."""
    region, pieces = instance.region, instance.region.pieces
    if len(pieces) != 1 or pieces[0].explicit is None or instance.size > _MAX_VERTICES:
        return None
    shape = region.polyhedron()
    if shape.limits.size != 1:
        return None
    row, corner = shape.row(0), shape.lower
    edges = (shape.limits[0] - row @ corner) / row
    is_simplex = np.isfinite(edges).all() and (edges > 0).all()
    if not (is_simplex and (shape.is_equality[0] or row[0] > 0)):
        return None
    if (corner + edges > shape.upper).any():
        return None
    facts = region.facts(thorough=True)
    ratio = positive_ratio(facts, -instance.goal.core)
    return edges if ratio and pseudoconvexity(facts, ratio) else None


def vertices(instance: Instance) -> Iterator[Array]:
    edges, corner = simplex_edges(instance), instance.region.lower
    if edges is None:
        return
    if not instance.region.pieces[0].condition.equality:
        yield corner
    for index in range(corner.size):
        budget_in_force().check_time()
        yield corner + edges * (np.arange(corner.size) == index)


def vertex_bound(instance: Instance) -> float:
    values = np.array([core_value(instance, vertex) for vertex in vertices(instance)])
    return float(values.min()) if values.size and np.isfinite(values).all() else -math.inf
