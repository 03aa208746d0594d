"""The status that an incumbent has earned."""

from __future__ import annotations

import math
from typing import Literal, NamedTuple

from pseudoopt.analysis.goal import Kind
from pseudoopt.analysis.levels import convex_conditions
from pseudoopt.checker.feasibility import CheckedPoint
from pseudoopt.checker.incumbent import Evidence, Incumbent, Ruling
from pseudoopt.checker.tangents import is_convex_at

Status = Literal[
    "optimal",
    "optimal_assumed",
    "optimal_inaccurate",
    "stationary",
    "unattained",
    "infeasible",
    "unbounded",
    "user_limit",
    "solver_error",
]
_WORD = "the user's word"


class Verdict(NamedTuple):
    """`value` and `bound` are for the objective as it is minimised."""

    status: Status
    evidence: str = ""
    point: CheckedPoint | None = None
    value: float | None = None
    bound: float | None = None
    floor: float = 0.0  # if the optimum is zero to within this, and not to a relative gap


def verdict(incumbent: Incumbent, was_cut_short: bool = False) -> Verdict:
    instance, answer, ruling = incumbent.instance, incumbent.final_answer(), incumbent.ruling
    evidence = incumbent.evidence.value
    if instance.is_assumed and evidence:
        evidence += f", and {_WORD}"
    if ruling is Ruling.UNBOUNDED:
        return Verdict("unbounded", evidence, value=-math.inf)
    if ruling is not Ruling.OPEN:
        return Verdict("infeasible", evidence, value=math.inf)
    bound = incumbent.bound if incumbent.bound > -math.inf else None
    if answer is None:
        return Verdict("user_limit" if was_cut_short else "solver_error", evidence, bound=bound)
    known = answer, answer.value, None if bound is None else min(bound, answer.value)
    if was_cut_short:
        return Verdict("user_limit", evidence, *known)

    is_within = incumbent.is_within_tolerance(answer)
    floor = 0.0 if is_within else incumbent.zero_floor(answer)
    if is_within or max(abs(answer.value), abs(incumbent.bound)) <= floor:
        if incumbent.is_unattained:
            return Verdict("unattained", f"{evidence}, and {Evidence.RAY.value}", *known, floor)
        return Verdict(
            "optimal_assumed" if instance.is_assumed else "optimal", evidence, *known, floor
        )
    if rests_on_word(incumbent):
        return Verdict("optimal_assumed", f"{Evidence.STATIONARITY.value}, and {_WORD}", *known)
    if bound is not None and proof_applies(incumbent) and not incumbent.is_stationary():
        return Verdict("optimal_inaccurate", evidence, *known)
    return Verdict("stationary", Evidence.STATIONARITY.value * incumbent.is_stationary(), *known)


def rests_on_word(incumbent: Incumbent) -> bool:
    """Whether the answer is stationary, and the user's word makes such a point a global optimum."""
    has_rule = incumbent.instance.goal.kind in (Kind.CONVEX, Kind.RATIO, Kind.PSEUDOCONVEX)
    return has_rule and incumbent.is_stationary(firmly=True) and proof_applies(incumbent)


def proof_applies(incumbent: Incumbent) -> bool:
    """Whether only accuracy stands between the answer and `optimal`."""
    instance, answer = incumbent.instance, incumbent.answer
    goal = instance.goal
    if answer is None or answer is not incumbent.point or goal.kind is Kind.UNPROVED:
        return False
    if instance.region.unproved and not incumbent.is_closed():
        return False
    if not goal.needs_level:
        return True
    level = answer.core - incumbent.allowance(answer.core)
    if goal.ratio is not None:
        return is_convex_at(instance, level)
    return convex_conditions(instance.facts, goal.core.shifted(-level)) is not None
