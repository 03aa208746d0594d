"""The tests that the bound of HiGHS's or SCIP's tree search must pass before it is believed."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Literal, NamedTuple

from pseudoopt import tolerances
from pseudoopt.checker.feasibility import CheckedPoint


class SearchBound(NamedTuple):
    """A solver's word that the core is at least `least`, which is infinite for an empty set.

    `has_finite_ranges` says that every nonlinear term had them. Without, SCIP ends `optimal` on
    the logarithm of an unbounded variable, and `infeasible` beside a pole.
    """

    solver: Literal["HiGHS", "SCIP"]
    least: float
    has_finite_ranges: bool = True


def is_credible(word: SearchBound, points: Iterable[CheckedPoint], slack: float) -> bool:
    """Whether it was earned on finite ranges, and no known point beats it by more than `slack`."""
    if not (word.has_finite_ranges and word.least > -math.inf):
        return False
    return all(
        word.least < math.inf
        and not point.core < word.least - slack - tolerances.OUTSIDE_SEARCH * abs(point.core)
        for point in points
        if point.meets_all
    )
