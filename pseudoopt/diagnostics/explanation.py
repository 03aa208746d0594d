"""The proof, the set and the method in words, and the annotated expression graph."""

from __future__ import annotations

from typing import Any

from pseudoopt.analysis.goal import Kind
from pseudoopt.analysis.instance import Instance
from pseudoopt.analysis.tags import tags_of_form
from pseudoopt.dispatch.conditions import When
from pseudoopt.dispatch.driver import Solve, choose
from pseudoopt.dispatch.model import Model
from pseudoopt.dispatch.plan import Plan, Stage, opening
from pseudoopt.dispatch.settings import Settings
from pseudoopt.expressions import trees
from pseudoopt.expressions.expression import Expression, strongest
from pseudoopt.forms.form import describe, nodes_of

_MAX_LISTED = 20


def explain(model: Model, settings: Settings) -> str:
    search = Solve(model, settings).prepared()
    instance, goal = search.instance, search.instance.goal
    verb = "minimize" if model.sense > 0 else "maximize"
    lines = [f"Objective: {verb} {model.expression}", *goal.proof().lines(1)]
    if instance.as_written is not None:
        lines.insert(1, "  It is a geometric program: from here on, each variable x is exp(u)")
    if goal.outer.is_curved() and goal.kind is not Kind.UNPROVED:
        lines.append(f"  It has the same optimal points as: minimize {describe(goal.core)}")
    lines += _constraints(instance)
    forms = [instance.objective, *(r.form for r in instance.requirements)]
    assumed = [describe(node) for node in nodes_of(forms) if node.atom and node.atom.is_assumed]
    if assumed:
        lines.append(f"Assumed, on your word: {'; '.join(assumed[:_MAX_LISTED])}")
    if instance.region.is_plainly_empty or not model.lowering.size:
        return "\n".join([*lines, "Set: empty" if model.lowering.size else "Set: no variables"])
    fast = instance.fast_set
    shape = "a general convex set, with no fast projection" if fast is None else fast.description
    return "\n".join([*lines, f"Set: {shape}", *_stages(opening(search), choose(search))])


def _stages(before: list[Stage], plan: Plan) -> list[str]:
    main = plan.main()
    place = plan.stages.index(main)
    lines = [f"Method: {main.name}, because {main.reason}"]
    lines += [
        f"  first, {stage.when.value}: {stage.name}" for stage in before + plan.stages[:place]
    ]
    lines += [f"  then, {stage.when.value}: {stage.name}" for stage in plan.stages[place + 1 :]]
    if plan.rescalings:
        lines.append(f"  then, {When.INACCURATE.value}: all this again, around the best point")
    return lines + [f"  last, {stage.when.value}: {stage.name}" for stage in plan.closing()]


def _constraints(instance: Instance) -> list[str]:
    region = instance.region
    linear = {id(r.constraint): r.constraint for r in instance.requirements if r.form.is_affine}
    for requirement in instance.requirements:
        if not requirement.form.is_affine:
            linear.pop(id(requirement.constraint), None)
    entries = [[f"  {constraint} is linear"] for constraint in list(linear.values())[:_MAX_LISTED]]
    entries += [proof.lines(1) for proof in region.proofs[:_MAX_LISTED]]
    entries += [
        [f"  {requirement} is not proved convex: it is left out, then checked at the answer"]
        for requirement in region.unproved[:_MAX_LISTED]
    ]
    unlisted = len(linear) + len(region.proofs) + len(region.unproved) - len(entries)
    lines = [line for entry in entries for line in entry] + [f"  … and {unlisted} more"] * (
        unlisted > 0
    )
    return ["Constraints:", *lines] if lines else []


def annotated_graph(model: Model) -> Any:
    """Edges run from each expression to its arguments. Nodes are numbered arguments first."""
    import networkx

    graph, instance = networkx.DiGraph(), model.instance()
    excesses = [relation.excess for c in model.constraints for relation in c.relations]
    order = trees.walk([model.expression, *excesses])
    number = {id(node): index for index, node in enumerate(order)}
    for index, node in enumerate(order):
        graph.add_node(index, **_annotations(instance, node))
        graph.add_edges_from((index, number[id(arg)]) for arg in node.args)
    graph.nodes[number[id(model.expression)]]["role"] = "objective"
    for constraint in model.constraints:
        index = len(graph)
        graph.add_node(index, label=str(constraint), role="constraint")
        graph.add_edges_from((index, number[id(r.excess)]) for r in constraint.relations)
    return graph


def _annotations(instance: Instance, node: Expression) -> dict[str, Any]:
    role = "atom" if node.args else type(node).__name__.lower()
    annotations: dict[str, Any] = {"label": str(node), "role": role, "shape": node.shape}
    if not node.has_variables:
        return annotations | {"curvature": "CONSTANT", "tags": frozenset({"constant"})}
    if instance.form_of and (form := instance.form_of(node)):
        facts = instance.facts
        tags, (lo, hi) = tags_of_form(facts, form), facts.range(form)
        annotations |= {"curvature": strongest(tags), "tags": tags}
        annotations["range"] = float(lo.min()), float(hi.max())
    return annotations
