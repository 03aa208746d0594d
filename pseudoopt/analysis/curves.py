"""Rules 7 and 8: a function of one argument, or its perspective, from its second derivative."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from pseudoopt.analysis.signs import Signs
from pseudoopt.arrays import Array, Numeric, filled
from pseudoopt.atoms.curves import Perspective, slopes_of
from pseudoopt.budget import budget_in_force
from pseudoopt.forms.form import Form, Node
from pseudoopt.forms.formulas import ARGUMENT, LOG_SCALE, SCALE, Algebra, Formula, NoFormula
from pseudoopt.forms.graph import Graph
from pseudoopt.forms.intervals import Interval
from pseudoopt.forms.linear_maps import LinearMap
from pseudoopt.tolerances import CANCELLATION

if TYPE_CHECKING:
    from pseudoopt.analysis.facts import Facts

ONE_ARGUMENT = "it is a function of one argument, whose second derivative keeps its sign there"
PERSPECTIVE = "it is a perspective y·g(x / y), and the second derivative of g keeps its sign"

_MAX_ATOMS = 40  # in one formula
_MAX_REPEATS = 6  # of one node in a row
_MAX_GROUPED_NODES, _MAX_PATTERNS = 200, 50


class _Sum(NamedTuple):
    """A leaf or a constant, plus weighted atoms of further sums."""

    leaf: int | None
    constant: Numeric
    terms: list[tuple[Array, Any, list[_Sum]]]


class _Tree:
    """A form, row by row, as atoms that have formulas. Whatever else it holds is in `leaves`."""

    def __init__(self, graph: Graph, form: Form) -> None:
        self._graph, self._atoms_left = graph, _MAX_ATOMS
        self.leaves: list[Form] = []
        self.root = self._parsed(form)

    def _parsed(self, form: Form) -> _Sum:
        form, others, terms = form.pruned(), [], []
        for node, coefficient in form.terms.items():
            layers = _layers(coefficient) if _has_formula(node) else None
            if layers is None:
                others.append(node)
            for columns, weights in layers or ():
                self._atoms_left -= 1
                if self._atoms_left < 0:
                    raise NoFormula
                args = self._graph.arguments_at(node, columns)
                terms.append((weights, node.atom, [self._parsed(arg) for arg in args]))
        if not others:
            return _Sum(None, form.offset, terms)
        self.leaves.append(form.only(others, form.offset) if terms else form)
        return _Sum(len(self.leaves) - 1, 0.0, terms)

    def formula(self, leaves: list[Formula], part: _Sum) -> Formula:
        total = (
            leaves[0].algebra.constant(part.constant) if part.leaf is None else leaves[part.leaf]
        )
        for weights, atom, args in part.terms:
            total = total + atom.formula(*[self.formula(leaves, arg) for arg in args]) * weights
        return total


def _has_formula(node: Node) -> bool:
    return not node.is_affine and hasattr(node.atom, "formula")


def _layers(coefficient: LinearMap) -> list[tuple[Array, Array]] | None:
    """The columns and weights of each row's first entry, of its second, and so on."""
    row, column, weight = coefficient.entries()
    live = np.flatnonzero(weight)
    counts = np.bincount(row[live], minlength=coefficient.rows)
    if counts.min() != counts.max() or counts[0] > _MAX_REPEATS:
        return None
    layers = live[np.argsort(row[live], kind="stable")].reshape(coefficient.rows, -1).T
    return [(column[layer], weight[layer]) for layer in layers]


def _directions(leaves: list[Form]) -> Array:
    """For each leaf and row, a number that its multiples share. It only guides the search."""
    probes: dict[Node, Array] = {}
    random, found = np.random.default_rng(0), []
    for leaf in leaves:
        total = np.zeros((leaf.size, 2))
        for node, coefficient in leaf.terms.items():
            if node not in probes:
                probes[node] = random.uniform(1, 2, (node.size, 2))
            total += coefficient.apply(probes[node])
        found.append(np.round(np.arctan(total[:, 0] / total[:, 1]), 11))
    return np.array(found)


def as_curve(facts: Facts, form: Form) -> tuple[Form, str] | None:
    """An equal form in which each row is a multiple of one convex atom, and the rule."""
    try:
        tree = _Tree(facts.graph, form)
    except NoFormula:
        return None
    if not (tree.leaves and tree.root.terms):
        return None
    for scale in _scales(facts, tree.leaves):
        budget_in_force().check_time()
        try:
            equal = _proved(facts, tree, scale)
        except NoFormula:
            continue
        if equal is not None:
            return equal, PERSPECTIVE if scale.terms else ONE_ARGUMENT
    return None


