"""Atoms that were written out in simpler ones: soft maxima, p-norms and geometric means."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pseudoopt.analysis import logarithms
from pseudoopt.analysis.patterns import Term, by_row_length
from pseudoopt.arrays import Array
from pseudoopt.atoms.exponential import Exp, Log, Logistic, LogOnePlus, LogSumExp
from pseudoopt.atoms.means import GeometricMean
from pseudoopt.atoms.norms import PNorm
from pseudoopt.atoms.piecewise import Abs
from pseudoopt.atoms.powers import Power
from pseudoopt.forms.form import Form, Node
from pseudoopt.tolerances import CANCELLATION

if TYPE_CHECKING:
    from pseudoopt.analysis.facts import Facts

_MAX_DISTINCT_ROWS = 50


def _summands(form: Form) -> list[tuple[Node, Array, Array, Array]] | None:
    """Each node with its entries, if no weight and no offset is negative."""
    if np.min(form.offset) < 0 or any(c.weight_span()[0] < 0 for c in form.terms.values()):
        return None
    listed = [(node, *coefficient.entries()) for node, coefficient in form.terms.items()]
    return [(n, row[w > 0], column[w > 0], w[w > 0]) for n, row, column, w in listed if w.any()]


def soft_maximum(facts: Facts, node: Node) -> Form | None:
    """The logarithm of a sum of exponentials and a constant."""
    graph, inner = facts.graph, node.args[0].shifted(float(isinstance(node.atom, LogOnePlus)))
    if not all(isinstance(n.atom, Exp) for n in inner.terms) or not (summands := _summands(inner)):
        return None
    parts = [graph.arguments_at(n, column)[0].shifted(np.log(w)) for n, _, column, w in summands]
    owners, constants = [row for _, row, _, _ in summands], inner.offsets()
    if constants.all() and len(parts) == 1 and np.array_equal(owners[0], np.arange(node.size)):
        logs = np.log(constants)
        return graph.apply(Logistic(), [parts[0].shifted(-logs)], source=node.source).shifted(logs)
    if (rows := np.flatnonzero(constants)).size:
        parts, owners = [*parts, Form.constant(np.log(constants[rows]))], [*owners, rows]
    return by_row_length(graph, LogSumExp(), Form.stack(parts), np.concatenate(owners), node.size)


def norm_of_powers(facts: Facts, node: Node) -> Form | None:
    """A power of a sum of p-th powers, as a power of a p-norm."""
    graph, inner = facts.graph, node.args[0]
    exponents = {n.atom.p if isinstance(n.atom, Power) else None for n in inner.terms}
    if len(exponents) != 1 or (p := exponents.pop()) is None or not (summands := _summands(inner)):
        return None
    parts, owners = [], [row for _, row, _, _ in summands]
    for power, _, column, weight in summands:
        (base,) = graph.arguments_at(power, column)
        if not (power.atom.is_even and p > 1) and facts.range(base).lo.min() < 0:
            return None
        parts.append((_without_abs(facts, base) if p > 1 else base).scaled(weight ** (1 / p)))
    if (rows := np.flatnonzero(inner.offsets())).size:
        parts, owners = [*parts, Form.constant(inner.offsets()[rows] ** (1 / p))], [*owners, rows]
    owner = np.concatenate(owners)
    if np.bincount(owner, minlength=node.size).min() < 2:
        return None
    norm = by_row_length(graph, PNorm(p), Form.stack(parts), owner, node.size)
    return norm and raised(facts, norm, p * node.atom.p)


def _without_abs(facts: Facts, form: Form) -> Form:
    """A norm takes absolute values itself, and is smoother without them."""
    if len(form.terms) == 1 and not form.has_offset():
        ((node, coefficient),) = form.terms.items()
        if isinstance(node.atom, Abs) and coefficient.is_pick:
            return node.args[0].mapped(coefficient)
    return form


def raised(facts: Facts, base: Form, p: float) -> Form:
    """A nonnegative form to a power. One that is a multiple of ½ but for rounding is that."""
    nearest = round(2 * p) / 2
    p = nearest if abs(p - nearest) <= CANCELLATION * abs(p) else float(p)
    return base if p == 1 else facts.graph.apply(Power(p, positive=True), [base])


def mean_of_factors(facts: Facts, node: Node) -> Form | None:
    """A product of powers that all have one sign, as a power of a geometric mean."""
    whole = Term(node, node.args, np.ones(node.size), np.zeros(node.size))
    found = logarithms.logarithm(facts, whole, splits_roots=True)
    if found is None or not all(isinstance(n.atom, Log) for n in found[0].pruned().terms):
        return None
    logs, signs = found[0].pruned(), found[1]
    factors = weighted_factors(facts, logs)
    if factors is None:
        return None
    bases, row, exponent = factors
    counts, order = np.bincount(row, minlength=node.size), np.argsort(row, kind="stable")
    if counts.min() != counts.max() or counts[0] < 2:
        return None
    order = order.reshape(node.size, -1)
    patterns, kinds = np.unique(exponent[order], axis=0, return_inverse=True)
    if len(patterns) > _MAX_DISTINCT_ROWS or (patterns * patterns[:, :1] <= 0).any():
        return None
    parts, homes = [], [np.flatnonzero(kinds.ravel() == kind) for kind in range(len(patterns))]
    for weights, rows in zip(patterns, homes, strict=True):
        entries = bases.take(order[rows].ravel()).pruned()
        mean = facts.graph.apply(GeometricMean(np.abs(weights)), [entries], rows.size)
        parts.append(raised(facts, mean, weights.sum()))
    means = Form.stack(parts).take(np.argsort(np.concatenate(homes)))
    return means.scaled(signs * np.exp(logs.offsets()))


def weighted_factors(facts: Facts, logs: Form) -> tuple[Form, Array, Array] | None:
    """For a sum of logarithms: their arguments, and the row and the weight of each."""
    bases, rows, weights = [], [], []
    for node, coefficient in logs.terms.items():
        entries = coefficient.entries()
        row, column, weight = (part[entries[2] != 0] for part in entries)
        if row.size:
            bases.append(facts.graph.arguments_at(node, column)[0])
            rows.append(row)
            weights.append(weight)
    return (Form.stack(bases), np.concatenate(rows), np.concatenate(weights)) if bases else None
