"""Names a small set of the user's constraints that cannot hold together."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pseudoopt.analysis.ratios import pole_of
from pseudoopt.analysis.region import Region
from pseudoopt.dispatch.task import Task
from pseudoopt.expressions.constraints import Constraint
from pseudoopt.forms.form import Form, describe, nodes_of

_MAX_SOLVES = 80
_MAX_NAMED = 12


def describe_conflict(task: Task) -> str:
    constraints = _conflict(task)
    named = "; ".join(map(str, constraints[:_MAX_NAMED]))
    if len(constraints) > _MAX_NAMED:
        named += f"; and {len(constraints) - _MAX_NAMED} more"
    bounds = np.isfinite(task.region.own_bounds).any()
    given = "the variables' signs and bounds" if bounds else ""
    if not _is_empty(task, constraints, Form.constant(0.0)):
        given = " and ".join(filter(None, [given, "the domain of the objective"]))
    if not constraints:
        return f"No point meets {given}."
    which = "This constraint cannot hold" if len(constraints) == 1 else "These constraints conflict"
    return f"{which}{', given ' + given if given else ''}: {named}."


def describe_undefined(task: Task) -> str | None:
    """Name an atom that the constraints pin to its pole, if there is one."""
    facts = task.region.facts(thorough=True)
    for node in nodes_of([task.model.objective, *(r.form for r in task.model.requirements)]):
        if (pole := pole_of(node)) is not None:
            lo, hi = facts.range(pole)
            if ((lo == 0) & (hi == 0)).any():
                return f"{describe(node)} is not defined at any point that meets the constraints."
    return None


def _conflict(task: Task) -> list[Constraint]:
    """Drop ever smaller runs of constraints for as long as the rest stay infeasible."""
    kept, solves = list(task.model.constraints), 0
    length = max(len(kept) // 2, 1)
    while length:
        first = 0
        while first < len(kept) and solves < _MAX_SOLVES:
            rest, solves = kept[:first] + kept[first + length :], solves + 1
            if _is_empty(task, rest, task.model.objective):
                kept = rest
            else:
                first += length
        length //= 2
    return kept


def _is_empty(task: Task, constraints: Sequence[Constraint], objective: Form) -> bool:
    # Analysed afresh, since a dropped constraint may have supplied a sign to another's proof.
    chosen = set(map(id, constraints))
    requirements = [r for r in task.model.requirements if id(r.constraint) in chosen]
    region = Region(task.graph, task.region.own_bounds, requirements, objective)
    if region.is_plainly_empty or not region.pieces:
        return region.is_plainly_empty
    programs, nothing = region.programs(), Form.constant(0.0)
    return programs.can_minimize(nothing) and programs.minimize(nothing).status == "infeasible"