def _scales(facts: Facts, leaves: list[Form]) -> Iterator[Form]:
    """What could be the y of y·g(x / y)."""
    directions = _directions(leaves)
    if (directions == directions[0]).all():
        yield Form.constant(1.0, leaves[0].size)
        return
    for index in np.sort(np.unique(directions, axis=0, return_index=True)[1])[:3]:
        if sign := facts.range(leaves[index]).sign():
            yield leaves[index].scaled(sign)


def of_one_argument(facts: Facts, form: Form) -> Iterator[tuple[Form, Formula, Interval, Signs]]:
    """The form as g(u), on ever narrower ranges of u."""
    tree = _Tree(facts.graph, form)
    if tree.leaves and tree.root.terms and not np.ptp(_directions(tree.leaves), axis=0).any():
        yield from _on_ranges(facts, tree, Form.constant(1.0, form.size))


def _on_ranges(
    facts: Facts, tree: _Tree, scale: Form
) -> Iterator[tuple[Form, Formula, Interval, Signs]]:
    """The u and g of scale·g(u / scale), with each range of u / scale on which g is smooth."""
    argument, shares = _in_two_forms(tree.leaves, scale)
    algebra = Algebra(scale.size)
    ratio, unit = algebra.symbol(ARGUMENT), algebra.symbol(SCALE) if scale.terms else 1.0
    g = tree.formula([(ratio * a + b) * unit for a, b in shares], tree.root)
    if scale.terms:
        degree, g = g.without_scale()
        if degree != 1 or any(LOG_SCALE in dict(monomial) for monomial in g.terms):
            return
    g.derivative().derivative()  # which lists the poles of the slopes too
    tried: Any = None
    for range_of in (facts.range, facts.ranges.narrowest):
        reach, inverse = Interval.whole(scale.size), range_of(scale).reciprocal()
        for leaf, (a, b) in zip(tree.leaves, shares, strict=True):
            lo, hi = range_of(leaf).times(inverse)
            ends = np.where(a != 0, [(lo - b) / a, (hi - b) / a], np.nan)
            reach = reach.meet(*Interval.spanning(*ends))
        is_new, tried, signs = not np.array_equal(reach, tried), reach, Signs(algebra, reach)
        if is_new and (reach.lo <= reach.hi).all() and signs.are_smooth():
            yield argument, g, reach, signs


def _proved(facts: Facts, tree: _Tree, scale: Form) -> Form | None:
    for argument, g, reach, signs in _on_ranges(facts, tree, scale):
        convex, concave = signs.weak(g.derivative().derivative())
        if (convex | concave).all():
            sides = np.where(convex, 1.0, -1.0)
            args = [argument, scale, Form.constant(np.arange(1.0, scale.size + 1))]
            nothing = np.zeros(scale.size, dtype=bool)
            trends = [
                (nothing, nothing) if arg.is_affine else signs.weak(slope)
                for arg, slope in zip(args, slopes_of(g * sides), strict=False)
            ]
            return facts.graph.apply(Perspective(g * sides, reach, trends), args).scaled(sides)
    return None


def _in_two_forms(leaves: list[Form], scale: Form) -> tuple[Form, list[tuple[Array, Array]]]:
    """A leaf u, and for each leaf the a and b with which it is a·u + b·scale."""
    owner, table = _aligned([scale, *leaves])
    along_scale, rests, terms = _reduced(table[1:], np.abs(table[1:]), table[0], owner)
    chosen = next((i for i, rest in enumerate(rests) if np.bincount(owner, rest != 0).all()), None)
    if chosen is None:
        raise NoFormula
    a, left_over, _ = _reduced(rests, terms, rests[chosen], owner)
    if left_over.any():
        raise NoFormula
    b = along_scale - a * along_scale[chosen]
    b[np.abs(b) <= CANCELLATION * np.abs(along_scale)] = 0.0
    return leaves[chosen], list(zip(a, b, strict=True))


def _aligned(forms: list[Form]) -> tuple[Array, Array]:
    """The row of each offset or weight that any of the forms stores, and its value in each form."""
    nodes = list(dict.fromkeys(node for form in forms for node in form.terms))
    *starts, width = np.cumsum([1, *(node.size for node in nodes)])
    start_of, listed = dict(zip(nodes, starts, strict=True)), []
    for index, form in enumerate(forms):
        listed.append((np.full(form.size, index), np.arange(form.size) * width, form.offsets()))
        for node, coefficient in form.terms.items():
            row, column, weight = coefficient.entries()
            listed.append((np.full(row.size, index), row * width + start_of[node] + column, weight))
    source, place, weight = map(np.concatenate, zip(*listed, strict=True))
    places, at = np.unique(place, return_inverse=True)
    table = np.bincount(source * places.size + at, weight, len(forms) * places.size)
    return places // width, table.reshape(len(forms), -1)


