"""Chooses the stages of a solve from the facts, and says why. The driver runs the same list."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from pseudoopt.analysis.goal import Kind
from pseudoopt.analysis.instance import Instance
from pseudoopt.analysis.splitting import kinks_of
from pseudoopt.atoms.atom import Smoothness
from pseudoopt.atoms.norms import PNorm
from pseudoopt.checker.tangents import simplex_edges
from pseudoopt.checker.witnesses import Range
from pseudoopt.dispatch.conditions import When
from pseudoopt.dispatch.routes import conic, emptiness, published
from pseudoopt.dispatch.routes.bisection import bisect
from pseudoopt.dispatch.routes.crossing import cross, cross_beside_answer, may_cross_a_pole
from pseudoopt.dispatch.routes.descent import descend
from pseudoopt.dispatch.routes.dinkelbach import iterate
from pseudoopt.dispatch.routes.local import solve_locally
from pseudoopt.dispatch.routes.poles import seek_pole
from pseudoopt.dispatch.routes.priced import can_price, descend_with_prices
from pseudoopt.dispatch.routes.rays import seek_ray
from pseudoopt.dispatch.routes.resume import can_resume, resume
from pseudoopt.dispatch.routes.splitting import descend_on_split
from pseudoopt.dispatch.routes.tangency import solve_tangency, tangency
from pseudoopt.dispatch.routes.vertices import compare_vertices
from pseudoopt.dispatch.routes.working_set import long_kinks, solve_on_working_set
from pseudoopt.dispatch.search import Search
from pseudoopt.dispatch.settings import CONIC_METHODS
from pseudoopt.dispatch.starts import feasible_start
from pseudoopt.errors import ModelError
from pseudoopt.forms.form import nodes_of
from pseudoopt.methods.catalogue import PUBLISHED

Route = Callable[[Search], None]
_SPLIT_FROM, _PRICED_FROM = 20, 20  # unknowns
_MANY_NORMS = 4


class Stage(NamedTuple):
    name: str
    route: Route
    when: When = When.OPEN
    reason: str = ""


class Plan(NamedTuple):
    """`stages` search the proved constraints, and are repeated in new coordinates up to
    `rescalings` times. `last` then takes the constraints that were left out, and `searches`
    prove what no rule does."""

    stages: list[Stage]
    rescalings: int = 0
    last: Stage | None = None
    searches: tuple[Stage, ...] = ()

    def closing(self) -> list[Stage]:
        return [stage for stage in (self.last, *self.searches) if stage]

    def main(self) -> Stage:
        return next(stage for stage in self.stages if stage.reason)


_CONFLICT = Stage("a search for conflicting constraints", emptiness.seek_conflict, When.NO_POINT)
_RAY = Stage("a search for a ray", seek_ray, When.RUNS_OFF)
_POLE = Stage("a search for a pole", seek_pole, When.NO_BOUND)
_CROSSING = Stage("a search for a pole beside the answer", cross_beside_answer, When.ON_EDGE)
CROSSING_ANYWHERE = Stage("a search for a pole that the set crosses", cross)
_EDGE = Stage("a search for an empty domain", emptiness.seek_empty_domain, When.ON_EDGE)
_VERTICES = Stage("comparing vertices", compare_vertices, When.NOT_CONVEX)
_LOCAL = Stage("a local solve by SciPy", solve_locally, When.UNPROVED)
_OTHER_FRAMES = Stage(
    "the same program in other units", conic.solve_in_other_frames, When.INACCURATE
)
_REDRAWING = Stage("the same program with closer tangents", conic.redraw_tangents)
_SPLIT = Stage(
    "descent, with each unknown split at its kink",
    descend_on_split,
    reason="each kink is in one unknown",
)
_DINKELBACH = Stage("Dinkelbach's iteration", iterate)
_BISECTION = Stage("bisection", bisect)


def opening(search: Search) -> list[Stage]:
    """What is tried before a plan is even made, since choosing a projection would cost more."""
    is_warm = search.settings.method == "auto" and not search.integers.any() and can_resume(search)
    return [Stage("Newton steps from the last answer", resume)] * is_warm


def plan_for(search: Search, solve_aside: Route) -> Plan:
    instance, name = search.instance, search.settings.method
    if not instance.size:
        return Plan([Stage("evaluation", _any_point, reason="there are no variables")])
    if name in PUBLISHED:
        _check_published(instance, name)
        named = Stage(
            name, partial(published.run_published, solve_aside), reason="you asked for it"
        )
        return Plan([named, _CONFLICT], last=_LOCAL._replace(when=When.CUT_OFF))
    if instance.goal.kind is Kind.UNPROVED and name == "auto" and instance.goal.core.terms:
        plan = _unproved_plan(instance)
        # A user who gives a start wants the optimum near it.
        if search.hint is None and may_cross_a_pole(instance):
            return plan._replace(stages=[CROSSING_ANYWHERE, *plan.stages])
        return plan
    first, *fallbacks = (
        _named_conic(instance, name) if name in CONIC_METHODS else _automatic(search)
    )
    # The searches for other statuses wait for the first general solver's word.
    tried = next((i + 1 for i, stage in enumerate(fallbacks) if stage.route is conic.solve_once), 0)
    stages = [first, *fallbacks[:tried], _CONFLICT, _RAY, _POLE, _EDGE, *fallbacks[tried:]]
    if instance.goal.needs_level:
        stages.insert(1, _VERTICES)
    can_be_exact = instance.goal.kind is not Kind.PSEUDOCONVEX and not instance.region.unproved
    after = () if can_be_exact and not instance.goal.needs_level else (_CROSSING,)
    return Plan([*stages, _RAY] if fallbacks else stages, 3 * can_be_exact, _LOCAL, after)


def _unproved_plan(instance: Instance) -> Plan:
    stages = [_CONFLICT]
    if not instance.region.unproved and _can_split(instance):
        stages = [_SPLIT, _CONFLICT, _LOCAL]
    elif instance.region.unproved or not (_can_descend(instance) and instance.fast_set):
        reason = "no rule gives a proof, and descent would be slow or meet kinks"
        stages += [_LOCAL._replace(when=When.OPEN, reason=reason)]
    else:
        stages = [_descent(instance), _CONFLICT, _LOCAL]
    if simplex_edges(instance) is not None:
        reason = "the ratio bends the wrong way, so its best point on a simplex is a vertex"
        stages.insert(0, _VERTICES._replace(when=When.OPEN, reason=reason))
    return Plan([*stages, _POLE, _CROSSING, _EDGE._replace(when=When.NO_POINT)])


def _automatic(search: Search) -> list[Stage]:
    """The main stage, and those that take over if it falls short."""
    instance, goal = search.instance, search.instance.goal
    can_descend = _can_descend(instance)
    if not goal.core.terms and (instance.fast_set or instance.has_conic_set):
        return [Stage("feasibility", _any_point, reason="the objective is constant")]
    if goal.kind is Kind.PSEUDOCONVEX or not instance.is_conic:
        is_projectable = instance.fast_set or (
            instance.has_conic_set and goal.kind is not Kind.PSEUDOCONVEX
        )
        if can_descend and is_projectable:
            return [_descent(instance)]
        reason = "cones cannot express the model, and descent cannot serve it"
        return [_LOCAL._replace(when=When.OPEN, reason=reason)]
    if goal.kind is Kind.QUASICONVEX:
        return [_BISECTION._replace(reason="only its sublevel sets are proved convex")]
    if search.settings.solver is not None:
        return _conic(instance, "you named a solver")
    if not can_descend:
        return _for_kinks(instance)
    if instance.is_linear and not _is_simple_and_bounded(instance):
        return _conic(instance, "it is a linear program in all but name")
    if _has_many_tips(instance):
        return _conic(instance, "the objective is a sum of norms, which tend to end at their tips")
    if instance.fast_set is None and instance.size >= _PRICED_FROM and can_price(instance):
        reason = "only a few smooth constraints stand in the way of a fast projection"
        return [
            Stage("an augmented Lagrangian", descend_with_prices, reason=reason),
            *_conic(instance, ""),
        ]
    if instance.fast_set is None:
        return _conic(instance, "each projection would cost as much as a whole conic solve")
    if goal.core.is_affine and not (instance.is_linear or instance.fast_set.is_closed_form):
        return _conic(instance, "a linear objective would need many slow projections")
    if tangency(instance) is not None:
        reason = "the ratio is a gain over the root of a dense quadratic, on a budget"
        direct = Stage("one quadratic program, by pivoting", solve_tangency, reason=reason)
        return [direct, _descent(instance)._replace(reason=""), *_conic(instance, "")]
    return [_descent(instance), *_conic(instance, "")]


def _is_simple_and_bounded(instance: Instance) -> bool:
    if instance.region.polyhedron().has_overlapping_rows():  # which is quicker to tell
        return False
    return bool(instance.fast_set and instance.fast_set.is_closed_form and instance.is_bounded)


def _for_kinks(instance: Instance) -> list[Stage]:
    if _can_split(instance) and instance.goal.kind is not Kind.RATIOS:
        return [_SPLIT, *_conic(instance, "")]
    if _is_one_program(instance) and long_kinks(instance):
        reason = "of the many rows under its kinks, only those near a kink matter"
        name = "smoothing, then a working set of rows"
        return [Stage(name, solve_on_working_set, reason=reason), *_conic(instance, "")]
    return _conic(instance, "the objective has kinks on the feasible set")


def _can_split(instance: Instance) -> bool:
    """A linear program gains nothing by it, and a small one is solved as quickly as it is."""
    curved = [node for node in nodes_of(instance.goal.parts()) if not node.is_affine]
    is_linear = all(node.atom.smoothness is Smoothness.KINKED for node in curved)
    return instance.size >= _SPLIT_FROM and not is_linear and kinks_of(instance) is not None


def _has_many_tips(instance: Instance) -> bool:
    if instance.goal.smoothness is not Smoothness.POINTED or instance.goal.kind is not Kind.CONVEX:
        return False
    return sum(n.size for n in instance.goal.core.terms if isinstance(n.atom, PNorm)) >= _MANY_NORMS


def _can_descend(instance: Instance) -> bool:
    return instance.goal.smoothness <= Smoothness.POINTED


def _any_point(search: Search) -> None:
    search.begin("feasibility")
    search.incumbent.offer(Range())
    if search.instance.size:
        feasible_start(search)
    else:
        search.incumbent.offer_point(search.instance.region.lower)


def _descent(instance: Instance) -> Stage:
    is_free = instance.fast_set is not None and instance.fast_set.is_whole_space
    name = "ASDM along quasi-Newton directions" if is_free else "GDA with spectral steps"
    where = "there are no constraints" if is_free else "the set has a fast projection"
    if instance.fast_set is None:
        where = "cones can express the set but not the objective"
    reason = f"the objective is smooth and {where}; Newton steps take over if progress is slow"
    return Stage(name, descend, reason=reason)


def _is_one_program(instance: Instance) -> bool:
    goal, facts = instance.goal, instance.facts
    if goal.ratio is None or not goal.is_one_ratio():
        return goal.kind is Kind.CONVEX
    numerator, denominator, _ = goal.ratio
    return facts.is_convex(numerator) and any(facts.is_convex(denominator, s) for s in (1, -1))


def _conic(instance: Instance, reason: str) -> list[Stage]:
    if not _is_one_program(instance):
        return [_DINKELBACH._replace(reason=reason)]
    again = [_OTHER_FRAMES] if instance.has_exact_cones else [_REDRAWING, _OTHER_FRAMES]
    if instance.goal.kind is Kind.CONVEX:
        name = "one linear program" if instance.is_linear else "one cone program"
        return [Stage(name, conic.solve_once, reason=reason), *again]
    name = (
        "Charnes and Cooper's linear program" if instance.is_linear else "Schaible's cone program"
    )
    return [Stage(name, conic.solve_once, reason=reason), *again, _DINKELBACH]


def conic_methods(instance: Instance) -> list[str]:
    """The names of those that can serve the goal."""
    goal = instance.goal
    if not instance.is_conic or goal.kind in (Kind.UNPROVED, Kind.PSEUDOCONVEX):
        return []
    is_one_program = goal.kind is Kind.CONVEX or (instance.is_linear and goal.is_one_ratio())
    return ["dinkelbach"] * goal.has_certificate() + ["bisection"] + ["conic"] * is_one_program


def _named_conic(instance: Instance, name: str) -> list[Stage]:
    goal, able, reason = instance.goal, conic_methods(instance), "you asked for it"
    if name not in able:
        why = (
            f"the objective is {goal.kind.value}"
            if instance.is_conic
            else "cones cannot express it"
        )
        raise ModelError(
            f"The method {name!r} cannot serve this model: {why}. "
            f"Use {' or '.join(['auto', *able])}."
        )
    if name == "bisection":
        return [_BISECTION._replace(reason=reason)]
    if name == "dinkelbach" and goal.ratio is not None:
        return [_DINKELBACH._replace(reason=reason)]
    return _conic(instance, reason)[:2]


def _check_published(instance: Instance, name: str) -> None:
    if why := published.obstacle(instance, name):
        able = [other for other in PUBLISHED if not published.obstacle(instance, other)]
        raise ModelError(
            f"The method {name!r} cannot serve this model: it {why}. "
            f"Use one of {', '.join(['auto', *able, *conic_methods(instance)])}."
        )
