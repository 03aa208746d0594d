"""A convex model or one ratio, as one cone program."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from pseudoopt.analysis.goal import Kind
from pseudoopt.arrays import Array, largest
from pseudoopt.backends.program import Ending
from pseudoopt.checker.witnesses import Claim, Range, program_for
from pseudoopt.compiler.convex import ConvexProgram
from pseudoopt.compiler.to_cones import Frame
from pseudoopt.dispatch.cone_solves import Attempt, attempts
from pseudoopt.dispatch.offers import note_ending, offer_multipliers, offer_near
from pseudoopt.dispatch.repair import snapped
from pseudoopt.dispatch.search import Search
from pseudoopt.dispatch.starts import feasible_start

_FAR = 1e6  # units, from which a ratio's answer may be a direction instead of a point
_MAX_REDRAWINGS = 20
_MENDED_UP_TO = 200  # unknowns
_WIDER = (1e4, 1e8, 1e-4, 1e12, 1e16)


def solve_once(search: Search) -> None:
    """In the model's own units. It gives up at a solver's first word of infeasible or unbounded."""
    _solve(search, iter([Frame(search.instance.sizes)]), is_dogged=False)


def solve_in_other_frames(search: Search) -> None:
    """Around the last answer, and then in units far from those that were guessed."""

    def frames() -> Iterator[Frame]:
        sizes, is_ratio = search.instance.sizes, search.instance.goal.ratio is not None
        for zoom in (1.0, 1e-3):
            point = search.incumbent.point
            x = search.nearest if point is None else point.x
            if x is not None and largest(x / sizes) < _FAR**2:
                typical = np.maximum(sizes, np.abs(x))
                yield (
                    Frame(typical, 0.0, x)
                    if is_ratio and zoom == 1
                    else Frame(zoom * typical, x, x)
                )
        point = search.incumbent.point
        if point is None or point.core - search.incumbent.core_bound > abs(point.core):
            yield from (Frame(factor * sizes) for factor in (1.0, *_WIDER))

    _solve(search, frames(), is_dogged=True)


def redraw_tangents(search: Search) -> None:
    """Tangents stand in for the atoms that have no cones, and are best around the last answer."""

    def frames() -> Iterator[Frame]:
        sizes, previous = search.instance.sizes, None
        for _ in range(_MAX_REDRAWINGS):
            x = search.nearest
            if x is None or x is previous or largest(x / sizes) > _FAR:
                return
            yield Frame(np.maximum(sizes, np.abs(previous := x)), 0.0, x)

    _solve(search, frames(), is_dogged=False, attempts_each=1)


def _solve(
    search: Search, frames: Iterator[Frame], is_dogged: bool, attempts_each: int | None = None
) -> None:
    instance, incumbent = search.instance, search.incumbent
    is_convex = instance.goal.kind is Kind.CONVEX
    claim = Claim.CORE if is_convex else Claim.RATIO
    program = program_for(instance, claim)
    assert program is not None
    is_named = search.settings.method == "conic"
    search.begin(
        "conic" if is_convex or is_named else "charnes-cooper" if instance.is_linear else "schaible"
    )
    for frame in frames:
        search.loop.check_limits()
        hints: Any = {} if is_dogged else {"bases": search.bases, "is_retried": True}
        found = attempts(program, frame, search.budget, search.settings.solver, **hints)
        for attempt in itertools.islice(found, attempts_each):
            note_ending(search, attempt)
            if attempt.x is not None:
                _offer(search, claim, program, attempt, attempt.x)
            is_word_taken = (
                attempt.ending in (Ending.INFEASIBLE, Ending.UNBOUNDED) and not is_dogged
            )
            if is_word_taken or incumbent.is_closed() or search.may_run_off:
                break
        if incumbent.point is not None:
            search.record(incumbent.point.x, math.nan)
        if incumbent.is_closed():
            return


def _offer(
    search: Search, claim: Claim, program: ConvexProgram, attempt: Attempt, x: Array
) -> None:
    incumbent = search.incumbent
    if claim is Claim.RATIO and largest(x / attempt.frame.sizes) > _FAR:
        search.may_run_off = True
        search.directions.append(x)
        feasible_start(search)
    is_point = claim is Claim.CORE or largest(x / attempt.frame.sizes) < _FAR**2 / 100
    # Mending a large point costs a factorisation, so one within the tolerance is tried as it is.
    is_large = is_point and x.size > _MENDED_UP_TO
    is_unmended = is_large and incumbent.offer_point(snapped(search.instance, x)) is not None
    if is_point and not is_unmended:
        offer_near(search, x)
    if claim is Claim.RATIO and incumbent.point is None:
        feasible_start(search)
    multipliers = attempt.multipliers(search.budget)
    for first in multipliers:
        offer_multipliers(search, claim, [first])
        break
    if not incumbent.is_closed():
        incumbent.offer(Range())
    if not incumbent.is_closed():
        offer_multipliers(search, claim, multipliers)
    if is_unmended and not incumbent.is_closed():
        offer_near(search, x)
