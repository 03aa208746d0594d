"""Turns a solver's answer into points and witnesses for the incumbent."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from pseudoopt.arrays import Array, largest
from pseudoopt.backends.program import Ending
from pseudoopt.checker.feasibility import CheckedPoint, Fit
from pseudoopt.checker.witnesses import Claim, DualPoint
from pseudoopt.compiler.convex import Condition, Multipliers
from pseudoopt.dispatch.cone_solves import Attempt
from pseudoopt.dispatch.repair import repaired, snapped
from pseudoopt.dispatch.search import Search
from pseudoopt.dispatch.starts import interior_points

_RUNAWAY = 1e12  # sizes; a point beyond is no place for an origin
_INWARD_SHARES = (1e-15, 1e-13, 1e-11, 1e-9, 1e-7)


def offer_near(search: Search, x: Array, extra: Sequence[Condition] = ()) -> CheckedPoint | None:
    """Offer `x`, and what it becomes on the constraints and on `extra`. Returns a feasible one."""
    instance, incumbent = search.instance, search.incumbent
    found = incumbent.offer_point(x)
    if largest(x / instance.sizes) < _RUNAWAY:
        search.nearest = x
    tidy = snapped(instance, x)
    if found is None or found.fit is not Fit.EXACT or extra or not np.array_equal(tidy, x):
        mended = repaired(instance, tidy, [*instance.programs.conditions, *extra])
        found = incumbent.offer_point(mended) or found
        if found is None and not np.array_equal(tidy, x):
            found = incumbent.offer_point(repaired(instance, x, instance.programs.conditions))
        x = mended
    if found is None and incumbent.is_nearly_feasible(x):
        # It is on the edge of a domain, or of a step.
        for inner in interior_points(search, x):
            for share in _INWARD_SHARES:
                if (found := incumbent.offer_point(x + share * (inner - x))) is not None:
                    return found
    return found


def offer_multipliers(
    search: Search, claim: Claim, candidates: Iterable[Multipliers], level: float = 0.0
) -> bool:
    """Offer ever more exact multipliers until they prove what they can. Says whether any held."""
    incumbent, has_held = search.incumbent, False
    for multipliers in candidates:
        holds = incumbent.offer(DualPoint(claim, multipliers, level))
        has_held |= holds
        if holds and any(support.is_flat is not None for support in multipliers.supports.values()):
            search.may_run_off = True
        is_level_proved = claim in (Claim.LEVEL, Claim.SUBLEVEL) and incumbent.core_bound >= level
        if is_level_proved or incumbent.is_closed():
            break
    return has_held


def note_ending(search: Search, attempt: Attempt) -> None:
    """Keep what a solver says of its trouble, and the ray if it believes in one."""
    search.trouble = f"the inner solver stopped short ({attempt.solution.detail})"
    if attempt.ending is Ending.UNBOUNDED:
        direction = attempt.direction()
        search.directions.append(0 * attempt.frame.sizes if direction is None else direction)
