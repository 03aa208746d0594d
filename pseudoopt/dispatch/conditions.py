"""When a stage of a plan runs."""

from __future__ import annotations

import enum
import math

from pseudoopt.analysis.goal import Kind
from pseudoopt.arrays import largest
from pseudoopt.checker.feasibility import Fit
from pseudoopt.checker.incumbent import Evidence, Ruling
from pseudoopt.checker.statuses import proof_applies, rests_on_word
from pseudoopt.dispatch.search import Search


class When(enum.Enum):
    OPEN = "while the gap is open"
    NO_POINT = "if no point is exactly feasible"
    ON_EDGE = "if no bound is proved, or no point is feasible"
    RUNS_OFF = "if the point may be running off"
    NO_BOUND = "if no bound is proved"
    INACCURATE = "if the proof is still short of the tolerance"
    NOT_CONVEX = "if the levels near the answer are not convex"
    UNPROVED = "if the answer is neither proved nor stationary"
    CUT_OFF = "if a constraint that was left out fails"
    UNSETTLED = "if the answer is not proved"

    def outlasts_the_gap(self) -> bool:
        """Whether it can hold once the gap is closed."""
        return self in (When.RUNS_OFF, When.CUT_OFF, When.UNPROVED, When.UNSETTLED)

    def holds(self, search: Search) -> bool:
        incumbent, instance = search.incumbent, search.instance
        point, answer = incumbent.point, incumbent.answer
        if incumbent.ruling is not Ruling.OPEN:
            return False
        if self is When.UNSETTLED:
            return search.is_global and not incumbent.is_settled()
        if self is When.RUNS_OFF:
            return (
                bool(point or search.directions)
                and _may_run_off(search)
                and not instance.is_bounded
            )
        if self is When.CUT_OFF:
            return bool(instance.region.unproved) and (answer is None or answer is not point)
        if self is When.UNPROVED and (answer is None or answer is not point):
            return True
        if incumbent.is_closed() or rests_on_word(incumbent):
            return False
        is_within = point is not None and incumbent.is_within_tolerance(point)
        is_convex = point is None or not instance.goal.needs_level or proof_applies(incumbent)
        match self:
            case When.NO_POINT:
                return point is None or point.fit is not Fit.EXACT
            case When.ON_EDGE:
                return not is_within
            case When.NO_BOUND:
                return incumbent.bound == -math.inf and not incumbent.is_stationary()
            case When.INACCURATE:
                return is_convex and not is_within
            case When.NOT_CONVEX:
                return not is_convex
            case When.UNPROVED:
                is_lost = not (is_within or (instance.is_conic and proof_applies(incumbent)))
                is_firm = instance.goal.kind is Kind.UNPROVED or not instance.is_assumed
                return is_lost and not (incumbent.is_stationary() and is_firm)
        return True


def _may_run_off(search: Search) -> bool:
    incumbent = search.incumbent
    if incumbent.is_unattained and incumbent.is_closed():
        return False
    if not incumbent.is_closed():
        return not (incumbent.is_stationary() or rests_on_word(incumbent))
    has_asymptote = (
        incumbent.evidence is Evidence.RANGE or incumbent.bound == search.instance.goal.outer(0.0)
    )
    return (
        search.may_run_off
        or has_asymptote
        or (
            incumbent.evidence is Evidence.DUAL_POINT
            and incumbent.point is not None
            and largest(incumbent.point.x / search.instance.sizes) > 1e4
        )
    )
