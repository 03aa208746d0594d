"""Seeks a direction along which the objective falls for ever, with or without a limit."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pseudoopt.analysis.goal import Kind
from pseudoopt.arrays import Array
from pseudoopt.backends.choice import solutions
from pseudoopt.checker.incumbent import Ruling
from pseudoopt.checker.paths import Binding, binding_after
from pseudoopt.checker.witnesses import Claim, Range, program_for
from pseudoopt.compiler.convex import Condition, ConvexProgram
from pseudoopt.compiler.to_cones import Frame, Translation
from pseudoopt.dispatch.directions import offer_direction, straightened
from pseudoopt.dispatch.search import Search
from pseudoopt.dispatch.starts import feasible_start
from pseudoopt.forms.intervals import Interval

_MAX_CHAIN = 3
_STRIDES = 10.0 ** np.concatenate([np.arange(0, 4, 0.25), np.arange(4, 30)])


def seek_ray(search: Search) -> None:
    incumbent, start = search.incumbent, feasible_start(search)
    incumbent.offer(Range())
    hinted = search.directions[-2:]
    if incumbent.point is not None:
        hinted.append(incumbent.point.x - start)
    for rough in (*hinted, *_recession_directions(search)):
        direction = offer_direction(search, rough)
        if incumbent.ruling is not Ruling.OPEN:
            return
        for way in [direction] if direction is not None else straightened(search.instance, rough):
            _walk(search, way)
        if incumbent.is_unattained and incumbent.is_closed():
            return
    if incumbent.bound == -math.inf and search.instance.goal.kind is Kind.CONVEX:
        _seek_chain(search, start)


def _walk(search: Search, direction: Array) -> None:
    """Go along the direction for as long as it gains, and the gap is open."""
    incumbent = search.incumbent
    if incumbent.point is None or incumbent.bound == -math.inf:
        return
    base = incumbent.point.x
    for stride in _STRIDES:
        before = incumbent.point
        if incumbent.is_closed():
            return
        point = incumbent.offer_point(base + stride * direction)
        if point is None or point.value > before.value + 1e-9 * abs(before.value):
            return


def _program(search: Search) -> ConvexProgram | None:
    """A convex program whose objective falls where the core does."""
    instance, point = search.instance, search.incumbent.point
    if not instance.is_conic or point is None or math.isnan(point.core):
        return None
    if instance.goal.ratio is None:
        return program_for(instance, Claim.CORE)
    return program_for(instance, Claim.LEVEL, point.core)


def _recession_directions(search: Search, program: ConvexProgram | None = None) -> Iterator[Array]:
    """With its constants dropped, a cone program holds just the directions that never leave it.

    An interior-point solver ends inside the best face, where whatever can grow does.
    """
    program = program or _program(search)
    if program is None:
        return
    translation = Translation(program, Frame(search.instance.sizes), depth=math.inf)
    made = translation.cone_program
    lower, upper = (
        np.where(made.lower > -np.inf, 0.0, -1.0),
        np.where(made.upper < np.inf, 0.0, 1.0),
    )
    spare = np.arange(lower.size) >= search.instance.size
    cone = replace(
        made, offset=0 * made.offset, lower=lower * (1 + 99 * spare), upper=upper * (1 + 99 * spare)
    )
    for solution in solutions(cone, search.budget, wants_interior=True):
        if solution.primal is not None:
            if np.abs(solution.primal[~spare]).max() > 1e-5:
                yield translation.direction(solution.primal)
            return


def _seek_chain(search: Search, start: Array) -> None:
    """Maximising t with t ≤ log(x) has no ray. Once x has eased that row, at no cost, it has."""
    instance, earlier = search.instance, list[Array]()
    program = whole = _program(search)
    for _ in range(_MAX_CHAIN if whole else 0):
        found = None
        for rough in _recession_directions(search, program):
            if earlier and offer_direction(search, rough, earlier) is not None:
                return
            for direction in straightened(instance, rough):
                if found is None and (
                    found := binding_after(instance, start, [*earlier, direction])
                ):
                    earlier.append(direction)
        if found is None or whole is None:
            return
        program = _binding_part(whole, found)


def _binding_part(program: ConvexProgram, binding: Binding) -> ConvexProgram:
    conditions = [
        Condition(form.take(np.flatnonzero(rows)).pruned(), equality)
        for (form, equality), rows in zip(program.conditions, binding.rows, strict=True)
        if rows.any()
    ]
    lower, upper = program.bounds
    bounds = Interval(
        np.where(binding.floors, lower, -np.inf), np.where(binding.caps, upper, np.inf)
    )
    return replace(program, conditions=conditions, bounds=bounds)
