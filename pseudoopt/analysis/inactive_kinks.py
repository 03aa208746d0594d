"""Removes the kinks that the feasible set never reaches, and the terms that cancelled."""

from __future__ import annotations

import numpy as np

from pseudoopt.analysis.facts import Facts
from pseudoopt.atoms.atom import Smoothness
from pseudoopt.atoms.linear import row_sums
from pseudoopt.forms.form import Form, Node, nodes_of, substitute


def without_inactive_kinks(facts: Facts, form: Form) -> Form:
    """A form equal to `form` on the feasible set. It is `form` itself if nothing changes."""
    if form.is_affine:
        return form
    nodes = [node for node in nodes_of([form]) if not node.is_affine]
    if all(node.atom.smoothness != Smoothness.KINKED for node in nodes):
        return form.pruned()
    changed: dict[Node, Form] = {}

    def updated(old: Form) -> Form:
        return old if old.is_affine else substitute(old, changed).pruned()

    for node in nodes:
        args, slopes = [updated(arg) for arg in node.args], None
        if node.atom.smoothness == Smoothness.KINKED:
            slopes = node.atom.linear_piece(facts.argument_ranges(args, node.shapes))
        if slopes is not None:
            linear = args[0].scaled(np.ravel(slopes))
            if linear.size > node.size:
                linear = row_sums(linear, np.arange(linear.size).reshape(node.size, -1))
            changed[node] = linear
        elif any(new is not old for new, old in zip(args, node.args, strict=True)):
            changed[node] = facts.graph.apply(node.atom, args, node.size, node.source)
    return updated(form)
