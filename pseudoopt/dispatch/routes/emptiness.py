"""Seeks a proof that no point is feasible, by minimising the worst violation."""

from __future__ import annotations

from pseudoopt.analysis.instance import Instance
from pseudoopt.checker.witnesses import Claim, program_for
from pseudoopt.compiler.to_cones import Frame
from pseudoopt.dispatch.cone_solves import first_answer
from pseudoopt.dispatch.offers import offer_multipliers, offer_near
from pseudoopt.dispatch.search import Search

_DEEPEST = 0.1


def seek_conflict(search: Search, wants_point: bool = True) -> None:
    """If the constraints can all hold, this finds a point instead."""
    instance = search.instance
    if instance.has_conic_set and instance.region.pieces:
        _minimise_worst(search, instance, Claim.CONFLICT, wants_point)


def seek_empty_domain(search: Search) -> None:
    """The constraints may pin a logarithm's argument, or a denominator, to zero."""
    if search.instance.has_conic_set:
        _minimise_worst(search, search.instance, Claim.EDGE, True)


def _minimise_worst(search: Search, instance: Instance, claim: Claim, wants_point: bool) -> None:
    program = program_for(instance, claim)
    if program is None or not instance.facts.is_conic([program.objective]):
        return
    frame = Frame(instance.sizes)
    for _ in range(1 + wants_point):
        attempt = first_answer(program, frame, search.budget, search.settings.solver, _DEEPEST)
        primal, x = attempt.solution.primal, attempt.x
        worst = 1.0 if primal is None else attempt.translation.cone_program.cost @ primal
        is_in_doubt = worst > (1e-13 if claim is Claim.CONFLICT else -1e-7)
        if is_in_doubt and offer_multipliers(search, claim, attempt.multipliers(search.budget)):
            return
        if x is None or not wants_point or offer_near(search, x):
            return
        frame = Frame(1e-2 * instance.typical(x), x, x)
