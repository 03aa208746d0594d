"""Chooses the stages of a solve that may branch."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from pseudoopt.analysis.goal import Kind
from pseudoopt.analysis.instance import Instance
from pseudoopt.analysis.outcomes import outcomes_of
from pseudoopt.backends import scip
from pseudoopt.compiler.lifting import unliftable
from pseudoopt.dispatch.branching.linear_integers import is_piecewise_linear, search_by_highs
from pseudoopt.dispatch.branching.spatial import search_by_scip
from pseudoopt.dispatch.branching.tree import Tree
from pseudoopt.dispatch.conditions import When
from pseudoopt.dispatch.plan import CROSSING_ANYWHERE, Plan, Route, Stage
from pseudoopt.dispatch.routes.crossing import has_open_poles
from pseudoopt.dispatch.routes.local import solve_locally
from pseudoopt.dispatch.search import Search

# In cone solves. With SCIP to take over, or with no hope of a proof, our own tree gives up.
_RATIOS_BEFORE_SCIP, _INTEGERS_BEFORE_SCIP, _WITHOUT_RULE = 3000, 1000, 500
_MAX_NAMED = 5
_SCIP_FIRST_UP_TO = 100  # unknowns


def global_plan(search: Search, continuous: Callable[[Search], Plan], solve: Route) -> Plan:
    """`continuous` plans, and `solve` runs, a solve that does not branch."""
    plan, instance = _searches(search, continuous, solve), search.instance
    if not _is_proved(instance) and has_open_poles(instance):
        # A local solve would spend long on sliding into the pole.
        others = [stage for stage in plan.stages if stage is not CROSSING_ANYWHERE]
        return plan._replace(stages=[CROSSING_ANYWHERE._replace(when=When.UNSETTLED), *others])
    return plan


def _searches(search: Search, continuous: Callable[[Search], Plan], solve: Route) -> Plan:
    instance, outcomes = search.instance, outcomes_of(search.instance)
    branched = "; ".join(filter(None, [_branched_on(search), "the arguments of nonconvex terms"]))
    by_scip = Stage(
        f"SCIP, branching on {branched}", partial(search_by_scip, solve), When.UNSETTLED
    )
    has_scip = (
        scip.is_installed() and unliftable(instance.goal.core, instance.region.forms()) is None
    )

    def tree(patience: float, reason: str = "") -> Stage:
        name = f"branch and bound on {_branched_on(search)}"
        return Stage(name, lambda s: Tree(s, solve).run(patience), When.UNSETTLED, reason)

    patience: float = _INTEGERS_BEFORE_SCIP if search.integers.any() else _RATIOS_BEFORE_SCIP
    patience = patience if has_scip else math.inf
    if not search.integers.any():
        plan = continuous(search)._replace(searches=(by_scip,))
        if has_scip and instance.region.unproved and instance.size <= _SCIP_FIRST_UP_TO:
            return _before_local_solves(plan, by_scip)
        if outcomes is None or not outcomes.terms:
            return plan
        first = tree(patience, "each part is then bounded by one convex solve")
        return plan._replace(stages=[first, *(s._replace(reason="") for s in plan.stages)])
    if is_piecewise_linear(instance):
        is_ratio = instance.goal.ratio is not None
        name = (
            "Dinkelbach's iteration on " * is_ratio + f"HiGHS, branching on {_branched_on(search)}"
        )
        reason = "the model is " + ("a linear ratio" if is_ratio else "linear")
        by_highs = Stage(name, partial(search_by_highs, solve), When.UNSETTLED, reason)
        return Plan([by_highs], searches=(tree(patience), by_scip))
    if outcomes is not None:
        reason = "each part is then bounded by one convex solve"
        return Plan([tree(patience, reason)], searches=(by_scip,))
    if _is_proved(instance) and not has_scip:
        return Plan([tree(math.inf, "the model is proved without them")], searches=(by_scip,))
    if has_scip:
        reason = "the model has integers, and its parts are not one convex solve each"
        return Plan([by_scip._replace(reason=reason)], searches=(tree(_WITHOUT_RULE),))
    reason = "no rule proves the model, so local solves must look for whole points"
    return Plan([tree(_WITHOUT_RULE, reason)], searches=(by_scip,))


def _is_proved(instance: Instance) -> bool:
    return instance.goal.kind is not Kind.UNPROVED and not instance.region.unproved


def _before_local_solves(plan: Plan, by_scip: Stage) -> Plan:
    """SCIP finds a point under nonconvex constraints sooner. They follow if it falls short."""
    stages = [stage for stage in plan.stages if stage.route is not solve_locally]
    local = Stage("a local solve by SciPy", solve_locally, When.UNSETTLED)
    if not any(stage.reason for stage in stages):
        by_scip = by_scip._replace(reason="the constraints are not proved convex")
        return Plan([*stages, by_scip], searches=(local,))
    return plan._replace(stages=stages, last=by_scip, searches=(local,))


def _branched_on(search: Search) -> str:
    outcomes, variables = outcomes_of(search.instance), search.model.lowering.variables
    names = [f"the integers in {v}" for v in variables if v.integer_entries is not None]
    names += outcomes.names if outcomes else ()
    more = len(names) - _MAX_NAMED
    return "; ".join(names[:_MAX_NAMED]) + f"; and {more} more" * (more > 0)
