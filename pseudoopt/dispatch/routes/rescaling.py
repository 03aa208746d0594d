"""Moves the origin to the best point known, and takes the units from the rows around it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pseudoopt.compiler.coordinates import Layout, centred
from pseudoopt.dispatch.search import Search


def rescale(search: Search) -> bool:
    """Says whether that changed anything."""
    instance, point = search.instance, search.incumbent.point
    if instance.as_written is not None:  # logarithms have no units
        return False
    x = search.nearest if point is None else point.x
    conditions = [requirement.condition() for requirement in instance.requirements]
    layout = Layout(
        instance.graph.unknowns, [instance.objective], conditions, instance.region.own_bounds
    )
    x = np.clip(layout.origin() if x is None else x, *instance.region.own_bounds)
    sizes, old = layout.sizes(x, noise=1e-7 * instance.typical(x)), instance.coordinates
    new = centred(instance.to_user(x), sizes if old is None else sizes * old.units)
    if not np.isfinite(new).all() or (old is not None and np.array_equal(new, old)):
        return False
    search.move_to(replace(search.model.in_coordinates(new), first=instance.first or instance))
    return True
