"""Builds the cheapest projection for bounds, linear rows and curved blocks together."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from pseudoopt.arrays import Array, dense
from pseudoopt.errors import InnerSolverError
from pseudoopt.sets.affine import AffineSubspace
from pseudoopt.sets.balls import EuclideanBall, TaxicabBall
from pseudoopt.sets.box import Box, box_support
from pseudoopt.sets.box_row import BoxRow
from pseudoopt.sets.boxed_taxicab import BoxedTaxicabBall
from pseudoopt.sets.convex_set import ConvexSet
from pseudoopt.sets.cut import CutSet
from pseudoopt.sets.long_short import LongShortSet
from pseudoopt.sets.polyhedron import Polyhedron
from pseudoopt.sets.product import ProductSet
from pseudoopt.sets.simplex import Simplex

_MAX_DENSE_CUT_ENTRIES = 20_000_000


class Curved(NamedTuple):
    """A set on some entries, and the box that it is known to lie in."""

    entries: Array
    shape: ConvexSet
    lower: Array
    upper: Array


def assemble(polyhedron: Polyhedron, curved: Sequence[Curved], max_cuts: int) -> ConvexSet | None:
    """The set, or None if it has no fast projection. Raises if a block is plainly empty."""
    size, count = polyhedron.size, polyhedron.limits.size
    result: ConvexSet | None
    if not curved and (count == 0 or (count == 1 and polyhedron.row(0).all())):
        result = _one_row(polyhedron) if count else Box(polyhedron.lower, polyhedron.upper)
    else:
        factors = _factors(polyhedron, curved, max_cuts)
        result = None if factors is None else _product(factors, polyhedron, size)
    if result is not None and not curved:
        result.polyhedron = polyhedron
    return result


def budget_envelope(polyhedron: Polyhedron) -> tuple[ConvexSet, int | None]:
    """A closed form that contains the polyhedron, and the one row that it keeps, if any."""
    if polyhedron.limits.size:
        lengths = np.bincount(polyhedron.entries()[0], minlength=polyhedron.limits.size)
        chosen = int(np.argmax(lengths * (1 + polyhedron.is_equality)))
        columns = np.flatnonzero(polyhedron.row(chosen))
        boxed = Polyhedron(
            *polyhedron.implied_box, polyhedron.rows, polyhedron.limits, polyhedron.is_equality
        )
        factor = columns, _one_row(boxed.part(np.array([chosen]), columns))
        return _product([factor], boxed, polyhedron.size), chosen
    return Box(polyhedron.lower, polyhedron.upper), None


def _product(factors: list[tuple[Array, ConvexSet]], box: Polyhedron, size: int) -> ConvexSet:
    """The factors, with the box on whatever entries they leave."""
    if len(factors) == 1 and np.array_equal(factors[0][0], np.arange(size)):
        return factors[0][1]
    is_left = np.ones(size, dtype=bool)
    for entries, _ in factors:
        is_left[entries] = False
    if is_left.any():
        factors = [*factors, (np.flatnonzero(is_left), Box(box.lower[is_left], box.upper[is_left]))]
    return ProductSet(factors)


def _components(polyhedron: Polyhedron, curved: Sequence[Curved]) -> list[list[int]]:
    """Groups of constraints that share entries. The curved ones are numbered after the rows."""
    count = polyhedron.limits.size
    row, column, _ = polyhedron.entries()
    user = np.concatenate(
        [row, *(np.full(c.entries.size, count + i) for i, c in enumerate(curved))]
    )
    column = np.concatenate([column, *(c.entries for c in curved)])
    # One user of each entry stands for it, which keeps the entries themselves out of the graph.
    total = count + len(curved)
    keeper = np.zeros(polyhedron.size, dtype=int)
    keeper[column] = user
    is_shared = user != keeper[column]
    if not is_shared.any():
        return [[index] for index in range(total)]
    if np.bincount(user).max() == np.count_nonzero(np.bincount(column)) and not curved:
        return [list(range(total))]  # one row touches all that the others do
    links = np.ones(np.count_nonzero(is_shared)), (user[is_shared], keeper[column[is_shared]])
    labels = connected_components(scipy.sparse.csr_array(links, (total, total)), directed=False)[1]
    groups = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    return [group.tolist() for group in groups]


def _factors(
    polyhedron: Polyhedron, curved: Sequence[Curved], max_cuts: int
) -> list[tuple[Array, ConvexSet]] | None:
    count, (row, column, weight) = polyhedron.limits.size, polyhedron.entries()
    factors, lone_rows, lone_curved = [], [], []
    for component in _components(polyhedron, curved):
        rows = np.array([index for index in component if index < count], dtype=int)
        blocks = [curved[index - count] for index in component if index >= count]
        blocks = [_within_box(block, polyhedron) for block in blocks]
        if any(not _is_inside_box(block, polyhedron) for block in blocks):
            return None
        if len(component) == 1:
            lone_rows += list(rows)
            lone_curved += blocks
            continue
        columns = np.unique(
            np.concatenate([column[np.isin(row, rows)], *(b.entries for b in blocks)])
        )
        local = [b._replace(entries=np.searchsorted(columns, b.entries)) for b in blocks]
        joined = _joined(polyhedron.part(rows, columns), local, max_cuts)
        if joined is None:
            return None
        factors.append((columns, joined))
    lengths = np.bincount(row, minlength=count)
    for length in np.unique(lengths[lone_rows]):
        alike = np.array(lone_rows)[lengths[lone_rows] == length]
        alike.sort()
        mine = np.isin(row, alike)
        columns = column[mine].reshape(alike.size, length)
        if alike.size == 1:
            factors.append((columns[0], _one_row(polyhedron.part(alike, columns[0]))))
        else:
            weights = weight[mine].reshape(columns.shape)
            factors.append((columns.ravel(), _box_rows(polyhedron, alike, columns, weights)))
    return factors + _batched(lone_curved)


def _within_box(block: Curved, box: Polyhedron) -> Curved:
    """The block cut by the box, where that has a closed form too."""
    entries, ball, least, most = block
    if not isinstance(ball, TaxicabBall) or len(ball.center) > 1:
        return block
    lower, upper = box.lower[entries], box.upper[entries]
    boxed = BoxedTaxicabBall(ball.center[0], ball.radius.item(), ball.weights[0], lower, upper)
    return Curved(entries, boxed, np.maximum(least, lower), np.minimum(most, upper))


def _is_inside_box(block: Curved, box: Polyhedron) -> bool:
    lower, upper = box.lower[block.entries], box.upper[block.entries]
    return bool((block.lower >= lower).all() and (block.upper <= upper).all())


def _batched(blocks: Sequence[Curved]) -> list[tuple[Array, ConvexSet]]:
    """The blocks as factors, with balls of one dimension projected in one call."""
    factors = []
    balls: dict[int, list[tuple[Array, EuclideanBall]]] = {}
    for entries, shape, _, _ in blocks:
        if isinstance(shape, EuclideanBall):
            balls.setdefault(shape.center.shape[1], []).append((entries, shape))
        else:
            factors.append((entries, shape))
    for alike in balls.values():
        centers = np.vstack([ball.center for _, ball in alike])
        radii = np.vstack([ball.radius for _, ball in alike])
        factors.append((np.concatenate([e for e, _ in alike]), EuclideanBall(centers, radii)))
    return factors


def _joined(polyhedron: Polyhedron, blocks: Sequence[Curved], max_cuts: int) -> ConvexSet | None:
    count, size = polyhedron.limits.size, polyhedron.size
    box = Box(polyhedron.lower, polyhedron.upper)
    if not blocks and box.is_whole_space and polyhedron.is_equality.all():
        return AffineSubspace(polyhedron.rows, polyhedron.limits)
    if len(blocks) == count == 1 and (long_short := _long_short(polyhedron, blocks[0])):
        return long_short
    taken = np.concatenate([np.zeros(0, dtype=int), *(block.entries for block in blocks)])
    too_many = count > max_cuts or count * size > _MAX_DENSE_CUT_ENTRIES
    if too_many or np.unique(taken).size < taken.size:
        return None
    cuts = dense(polyhedron.rows), polyhedron.limits, polyhedron.is_equality
    if blocks:
        return CutSet(_product(_batched(blocks), polyhedron, size), *cuts)
    envelope, kept = budget_envelope(polyhedron)
    return CutSet(box, *cuts, envelope, np.arange(count) == kept)


def _long_short(polyhedron: Polyhedron, block: Curved) -> ConvexSet | None:
    """An ℓ1 ball and a budget on the same entries, each with equal weights."""
    ball, row = block.shape, polyhedron.row(0)
    if not isinstance(ball, BoxedTaxicabBall) or not polyhedron.is_equality[0]:
        return None
    if (
        not np.array_equal(block.entries, np.arange(row.size))
        or np.ptp(row)
        or np.ptp(ball.weights)
    ):
        return None
    total, radius = polyhedron.limits[0] / row[0], ball.radius / ball.weights[0]
    try:
        return LongShortSet(ball.center, radius, total, polyhedron.lower, polyhedron.upper)
    except InnerSolverError:
        return None


def _one_row(polyhedron: Polyhedron) -> ConvexSet:
    row, limit = polyhedron.row(0), float(polyhedron.limits[0])
    is_equality, weight = bool(polyhedron.is_equality[0]), float(row[0])
    total = limit / weight
    if (
        total > 0
        and (is_equality or weight > 0)
        and (row == weight).all()
        and not polyhedron.lower.any()
        and polyhedron.upper.min() >= total
    ):
        return Simplex(row.size, total, solid=not is_equality)
    return _box_rows(polyhedron, np.zeros(1, dtype=int), np.arange(row.size)[None], row[None])


def _box_rows(polyhedron: Polyhedron, rows: Array, columns: Array, weights: Array) -> BoxRow:
    lower, upper = polyhedron.lower[columns], polyhedron.upper[columns]
    most = polyhedron.limits[rows]
    least = np.where(polyhedron.is_equality[rows], most, -np.inf)
    slack = 1e-12 * (np.abs(most) + np.vecdot(np.abs(weights), np.abs(np.clip(0.0, lower, upper))))
    lowest, highest = -box_support(-weights, lower, upper), box_support(weights, lower, upper)
    if (lowest > most + slack).any() or (highest < least - slack).any():
        raise InnerSolverError("a linear row cannot be met within the bounds")
    return BoxRow(lower, upper, weights, least, most)
