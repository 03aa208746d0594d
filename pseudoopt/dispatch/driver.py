"""Runs a plan."""

from __future__ import annotations

from pseudoopt.backends.cvxpy import checked_name
from pseudoopt.budget import Budget, LimitReached
from pseudoopt.dispatch.branching.plan import global_plan
from pseudoopt.dispatch.conditions import When
from pseudoopt.dispatch.model import Model
from pseudoopt.dispatch.plan import Plan, Stage, conic_methods, opening, plan_for
from pseudoopt.dispatch.routes.rescaling import rescale
from pseudoopt.dispatch.search import Search
from pseudoopt.dispatch.settings import Settings
from pseudoopt.dispatch.starts import NoStart
from pseudoopt.errors import InnerSolverError, ModelError
from pseudoopt.methods.catalogue import PUBLISHED


class Solve:
    """`search` holds all that was found, even if `run` was interrupted."""

    def __init__(self, model: Model, settings: Settings) -> None:
        self.model, self.settings = model, settings
        self.budget = Budget(settings.time_limit, settings.max_iters)
        self.search: Search | None = None  # until the model is analysed
        self.limit = ""  # what ended the run early

    def prepared(self) -> Search:
        if self.settings.solver is not None:
            checked_name(self.settings.solver)
        model, method, integers = self.model, self.settings.method, self.model.lowering.integers()
        has_integers = bool(integers.any())
        if method != "auto" and (has_integers or self.settings.global_search):
            need = "A model with integers" if has_integers else "global_search=True"
            raise ModelError(f"{need} needs branch and bound, so leave out method={method!r}.")
        # A published method's iterates depend on the coordinates, and so does being whole.
        is_plain = method in PUBLISHED or has_integers
        instance = model.plain_instance() if is_plain else model.best_instance()
        if self.settings.global_search and (instance.grain > 1).any():
            instance = model.plain_instance()  # those units are finer than the user's numbers
        self.search = Search(
            model, instance, self.settings, self.budget, integers if has_integers else None
        )
        return self.search

    def run(self) -> None:
        try:
            with self.budget.in_force():
                search = self.prepared()
                for stage in opening(search):
                    _run(search, stage)
                if search.incumbent.is_closed() and not When.UNSETTLED.holds(search):
                    return
                plan = choose(search)
                if self.settings.verbose:
                    print(f"Method: {plan.main().name}, because {plan.main().reason}.")
                _run_plan(search, plan)
        except LimitReached as limit:
            self.limit = str(limit)

    def why_solver_is_unused(self) -> str:
        """Empty if none was named, or it could be used."""
        if self.search is None or self.settings.solver is None or self.settings.method != "auto":
            return ""
        instance = self.search.instance
        if self.search.integers.any():
            return "a search on integers chooses its own solvers"
        is_conic = instance.region.is_plainly_empty or conic_methods(instance)
        return "" if is_conic else "the model has no conic form"


def choose(search: Search) -> Plan:
    if search.is_global:
        return global_plan(search, _continuous, lambda aside: _run_plan(aside, choose(aside)))
    return _continuous(search)


def _continuous(search: Search) -> Plan:
    return plan_for(search, solve_aside=lambda aside: _run_stages(aside, choose(aside)))


def _run_plan(search: Search, plan: Plan) -> None:
    _run_stages(search, plan)
    for stage in plan.closing():
        _run(search, stage)


def _run_stages(search: Search, plan: Plan) -> None:
    for left in range(plan.rescalings, -1, -1):
        is_closed = False
        for stage in plan.stages:
            if not is_closed or stage.when.outlasts_the_gap():
                _run(search, stage)
                is_closed = search.incumbent.is_closed()
        is_worth_it = left and When.INACCURATE.holds(search) and not search.incumbent.is_unattained
        if search.is_part or not (is_worth_it and rescale(search)):
            return
        plan = choose(search)


def _run(search: Search, stage: Stage) -> None:
    try:
        if stage.when.holds(search):
            stage.route(search)
    except (NoStart, InnerSolverError) as trouble:
        search.trouble = str(trouble)
