"""Puts the checker's verdict into a result, with a message."""

from __future__ import annotations

import math

from pseudoopt.analysis.goal import Kind
from pseudoopt.checker.incumbent import Evidence, Ruling
from pseudoopt.checker.statuses import Verdict, proof_applies, verdict
from pseudoopt.diagnostics.conflicts import describe_conflict, describe_undefined
from pseudoopt.dispatch.driver import Solve
from pseudoopt.dispatch.result import History, Result, Values
from pseudoopt.dispatch.search import Search

_SEARCHES = Evidence.COVER, Evidence.HIGHS, Evidence.SCIP


def result_of(solve: Solve, may_search: bool = True) -> Result:
    """With `may_search`, an infeasible model's message names the constraints at fault."""
    search, model, sense = solve.search, solve.model, solve.model.sense
    if search is None:
        message = f"{solve.limit}, before the model was analysed."
        nothing = Values(model.lowering.variables, model.split(None))
        return Result(
            "user_limit", None, method=solve.settings.method, message=message, values=nothing
        )
    found = verdict(search.incumbent, was_cut_short=bool(solve.limit))
    status, evidence, point, value, bound, _ = found
    x = None
    if point is not None:
        x = search.instance.to_user(point.x) + 0.0
        x.flags.writeable = False
    return Result(
        status,
        None if value is None else sense * value + 0.0,
        None if bound is None else sense * bound + 0.0,
        None if bound is None or value is None else value - bound,
        "+".join(search.methods) or solve.settings.method,
        search.loop.iterations,
        search.evaluations,
        _message(search, found, solve.limit, may_search),
        History.from_rows(search.loop.rows),
        Values(model.lowering.variables, model.split(x)),
        evidence,
    )


def _message(search: Search, found: Verdict, limit: str, may_search: bool) -> str:
    incumbent = search.incumbent
    gap = math.inf if found.bound is None or found.value is None else found.value - found.bound
    extent = (
        f"to within a rounding floor of {found.floor:.1e}"
        if found.floor
        else f"with a gap of {gap:.1e}"
    )
    match found.status:
        case "infeasible" if incumbent.ruling is Ruling.UNDEFINED:
            return describe_undefined(search.instance)
        case "infeasible" if incumbent.evidence in _SEARCHES or (
            search.is_global
            and not search.instance.region.is_plainly_empty
            and incumbent.evidence is Evidence.RANGE
        ):
            whole = " with its integers whole" * bool(search.integers.any())
            return f"The search rules out every point that meets the constraints{whole}."
        case "infeasible":
            return describe_conflict(search) if may_search else "The constraints conflict."
        case "unbounded":
            at_edge = incumbent.evidence is Evidence.APPROACH
            where = ": a denominator, or the argument of a logarithm, reaches zero" * at_edge
            return f"The objective improves without limit{where}."
        case "user_limit" if found.point is None:
            return f"{limit}, before it found a feasible point."
        case "user_limit":
            return f"{limit}. The best point is kept."
        case "solver_error":
            cause = search.obstacle or search.trouble
            detail = f" ({cause})" if cause else ""
            return (
                f"No feasible point was found, and none was ruled out{detail}. Give a feasible "
                "start in the variables' values."
            )
        case "unattained":
            return "The values settle, but no point reaches their limit: it lies at infinity."
        case "optimal" if incumbent.evidence in (Evidence.HIGHS, Evidence.SCIP):
            return f"Proved globally optimal, {extent}. The bound rests on {found.evidence}."
        case "optimal":
            return f"Proved globally optimal, {extent}."
        case "optimal_assumed" if found.evidence.startswith(Evidence.STATIONARITY.value):
            return "The point is stationary, and so globally optimal. The proof rests on your word."
        case "optimal_assumed":
            return f"Proved globally optimal, {extent}. The proof rests on your word."
        case "optimal_inaccurate":
            cause = search.obstacle or search.trouble or "rounding stopped the solve"
            return f"The proof holds, but {cause}, leaving a gap of {gap:.1e}."
    if search.is_global:
        cause = search.obstacle or "the search could not close the gap"
        left = f" The gap is {gap:.1e}." if gap < math.inf else ""
        return f"The best point found, not proved globally optimal: {cause}.{left}"
    note = (
        ""
        if incumbent.is_stationary()
        else " Note that the solver stalled before it could confirm that the slope vanishes."
    )
    way_out = " Pass global_search=True to search for a proof."
    return (
        f"A stationary point, not proved globally optimal: {_why_unproved(search)}.{note}{way_out}"
    )


def _why_unproved(search: Search) -> str:
    goal, unproved = search.instance.goal, search.instance.region.unproved
    if goal.kind is Kind.UNPROVED:
        side = "convex" if goal.sense > 0 else "concave"
        return f"{goal.blocker()} blocks the proof that the objective is pseudo{side}"
    if unproved:
        return f"{unproved[0]} is not proved to be a convex set, and it cuts off the best point"
    if proof_applies(search.incumbent):
        return search.trouble or "no bound was found"
    return f"the level sets of {goal.blocker()} are not proved convex at this value"
