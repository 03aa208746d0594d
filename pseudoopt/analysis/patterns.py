"""Recognises the shapes that the rules speak of. Nothing here draws on the feasible set."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from pseudoopt.arrays import Array, filled
from pseudoopt.atoms.linear import Identity
from pseudoopt.forms.form import Form, Node, substitute
from pseudoopt.forms.graph import Graph
from pseudoopt.tolerances import CANCELLATION

_MAX_GROUPED_NODES = 500
_MAX_SEPARATE_ROWS = 200


class Term(NamedTuple):
    """A form that is weight·atom(args) + offset, entry by entry, with no zero weight."""

    node: Node
    args: tuple[Form, ...]
    weight: Array
    offset: Array

    @property
    def atom(self) -> Any:
        return self.node.atom

    def shapes(self) -> tuple[tuple[int, ...], ...]:
        return self.atom.argument_shapes(self.weight.size, self.args)


def single_term(graph: Graph, form: Form) -> Term | None:
    if len(form.terms) != 1:
        return None
    ((node, coefficient),) = form.terms.items()
    picks = None if node.is_affine else coefficient.as_picks()
    if picks is None or not np.all(picks.weights):
        return None
    args = arguments_at(graph, node, picks.column_indices())
    return Term(node, args, filled(picks.weights, form.size), form.offsets())


def arguments_at(graph: Graph, node: Node, rows: Array) -> tuple[Form, ...]:
    if not node.atom.is_rowwise:
        return node.args
    args = graph.arguments_at(node, rows)
    return tuple(_unwrapped(arg) if arg.size == 1 else arg for arg in args)


def _unwrapped(form: Form) -> Form:
    held = {node: node.args[0] for node in form.terms if isinstance(node.atom, Identity)}
    return substitute(form, held)


def row_groups(form: Form) -> list[Array]:
    """The rows, grouped by which nodes they use."""
    if form.size == 1:
        return [np.zeros(1, dtype=int)]
    if len(form.terms) > _MAX_GROUPED_NODES:
        return list(np.arange(form.size)[:, None])
    used = np.zeros((form.size, len(form.terms)), dtype=bool)
    for position, coefficient in enumerate(form.terms.values()):
        row, _, weight = coefficient.entries()
        used[row[weight != 0], position] = True
    labels = np.unique(used, axis=0, return_inverse=True)[1].ravel()
    return [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]


def smaller_groups(form: Form) -> list[Array]:
    """A way to take the form apart: by the nodes used, or else row by row if they are few."""
    groups = row_groups(form)
    if len(groups) > 1:
        return groups
    return list(np.arange(form.size)[:, None]) if 1 < form.size <= _MAX_SEPARATE_ROWS else []


def summands_of(form: Form) -> list[tuple[Node, Array, Array, Array]] | None:
    """Each node with its rows, columns and weights, if no weight and no offset is negative."""
    if np.min(form.offset) < 0 or any(c.weight_span()[0] < 0 for c in form.terms.values()):
        return None
    listed = [(node, *_live_entries(coefficient)) for node, coefficient in form.terms.items()]
    return [each for each in listed if each[1].size]


def by_row_length(graph: Graph, atom: Any, entries: Form, owner: Array, size: int) -> Form | None:
    """A reduction of the entries that each row owns. A row of one entry is that entry."""
    counts, order = np.bincount(owner, minlength=size), np.argsort(owner, kind="stable")
    if not counts.all():
        return None
    parts, homes, starts = [], [], counts.cumsum() - counts
    for length in np.unique(counts):
        rows = np.flatnonzero(counts == length)
        own = entries.take(order[starts[rows, None] + np.arange(length)].ravel()).pruned()
        parts.append(own if length == 1 else graph.apply(atom, [own], rows.size))
        homes.append(rows)
    return Form.stack(parts).take(np.argsort(np.concatenate(homes))) if parts[1:] else parts[0]


def proportion(form: Form, base: Form, with_offset: bool = False) -> Array | None:
    """The factor for each row by which `base`'s terms give `form`'s, if there is one."""
    if form.terms.keys() != base.terms.keys() or form.size != base.size or not form.terms:
        return None
    if with_offset and np.array_equal(form.offset, -base.offset) and _are_opposite(form, base):
        return np.full(form.size, -1.0)
    factor, largest = np.zeros(form.size), np.zeros(form.size)
    pairs = []
    for node, coefficient in base.terms.items():
        (row, column, weight), mine = _live_entries(coefficient), _live_entries(form.terms[node])
        if not (np.array_equal(row, mine[0]) and np.array_equal(column, mine[1])):
            return None
        pairs.append((row, weight, mine[2]))
        factor[row], largest[row] = mine[2] / weight, 1.0
    if with_offset:
        pairs.append((np.arange(form.size), base.offsets(), form.offsets()))
    is_exact = all(
        (np.abs(mine - factor[row] * weight) <= CANCELLATION * np.abs(mine)).all()
        for row, weight, mine in pairs
    )
    return factor if is_exact and largest.all() else None


def _are_opposite(form: Form, base: Form) -> bool:
    """A common case, which needs no list of entries."""
    return all(c.scaled(-1.0).equals(base.terms[node]) for node, c in form.terms.items())


def _live_entries(coefficient: Any) -> tuple[Array, Array, Array]:
    row, column, weight = coefficient.entries()
    live = weight != 0
    return row[live], column[live], weight[live]
