"""The tests that the bound of HiGHS's or SCIP's tree search must pass before it is believed."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Literal, NamedTuple

from pseudoopt import tolerances
from pseudoopt.checker.feasibility import CheckedPoint


class SearchBound(NamedTuple):
    """A solver's word that the core is at least `least`, which is infinite for an empty set."""

    solver: Literal["HiGHS", "SCIP"]
    least: float


def is_credible(word: SearchBound, points: Iterable[CheckedPoint], slack: float) -> bool:
    """Whether no known point beats it by more than `slack`."""
    if not word.least > -math.inf:
        return False
    return all(
        word.least < math.inf
        and not point.core < word.least - slack - tolerances.OUTSIDE_SEARCH * abs(point.core)
        for point in points
        if point.meets_all
    )
