"""Witnesses for a point that came without any, from the gradient there."""

from __future__ import annotations

import numpy as np

from pseudoopt.analysis.instance import Instance
from pseudoopt.arrays import Array
from pseudoopt.checker.witnesses import Claim, program_for
from pseudoopt.compiler.convex import ConvexProgram, Multipliers
from pseudoopt.compiler.to_cones import supports_at
from pseudoopt.dispatch.offers import offer_multipliers
from pseudoopt.dispatch.polishing import polished
from pseudoopt.dispatch.repair import least_move
from pseudoopt.dispatch.search import Search
from pseudoopt.forms.form import Form, expanded
from pseudoopt.methods.interface import Point

_ACTIVE = 1e-9  # slack, as a share of what a move of the unknowns' own sizes changes a row by


def offer_prices(search: Search, point: Point) -> None:
    """With no support function to pay for the slope, find prices that cancel it."""
    instance, x = search.instance, point.x
    claim, level = Claim.CORE if instance.goal.ratio is None else Claim.RATIO, 0.0
    program = program_for(instance, claim)
    if program is None and claim is Claim.RATIO:
        claim, level = Claim.LEVEL, point.value - search.incumbent.allowance(point.value)
        program = program_for(instance, claim, level)
    if program is None:
        return
    scale = point.state.outputs[1] if instance.goal.ratio else 1.0
    prices = _fitted_prices(instance, program, x, scale * point.gradient)
    first = Multipliers(np.ones(1), prices, supports_at(program, x), point.value)
    offer_multipliers(
        search, claim, polished(program, first, x, instance.sizes, search.budget), level
    )


def _fitted_prices(
    instance: Instance, program: ConvexProgram, x: Array, gradient: Array
) -> list[Array]:
    """The prices of the active rows that best cancel the gradient, off the bounds."""
    if not program.conditions:
        return []
    here, sizes, unknowns = instance.at(x), instance.typical(x), instance.graph.unknowns
    stacked = Form.stack([condition.form for condition in program.conditions])
    counts = [condition.form.size for condition in program.conditions]
    is_equality = np.repeat([condition.equality for condition in program.conditions], counts)
    is_active = is_equality | (here.value(stacked) >= -_ACTIVE * here.spread(stacked, sizes))
    free = np.flatnonzero((x > program.bounds.lo) & (x < program.bounds.hi))
    prices, active = np.zeros(stacked.size), np.flatnonzero(is_active)
    tangent = expanded(here.tangent(stacked).take(active)) if active.size and free.size else None
    if tangent is not None and tangent.terms:
        columns = tangent.terms[unknowns].matrix(x.size)[:, free].T
        norms = np.sqrt((columns * columns).T @ sizes[free] ** 2)
        units = np.where(norms > 0, 1 / norms, 0.0)
        prices[active] = least_move(columns, -gradient[free], units)
    return np.split(np.where(is_equality, prices, np.maximum(prices, 0.0)), np.cumsum(counts)[:-1])
