"""The whole model to first order near a point, as a convex program in a small box."""

from __future__ import annotations

import numpy as np

from pseudoopt.analysis.facts import Facts
from pseudoopt.analysis.instance import Instance
from pseudoopt.analysis.programs import Programs
from pseudoopt.analysis.ranges import RangeTable
from pseudoopt.analysis.region import Requirement
from pseudoopt.arrays import is_sparse
from pseudoopt.compiler.convex import Condition, ConvexProgram
from pseudoopt.compiler.local_model import local_model
from pseudoopt.compiler.snapshot import Snapshot
from pseudoopt.forms.form import Form, nodes_of


def limiting(instance: Instance) -> list[Requirement]:
    """The constraints as written, and the edges of domains that can hold an answer back."""
    return [r for r in instance.region.requirements if r.node is None or r.form.is_affine]


def first_order_program(
    instance: Instance, objective: Form, here: Snapshot, share: float
) -> ConvexProgram | None:
    """It has a condition for each of `limiting`, and keeps kinks. None if a slope is infinite.

    The box reaches `share` of each unknown's size.
    """
    graph, typical = instance.graph, instance.typical(here.x)
    box = instance.region.own_bounds.meet(here.x - share * typical, here.x + share * typical)
    facts = Facts(graph, RangeTable(graph.unknowns, box))
    conditions = []
    for requirement in limiting(instance):
        form, excess = requirement.form, here.value(requirement.form)
        if requirement.equality:
            form = here.tangent(form)
        else:
            form, excess = (
                local_model(graph, here, form, facts.is_convex, typical),
                np.maximum(excess, 0),
            )
        # What rounding left unmet must not make the program infeasible.
        conditions.append(Condition(form.shifted(-excess), requirement.equality))
    goal = local_model(graph, here, objective, facts.is_convex, typical)
    if not all(map(_is_finite, [goal, *(condition.form for condition in conditions)])):
        return None
    return Programs(facts, box, [(c, None) for c in conditions], lambda: box).program(goal)


def _is_finite(form: Form) -> bool:
    for part in [form, *(arg for node in nodes_of([form]) for arg in node.args)]:
        weights = [
            c.weights.data if is_sparse(c.weights) else c.weights for c in part.terms.values()
        ]
        if not all(np.isfinite(numbers).all() for numbers in [part.offset, *weights]):
            return False
    return True
