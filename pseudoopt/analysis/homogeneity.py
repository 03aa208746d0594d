"""Positive homogeneity: f(t·x) = tᵏ·f(x) for t > 0."""

from __future__ import annotations

import numpy as np

from pseudoopt.analysis.region import Region
from pseudoopt.expressions.forms import Form, Node, nodes_of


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


def is_cone(region: Region) -> bool:
    """Whether every positive multiple of a point of the region is in it too."""
    bounds = np.concatenate([region.lower, region.upper])
    if bounds[np.isfinite(bounds)].any():
        return False
    return all(degree(piece.condition.form) is not None for piece in region.pieces)
