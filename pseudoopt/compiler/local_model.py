"""A first-order model of forms near a point, which keeps their kinks."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pseudoopt.arrays import Array
from pseudoopt.atoms.atom import Smoothness
from pseudoopt.compiler.snapshot import Snapshot
from pseudoopt.forms.form import Form, Node, nodes_of, substitute
from pseudoopt.forms.graph import Graph


def local_model(
    graph: Graph, here: Snapshot, form: Form, is_convex: Callable[[Form], bool], sizes: Array
) -> Form:
    """Each smooth atom replaced by its tangent. If the rest is not convex, the plain tangent."""
    nodes = [node for node in nodes_of([form]) if not node.is_affine]
    kept = {node for node in nodes if _has_kink(graph, here, node, sizes)}
    if not kept:
        return here.tangent(form)
    models: dict[Node, Form] = {}
    for node in nodes:
        args = [substitute(arg, models) for arg in node.args]
        if node in kept or node.atom.is_linear:
            models[node] = graph.apply(node.atom, args, node.size)
            continue
        values = [here.value(arg) for arg in node.args]
        shaped = [
            value.reshape(shape)[()] for value, shape in zip(values, node.shapes, strict=True)
        ]
        jacobians = node.atom.jacobians(node.atom.forward(*shaped)[1], *shaped)
        moves = zip(args, values, jacobians, strict=True)
        slope = Form.total([arg.shifted(-value).premultiplied(j) for arg, value, j in moves])
        models[node] = slope.shifted(here.value(node.form()))
    model = substitute(form, models).pruned()
    return model if is_convex(model) else here.tangent(form)


def _has_kink(graph: Graph, here: Snapshot, node: Node, sizes: Array) -> bool:
    if node.atom.smoothness is Smoothness.POINTED and node.atom.kinks_only_at_zero:
        reach = here.spread(node.args[0], sizes).reshape(node.size, -1).max(axis=1)
        return bool((np.abs(here.value(node.form())) <= 1e-6 * reach).any())
    return node.atom.smoothness is Smoothness.KINKED
