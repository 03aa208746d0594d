"""Seeks a proof that no point is feasible, by minimising the worst violation."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pseudoopt.analysis.instance import Instance
from pseudoopt.backends.program import Ending
from pseudoopt.checker.witnesses import Claim, program_for
from pseudoopt.compiler.convex import ConvexProgram, Multipliers
from pseudoopt.compiler.to_cones import Frame, supports_at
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
        if attempt.ending is Ending.INFEASIBLE and claim is Claim.CONFLICT:
            offer_multipliers(search, claim, _of_linear_rows(search, instance, program, frame))
            return
        primal, x = attempt.solution.primal, attempt.x
        worst = 1.0 if primal is None else attempt.translation.cone_program.cost @ primal
        is_in_doubt = worst > (1e-13 if claim is Claim.CONFLICT else -1e-7)
        if is_in_doubt and offer_multipliers(search, claim, attempt.multipliers(search.budget)):
            return
        if x is None or not wants_point or offer_near(search, x):
            return
        frame = Frame(1e-2 * instance.typical(x), x, x)


def _of_linear_rows(
    search: Search, instance: Instance, program: ConvexProgram, frame: Frame
) -> Iterator[Multipliers]:
    """If an atom's domain cannot be met, its cone leaves no violation to minimise."""
    conditions = instance.programs.conditions
    counts = [form.size * (1 + equality) for form, equality in conditions]
    rows = np.flatnonzero(np.repeat([form.is_affine for form, _ in conditions], counts))
    if not 0 < rows.size < program.objective.size:
        return
    linear = program.with_objective(program.objective.take(rows).pruned())
    attempt = first_answer(linear, frame, search.budget, search.settings.solver, _DEEPEST)
    if attempt.x is None:
        return
    for found in attempt.multipliers(search.budget):
        weights = np.bincount(rows, found.weights, program.objective.size)
        yield replace(found, weights=weights, supports=supports_at(program, attempt.x))
