"""Positive homogeneity: f(t·x) = tᵏ·f(x) for t > 0."""

from __future__ import annotations

import copy

import numpy as np

from pseudoopt.analysis.ratios import Ratio
from pseudoopt.compiler.programs import Condition, Programs
from pseudoopt.forms.form import Form, Node, nodes_of


def degree(form: Form) -> float | None:
    """k, if the form is proved homogeneous."""
    degrees: dict[Node, float | None] = {}

    def common(forms: tuple[Form, ...]) -> float | None:
        found = {degrees[node] for each in forms for node in each.terms}
        is_uniform = len(found) == 1 and not any(each.has_offset() for each in forms)
        return found.pop() if is_uniform else None

    for node in nodes_of([form]):
        if node.atom is None:
            degrees[node] = 1.0
            continue
        inner, own = common(node.args), 1.0 if node.atom.is_linear else node.atom.degree
        degrees[node] = None if inner is None or own is None else inner * own
    return common((form,))


def is_scale_free(ratio: Ratio) -> bool:
    """Whether the ratio is the same at every positive multiple of a point."""
    order = degree(ratio.denominator)
    return order is not None and order == degree(ratio.numerator)


def enclosing_cone(programs: Programs) -> Programs:
    """The set with only its homogeneous rows and the signs of its bounds. It may be the same."""
    lower = np.where(programs.lower >= 0, 0.0, -np.inf)
    upper = np.where(programs.upper <= 0, 0.0, np.inf)
    conditions, is_same = [], True
    for condition in programs.conditions:
        form = condition.form
        rows = np.flatnonzero(form.offsets() == 0)
        part = form if rows.size == form.size else form.take(rows) if rows.size else None
        is_kept = part is not None and degree(part) is not None
        conditions += [Condition(part, condition.equality)] if part and is_kept else []
        is_same &= is_kept and part is form
    if is_same and np.array_equal([lower, upper], [programs.lower, programs.upper]):
        return programs
    cone = copy.copy(programs)
    cone.sizes, cone.lower, cone.upper, cone.conditions = programs.sizes, lower, upper, conditions
    return cone
