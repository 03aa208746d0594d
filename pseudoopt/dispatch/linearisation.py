"""The whole model to first order near a point, as a convex program in a small box."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pseudoopt.analysis.facts import Facts
from pseudoopt.analysis.ranges import RangeTable
from pseudoopt.analysis.region import Requirement
from pseudoopt.arrays import Array, is_sparse
from pseudoopt.compiler.local_model import local_model
from pseudoopt.compiler.programs import Condition, Programs
from pseudoopt.compiler.solvers import Outcome
from pseudoopt.dispatch.task import Task
from pseudoopt.forms.form import Form, nodes_of
from pseudoopt.forms.intervals import Interval


def minimize_locally(
    task: Task,
    objective: Form,
    requirements: Sequence[Requirement],
    x: Array,
    radius: Array,
    bounds: tuple[Array, Array],
) -> Outcome:
    """Its value tells how far from stationary `x` is, and its multipliers are the model's."""
    graph, here = task.graph, task.at(x)
    box = Interval(np.maximum(bounds[0], x - radius), np.minimum(bounds[1], x + radius))
    facts = Facts(graph, RangeTable(graph.unknowns, box))

    def modelled(form: Form, equality: bool = False) -> Form:
        if equality:
            return here.tangent(form)
        return local_model(graph, here, form, facts.is_convex, task.typical(x))

    conditions = []
    for requirement in requirements:
        form, excess = (
            modelled(requirement.form, requirement.equality),
            here.value(requirement.form),
        )
        # What rounding left unmet must not make the program infeasible.
        unmet = excess if requirement.equality else np.maximum(excess, 0.0)
        conditions.append(Condition(form.shifted(-unmet), requirement.equality))
    goal = modelled(objective)
    if not all(map(_is_finite, [goal, *(condition.form for condition in conditions)])):
        return Outcome("failed", "a slope is infinite")
    programs = Programs(graph, facts, *box, conditions)
    programs.sizes = task.typical(x)
    return programs.minimize(goal, reference=x)


def _is_finite(form: Form) -> bool:
    for part in [form, *(arg for node in nodes_of([form]) for arg in node.args)]:
        weights = [
            c.weights.data if is_sparse(c.weights) else c.weights for c in part.terms.values()
        ]
        if not all(np.isfinite(numbers).all() for numbers in [part.offset, *weights]):
            return False
    return True
