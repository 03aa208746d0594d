"""Splits each unknown that has a kink of its own into the parts above and below that kink."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pseudoopt.analysis.goal import find_goal
from pseudoopt.analysis.instance import Instance
from pseudoopt.analysis.region import Region
from pseudoopt.arrays import Array, filled
from pseudoopt.atoms.atom import Smoothness
from pseudoopt.atoms.linear import Identity
from pseudoopt.atoms.piecewise import Abs, Pos
from pseudoopt.forms.form import Form, Node, expanded, nodes_of, substitute
from pseudoopt.forms.graph import Graph
from pseudoopt.forms.intervals import Interval
from pseudoopt.forms.linear_maps import LinearMap


class Split(NamedTuple):
    """x = base + above − below, with no kink left in the core.

    Each feasible x has a feasible split of the same value, so a bound on `instance`'s objective is
    one on the original core.
    """

    instance: Instance
    base: Array
    columns: Array  # those that are split

    def joined(self, z: Array) -> Array:
        x = self.base + z[: self.base.size]
        x[self.columns] -= z[self.base.size :]
        return x

    def parted(self, x: Array) -> Array:
        above = x - self.base
        below = np.maximum(-above[self.columns], 0.0)
        above[self.columns] += below
        return np.concatenate([above, below])


class _Kink(NamedTuple):
    """A hinge of weight·(x[column] − place), in each row."""

    column: Array
    weight: Array
    place: Array


def split(instance: Instance) -> Split | None:
    """None unless each kink of the core is a hinge of one unknown, with one place for each."""
    if split not in instance.built:
        instance.built[split] = _built(instance)
    return instance.built[split]


def kinks_of(instance: Instance) -> tuple[dict[Node, _Kink], Array] | None:
    """The hinges, and the place of each unknown's kink or NaN."""
    if instance.goal.smoothness is not Smoothness.KINKED:
        return None
    region, kinks, places = instance.region, {}, np.full(instance.size, np.nan)
    others = [piece.condition.form for piece in region.pieces] + [r.form for r in region.unproved]
    for node in nodes_of([instance.goal.core, *others]):
        if node.is_affine or node.atom.smoothness < Smoothness.KINKED:
            continue
        if not isinstance(node.atom, Abs | Pos) or (kink := _kink(instance, node.args[0])) is None:
            return None
        known = places[kink.column]
        places[kink.column] = np.where(np.isnan(known), kink.place, known)
        if not np.array_equal(places[kink.column], kink.place):
            return None
        kinks[node] = kink
    return kinks, places


def _kink(instance: Instance, arg: Form) -> _Kink | None:
    is_short = arg.is_affine and arg.size <= 2 * instance.size
    explicit = expanded(arg) if is_short else None
    picks = explicit and explicit.terms and explicit.terms[instance.graph.unknowns].as_picks()
    if not explicit or not picks or not np.all(picks.weights):
        return None
    weight = filled(picks.weights, arg.size)
    return _Kink(picks.column_indices(), weight, -explicit.offsets() / weight + 0.0)


def _built(instance: Instance) -> Split | None:
    if (found := kinks_of(instance)) is None:
        return None
    (kinks, places), region, size = found, instance.region, instance.size
    columns, lower, upper = np.flatnonzero(~np.isnan(places)), region.lower, region.upper
    base = np.where(np.isnan(places), 0.0, np.clip(places, lower, upper))
    graph, partner = Graph(size + columns.size, Identity()), np.zeros(size, dtype=int)
    partner[columns] = size + np.arange(columns.size)

    def combination(rows: Array, column: Array, weight: Array, offset: Array) -> Form:
        coefficient = LinearMap.from_entries(offset.size, rows, column, weight)
        return Form(offset.size, {graph.unknowns: coefficient}, offset)

    signs = np.repeat([1.0, -1.0], [size, columns.size])
    whole = combination(np.append(np.arange(size), columns), np.arange(signs.size), signs, base)
    equal = {instance.graph.unknowns: whole}

    def moved(form: Form) -> Form:
        for node in nodes_of([form], equal, lambda node: node in kinks):
            if node not in kinks:
                args = [substitute(arg, equal) for arg in node.args]
                equal[node] = graph.apply(node.atom, args, node.size, node.source)
                continue
            # Bounds may keep an unknown to one side of its kink, where the slope is then the same.
            (column, weight, place), hinge = kinks[node], node.atom.value
            side = np.sign(base[column] - place)
            rates = [
                np.where(side == -way, -hinge(-way * weight), hinge(way * weight))
                for way in (1, -1)
            ]
            rows, at = np.tile(np.arange(node.size), 2), np.append(column, partner[column])
            equal[node] = combination(
                rows, at, np.concatenate(rates), hinge(weight * (base[column] - place))
            )
        return substitute(form, equal)

    floors = np.append(np.where(np.isnan(places), lower, 0.0), np.zeros(columns.size))
    bounds = Interval(floors, np.append(upper - base, (base - lower)[columns]))
    requirements = [
        replace(
            piece.requirement, form=moved(piece.condition.form), equality=piece.condition.equality
        )
        for piece in region.pieces
    ]
    requirements += [replace(r, form=moved(r.form)) for r in region.unproved]
    objective = moved(instance.goal.core)
    part = Region(graph, bounds, requirements, objective, region.prover)
    return Split(
        Instance(objective, requirements, part, find_goal(part, objective, 1)), base, columns
    )
