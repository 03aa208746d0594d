"""Names a small set of the user's constraints that cannot hold together."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pseudoopt.analysis.goal import find_goal
from pseudoopt.analysis.instance import Instance
from pseudoopt.analysis.ratios import pole_of
from pseudoopt.analysis.region import Region
from pseudoopt.budget import LimitReached
from pseudoopt.checker.incumbent import Ruling
from pseudoopt.dispatch.routes.emptiness import seek_conflict
from pseudoopt.dispatch.search import Search
from pseudoopt.dispatch.settings import Settings
from pseudoopt.expressions.constraints import Constraint
from pseudoopt.forms.form import Form, describe, nodes_of

_MAX_SOLVES = 80
_MAX_NAMED = 12


def describe_conflict(search: Search) -> str:
    """If time runs out, the set is as small as it had become."""
    constraints, needs_domain = list(search.model.constraints), False
    try:
        with search.budget.in_force():
            _shrink(search, constraints)
            has_domain = any(r.node is not None for r in search.instance.region.requirements)
            needs_domain = has_domain and not _is_empty(search, constraints, Form.constant(0.0))
    except LimitReached:
        pass
    named = "; ".join(map(str, constraints[:_MAX_NAMED]))
    if len(constraints) > _MAX_NAMED:
        named += f"; and {len(constraints) - _MAX_NAMED} more"
    has_bounds = bool(np.isfinite(search.instance.region.own_bounds).any())
    parts = ["the variables' signs and bounds"] * has_bounds + [
        "the domain of the objective"
    ] * needs_domain
    given = " and ".join(parts)
    if not constraints:
        return f"No point meets {given or 'the domain of the objective'}."
    which = "This constraint cannot hold" if len(constraints) == 1 else "These constraints conflict"
    return f"{which}{', given ' + given if given else ''}: {named}."


def describe_undefined(instance: Instance) -> str:
    """Name an atom that the constraints pin to its pole."""
    nodes = nodes_of([instance.objective, *(r.form for r in instance.requirements)])
    poles = [(node, instance.facts.range(pole)) for node in nodes if (pole := pole_of(node))]
    suspects = [describe(node) for node, (lo, hi) in poles if ((lo <= 0) & (hi >= 0)).any()]
    return f"{' or '.join(suspects[:3])} is not defined at any point that meets the constraints."


def _shrink(search: Search, kept: list[Constraint]) -> None:
    """Drop ever smaller runs of constraints for as long as the rest stay infeasible."""
    length, solves = max(len(kept) // 2, 1), 0
    while length:
        first = 0
        while first < len(kept) and solves < _MAX_SOLVES:
            search.budget.check_time()
            rest, solves = kept[:first] + kept[first + length :], solves + 1
            if _is_empty(search, rest, search.instance.objective):
                kept[:] = rest
            else:
                first += length
        length //= 2


def _is_empty(search: Search, constraints: Sequence[Constraint], objective: Form) -> bool:
    # Analysed afresh, since a dropped constraint may have supplied a sign to another's proof.
    whole, chosen, nothing = search.instance, set(map(id, constraints)), Form.constant(0.0)
    requirements = [r for r in whole.requirements if id(r.constraint) in chosen]
    region = Region(
        whole.graph,
        whole.region.own_bounds,
        requirements,
        objective,
        whole.region.prover,
        whole.grain,
    )
    if region.is_plainly_empty or not region.pieces:
        return region.is_plainly_empty
    part = Instance(nothing, requirements, region, find_goal(region, nothing, 1), whole.coordinates)
    trial = Search(search.model, part, Settings(warm_start=False), search.budget)
    seek_conflict(trial, wants_point=False)
    return trial.incumbent.ruling is Ruling.EMPTY
