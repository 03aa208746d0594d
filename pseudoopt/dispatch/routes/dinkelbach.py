"""Dinkelbach's iteration for a ratio, normalised for a maximum of ratios as by Crouzeix, Ferland
and Schaible."""

from __future__ import annotations

import math

import numpy as np

from pseudoopt.arrays import Array, largest
from pseudoopt.backends.program import Ending
from pseudoopt.checker.feasibility import CheckedPoint
from pseudoopt.checker.tangents import is_convex_at
from pseudoopt.checker.witnesses import Claim, Range, program_for
from pseudoopt.compiler.convex import ConvexProgram
from pseudoopt.compiler.to_cones import Frame
from pseudoopt.dispatch.cone_solves import Attempt, first_answer
from pseudoopt.dispatch.directions import offer_direction
from pseudoopt.dispatch.offers import note_ending, offer_multipliers, offer_near
from pseudoopt.dispatch.search import Search
from pseudoopt.dispatch.starts import feasible_start

_MAX_ROUNDS = 100
_MAX_WIDENINGS = 3
_FARTHEST = 1e10


def iterate(search: Search) -> None:
    """Each round minimises N − θD at a level θ just below the best value.

    A negative minimum gives a better point, and one proved nonnegative makes θ a bound.
    """
    search.begin("dinkelbach")
    incumbent, start = search.incumbent, feasible_start(search)
    incumbent.offer(Range())

    def near(point: CheckedPoint | None) -> Array:
        is_near = point and largest(point.x / search.instance.typical(start)) < _FARTHEST
        return point.x if point and is_near else start

    # A subproblem can be unbounded though the ratio is not, so each is solved in a box.
    centre = near(incumbent.point)
    reach, widening = 10.0, 0
    for _ in range(_MAX_ROUNDS):
        search.loop.check_limits()
        if incumbent.is_closed() or (before := incumbent.point) is None:
            return
        allowance = incumbent.margin(before) * 30.0**widening
        level = _convex_level(search, before.core - allowance)
        program = None if level is None else program_for(search.instance, Claim.LEVEL, level)
        if program is None or level is None or level <= incumbent.core_bound:
            return
        radius = reach * search.instance.typical(start)
        attempt = _minimised(search, program.within(centre - radius, centre + radius), near(before))
        is_escaping = attempt.x is not None and largest((attempt.x - centre) / radius) > 0.999
        if attempt.x is not None:
            # The answer may lie on a pole, so stop short of it if need be.
            _ = offer_near(search, attempt.x) or incumbent.offer_point(
                attempt.x + 1e-3 * (before.x - attempt.x)
            )
        after = incumbent.point or before
        has_gained = after.core < before.core - 0.5 * allowance
        if not has_gained or search.settings.max_iters is not None:
            offer_multipliers(search, Claim.LEVEL, attempt.multipliers(search.budget), level)
        search.record(after.x, largest(after.x - before.x))
        is_escaping &= not has_gained
        reach *= 10 if is_escaping else 1
        if reach > 1e3 and is_escaping:
            search.may_run_off = True
            search.directions.append(after.x - start)
            offer_direction(search, search.directions[-1])
        widening += not (has_gained or is_escaping)
        if (
            reach > _FARTHEST
            or widening > _MAX_WIDENINGS
            or (not has_gained and incumbent.core_bound >= level)
        ):
            return


def _minimised(search: Search, program: ConvexProgram, x: Array) -> Attempt:
    instance, ratio = search.instance, search.instance.goal.ratio
    assert ratio is not None
    is_one = program.objective.size == 1
    depth, sizes = (None, None) if is_one else (math.inf, instance.at(x).value(ratio.denominator))
    for frame in (Frame(instance.typical(x), 0.0, x), Frame(instance.sizes)):
        attempt = first_answer(
            program, frame, search.budget, search.settings.solver, depth, sizes, bases=search.bases
        )
        note_ending(search, attempt)
        if attempt.ending is Ending.SOLVED:
            break
    return attempt


def _convex_level(search: Search, wanted: float) -> float | None:
    """`wanted` if N − wanted·D is convex, and else the highest such level found below it."""
    instance, ratio = search.instance, search.instance.goal.ratio
    if ratio is None or is_convex_at(instance, wanted):
        return wanted
    lower = [0.0, *np.unique(ratio.offset), *(wanted - abs(wanted) * 4.0 ** np.arange(6))]
    below = sorted((float(level) for level in lower if level < wanted), reverse=True)
    low, high = next((level for level in below if is_convex_at(instance, level)), None), wanted
    if low is None:
        return None
    for _ in range(12):
        middle = (low + high) / 2
        low, high = (middle, high) if is_convex_at(instance, middle) else (low, middle)
    return low
