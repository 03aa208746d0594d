"""Rule 9: a model that is convex in the logarithms of its variables."""

from __future__ import annotations

import numpy as np

from pseudoopt.analysis.facts import Facts
from pseudoopt.analysis.goal import Kind, find_goal
from pseudoopt.analysis.instance import Instance
from pseudoopt.analysis.posynomials import InLogarithms, is_empty
from pseudoopt.analysis.ranges import RangeTable
from pseudoopt.analysis.ratios import pole_of
from pseudoopt.analysis.region import Region, Requirement
from pseudoopt.arrays import Array
from pseudoopt.atoms.exponential import Exp
from pseudoopt.forms.form import Form, nodes_of
from pseudoopt.forms.intervals import Interval


def is_in_doubt(instance: Instance) -> bool:
    """Whether the rules that keep the variables as they are have left the model unproved."""
    goal = instance.goal
    if goal.kind is Kind.UNPROVED or instance.region.unproved:
        return True
    parts = goal.ratio[:2] if goal.ratio and goal.needs_level else ()
    return not all(goal.facts.curvature(part).is_known() for part in parts)


def in_logarithms(instance: Instance, is_declared_positive: Array) -> Instance | None:
    """The same model in u = log x, if that proves it and loses nothing where an x is zero."""
    region = instance.region
    if region.is_plainly_empty or instance.is_assumed or region.lower.min(initial=0.0) < 0:
        return None
    if not region.upper.all():
        return None
    # With the domains, since the logarithm of a sum leaves out the terms that have no weight.
    forms = [instance.objective, *(r.form for r in region.requirements)]
    logs = InLogarithms(Facts(instance.graph, region.facts().ranges), forms)
    graph, bounds = logs.graph, Interval(*np.log(np.maximum(region.own_bounds, 0.0)))
    facts = Facts(graph, RangeTable(graph.unknowns, bounds))
    zeros = _Zeros(logs, is_declared_positive | (region.lower > 0))
    requirements = []
    for written in region.requirements:
        form = _compared(logs, written, zeros)
        if form is None or not (form.is_affine if written.equality else facts.is_convex(form)):
            return None
        source = written.constraint if written.node is None else written
        requirements.append(Requirement(form, written.equality, source))
    for node in nodes_of(forms):
        if (divisor := pole_of(node)) is not None:
            zeros.rule_out(logs.log(divisor))
    objective = _objective(logs, instance.objective, zeros)
    if not zeros.are_harmless():
        return None
    convex = Region(graph, bounds, requirements, objective, region.prover)
    goal = find_goal(convex, objective, instance.goal.sense, may_solve=False)
    if convex.unproved or goal.kind is Kind.UNPROVED or goal.needs_level:
        return None
    return Instance(objective, requirements, convex, goal, as_written=instance)


class _Zeros:
    """Which unknowns cannot be zero at an answer, and so may be replaced by exponentials."""

    def __init__(self, logs: InLogarithms, is_positive: Array) -> None:
        self._unknowns, self.is_positive = logs.graph.unknowns, is_positive
        self.is_needed = np.zeros(is_positive.size, dtype=bool)  # to keep up some greater side
        self.is_maximised = self.is_needed.copy()

    def used_by(self, log: Form) -> Array:
        is_used = np.zeros(self.is_positive.size, dtype=bool)
        for form in [log, *(arg for node in nodes_of([log]) for arg in node.args)]:
            if self._unknowns in form.terms:
                _, column, weight = form.terms[self._unknowns].entries()
                is_used[column[weight != 0]] = True
        return is_used

    def rule_out(self, log: Form | None) -> None:
        """No factor of a monomial that is never zero can be."""
        if log is not None and log.is_affine:
            self.is_positive = self.is_positive | self.used_by(log)

    def are_harmless(self) -> bool:
        # A factor of a maximised monomial is zero at no answer. If only lesser sides hold it, a
        # point where it is zero is the limit of ones that break the constraints ever less.
        return bool((self.is_positive | (self.is_maximised & ~self.is_needed)).all())


def _compared(logs: InLogarithms, written: Requirement, zeros: _Zeros) -> Form | None:
    """log(lesser side) − log(greater side), or else the excess itself."""
    sides = logs.sides(written.form)
    if sides is None:
        return None
    lesser, greater = sides
    has_both = ~is_empty(lesser) & ~is_empty(greater)
    rows = np.flatnonzero(has_both | written.equality | ~is_empty(lesser))
    is_signed = all(logs.has_sign(node) for side in sides for node in side.terms)
    if is_signed and not rows.size:
        return Form.constant(-1.0)
    if not (is_signed and has_both[rows].all()):
        excess = logs.value(written.form)
        zeros.is_needed |= zeros.used_by(excess)
        return excess
    low, high = (logs.log_of_side(side.take(rows)) for side in sides)
    if low is None or high is None:
        return None
    pairs = [(lesser, high), (greater, low)][: 1 + written.equality]
    for other, log in pairs:
        zeros.is_needed |= zeros.used_by(log)
        if (floored := np.flatnonzero(other.offsets()[rows])).size:
            zeros.rule_out(log.take(floored).pruned())
    return (low - high).pruned()


def _objective(logs: InLogarithms, objective: Form, zeros: _Zeros) -> Form:
    """The exponential stays outermost, so that the logarithm is what is solved."""
    for sign in (1, -1):
        log = logs.log(Form(1, objective.terms).scaled(sign))
        if log is not None:
            if sign < 0 and log.is_affine:
                zeros.is_maximised = zeros.used_by(log)
            return logs.graph.apply(Exp(), [log]).scaled(sign).shifted(objective.offset)
    return logs.value(objective)
