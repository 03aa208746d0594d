"""Turns a rough direction of escape into one that the checker can test."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from pseudoopt.analysis.instance import Instance
from pseudoopt.arrays import Array, Matrix, largest
from pseudoopt.checker.witnesses import Ray
from pseudoopt.dispatch.repair import least_move
from pseudoopt.dispatch.search import Search
from pseudoopt.forms.form import Form, expanded, nodes_of

_NEGLIGIBLE = (1e-9, 1e-5, 3e-3)  # shares of a row's terms, each tried in turn


def offer_direction(search: Search, rough: Array, earlier: Sequence[Array] = ()) -> Array | None:
    """Offer rays from the best point, and return the direction of one that proves something."""
    point = search.incumbent.answer or search.incumbent.point
    for direction in straightened(search.instance, rough) if point else ():
        search.budget.check_time()
        base = search.inside if search.inside is not None else point.x  # type: ignore[union-attr]
        if search.incumbent.offer(Ray(base, [*earlier, direction])):
            return direction
    return None


def straightened(instance: Instance, rough: Array) -> Iterator[Array]:
    """The direction, with each affine row that it all but keeps constant kept exactly so."""
    sizes, (lower, upper) = instance.sizes, instance.programs.bounds
    if not 0 < (length := largest(rough / sizes)) < np.inf:
        return
    rough, (matrix, is_equality, is_limit) = rough / length, _affine_rows(instance)
    spans, seen = abs(matrix) @ sizes, set()
    for share in _NEGLIGIBLE:
        is_blocked = ((rough < 0) & (lower > -np.inf)) | ((rough > 0) & (upper < np.inf))
        direction = np.where(is_blocked | (np.abs(rough) <= share * sizes), 0.0, rough)
        slopes = matrix @ direction
        is_level = is_equality | (np.abs(slopes) <= share * spans) | (is_limit & (slopes > 0))
        if (key := (is_level.tobytes(), (direction != 0).tobytes())) in seen:
            continue
        seen.add(key)
        rows = matrix[np.flatnonzero(is_level)]
        for _ in range(3 * bool(is_level.any())):
            direction = direction + least_move(rows, -(rows @ direction), sizes * (direction != 0))
            direction[np.abs(direction) <= 1e-12 * sizes] = 0.0
        if largest(direction / sizes) > 1e-3:
            yield direction


def _affine_rows(instance: Instance) -> tuple[Matrix, Array, Array]:
    """The linear part of each condition and argument; which are equalities, and which limits."""
    if _affine_rows not in instance.built:
        programs, unknowns = instance.programs, instance.graph.unknowns
        outer = [
            programs.rewritten(instance.goal.core),
            *(r.form for r in instance.region.unproved),
        ]
        nodes = nodes_of([*outer, *(condition.form for condition in programs.conditions)])
        listed = [(form, equality, form.is_affine) for form, equality in programs.conditions]
        listed += [(arg, False, False) for n in nodes if not n.is_affine for arg in n.args]
        listed += [(r.form, False, False) for r in instance.region.unproved]
        forms, roles = (
            [
                Form(
                    1,
                    {unknowns: unknowns.form().take(np.zeros(1, int)).terms[unknowns].scaled(0.0)},
                )
            ],
            [(False, False)],
        )
        for form, is_equality, is_limit in listed:
            linear = expanded(form.only([node for node in form.terms if node.is_affine]))
            if linear is not None and linear.terms:
                forms.append(linear)
                roles += [(is_equality, is_limit)] * form.size
        matrix = Form.stack(forms).terms[unknowns].matrix(unknowns.size)
        instance.built[_affine_rows] = matrix, *np.array(roles).T
    return instance.built[_affine_rows]