def _reduced(table: Array, terms: Array, base: Array, owner: Array) -> tuple[Array, Array, Array]:
    """One step of elimination in each row: the factors, what is left, and its absolute terms."""
    pivots = np.lexsort((np.abs(base), owner))[np.bincount(owner).cumsum() - 1]
    factors = table[:, pivots] / base[pivots]
    if not np.isfinite(factors).all():
        raise NoFormula
    taken = factors[:, owner] * base
    rest, terms = table - taken, terms + np.abs(taken)
    return factors, np.where(np.abs(rest) > CANCELLATION * terms, rest, 0.0), terms


def with_curves_merged(facts: Facts, form: Form) -> tuple[Form, str] | None:
    """An equal form, in which terms that share their arguments and disagree have become curves."""
    nodes = [node for node in form.terms if _has_formula(node)]
    if not 0 < len(nodes) <= _MAX_GROUPED_NODES:
        return None
    directions = {}
    for node in nodes:
        try:
            leaves = _Tree(facts.graph, node.form()).leaves
        except NoFormula:
            continue
        if leaves:
            directions[node] = _directions(leaves)
    alone = {node: own[:1] for node, own in directions.items() if (own == own[0]).all()}
    for chosen in [alone, directions][: 1 + (len(alone) < len(directions))]:
        merged = _merged(facts, form, chosen) if chosen else None
        if merged is not None and facts.curvature_of_sum(merged[0]).is_known():
            return merged
    return None


def _merged(facts: Facts, form: Form, directions: dict[Node, Array]) -> tuple[Form, str] | None:
    nodes, listed, links, count = list(directions), [], [], 0
    for place, node in enumerate(nodes):
        entries = form.terms[node].entries()
        row, column, weight = (part[entries[2] != 0] for part in entries)
        convex, concave = (
            filled(m, node.size)[column] for m in facts.curvature_of_sum(node.form())
        )
        sides = np.where(weight > 0, [convex, concave], [concave, convex])
        listed.append((np.full(row.size, place), row, column, weight, *sides))
        links += [(count + np.arange(row.size), row, own[column]) for own in directions[node]]
        count += row.size
    owner, row, column, weight, convex, concave = map(np.concatenate, zip(*listed, strict=True))
    if not count:
        return None
    group = _linked(count, *map(np.concatenate, zip(*links, strict=True)))
    disagrees = (np.bincount(group, ~convex) > 0) & (np.bincount(group, ~concave) > 0)
    table = np.zeros((disagrees.size, len(nodes)), dtype=int)
    np.add.at(table, (group, owner), 1)
    wanted = np.flatnonzero(disagrees & (table.sum(axis=1) > 1))
    patterns, kinds = np.unique(table[wanted], axis=0, return_inverse=True)
    if not 0 < len(patterns) <= _MAX_PATTERNS:
        return None

    def gathered(size: int, rows: Array, is_chosen: Array) -> Form:
        picks = {nodes[p]: is_chosen & (owner == p) for p in np.unique(owner[is_chosen])}
        maps = (
            LinearMap.from_entries(size, rows[at], column[at], weight[at]) for at in picks.values()
        )
        return Form(size, dict(zip(picks, maps, strict=True)))

    parts, is_left, rule = [], np.ones(count, dtype=bool), ""
    home = np.zeros(disagrees.size, dtype=int)
    home[group] = row
    for kind in range(len(patterns)):
        groups = wanted[kinds.ravel() == kind]
        is_member = np.isin(group, groups)
        found = as_curve(facts, gathered(groups.size, np.searchsorted(groups, group), is_member))
        if found is not None:
            back = home[groups], np.arange(groups.size), np.ones(groups.size)
            parts.append(found[0].mapped(LinearMap.from_entries(form.size, *back)))
            is_left, rule = is_left & ~is_member, found[1]
    others = form.only([node for node in form.terms if node not in directions], form.offset)
    return (
        (Form.total([others, gathered(form.size, row, is_left), *parts]), rule) if parts else None
    )


def _linked(count: int, entry: Array, row: Array, direction: Array) -> Array:
    """A label for each entry, shared by those of one row that have a direction in common."""
    keys = np.unique(row + 1j * direction, return_inverse=True)[1]
    size = count + keys.max() + 1
    edges = scipy.sparse.csr_array((np.ones(entry.size), (entry, count + keys)), (size, size))
    return scipy.sparse.csgraph.connected_components(edges, directed=False)[1][:count]
