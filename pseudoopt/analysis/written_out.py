"""Atoms that were written out in simpler ones: p-norms, geometric means and exponentials."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from pseudoopt.analysis import logarithms
from pseudoopt.analysis.patterns import Term, by_row_length, single_term, summands_of
from pseudoopt.arrays import Array
from pseudoopt.atoms.exponential import Exp, Log
from pseudoopt.atoms.means import GeometricMean
from pseudoopt.atoms.norms import PNorm
from pseudoopt.atoms.piecewise import Abs
from pseudoopt.atoms.powers import Power
from pseudoopt.forms.form import Form, Node
from pseudoopt.tolerances import CANCELLATION

if TYPE_CHECKING:
    from pseudoopt.analysis.facts import Facts

_MAX_DISTINCT_ROWS = 50


def norm_of_powers(facts: Facts, node: Node) -> Form | None:
    """A power of a sum of p-th powers, as a power of a p-norm."""
    graph, inner = facts.graph, node.args[0]
    exponents = {n.atom.p if isinstance(n.atom, Power) else None for n in inner.terms}
    if (
        len(exponents) != 1
        or (p := exponents.pop()) is None
        or not (summands := summands_of(inner))
    ):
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


def log_of_product(facts: Facts, node: Node) -> Form | None:
    """The logarithm of a product, a quotient or a power, as a sum."""
    term = None if node.args[0].has_offset() else single_term(facts.graph, node.args[0])
    if term is None or not (logarithms.is_product(term) or isinstance(term.atom, Power)):
        return None
    found = logarithms.logarithm(facts, term)
    return found[0].shifted(np.log(np.abs(term.weight))) if found else None


def products(facts: Facts, node: Node) -> Iterator[tuple[str, Form]]:
    """Forms equal to a product of positive factors, each with its rule."""
    whole = Term(node, node.args, np.ones(node.size), np.zeros(node.size))
    if (found := logarithms.logarithm(facts, whole, splits_roots=True)) is None:
        return
    logs = found[0].pruned()
    if not all(isinstance(n.atom, Log) for n in logs.terms):
        yield "its logarithm is convex", facts.graph.apply(Exp(), [logs])
    elif mean := _mean_of_factors(facts, logs):
        yield "a product of powers is a power of a geometric mean", mean


def _mean_of_factors(facts: Facts, logs: Form) -> Form | None:
    """The exponential of logarithms whose weights have one sign, as a power of a mean."""
    factors = weighted_factors(facts, logs)
    if factors is None:
        return None
    bases, row, exponent = factors
    counts, order = np.bincount(row, minlength=logs.size), np.argsort(row, kind="stable")
    if counts.min() != counts.max() or counts[0] < 2:
        return None
    order = order.reshape(logs.size, -1)
    patterns, kinds = np.unique(exponent[order], axis=0, return_inverse=True)
    if len(patterns) > _MAX_DISTINCT_ROWS or (patterns * patterns[:, :1] <= 0).any():
        return None
    parts, homes = [], [np.flatnonzero(kinds.ravel() == kind) for kind in range(len(patterns))]
    for weights, rows in zip(patterns, homes, strict=True):
        entries = bases.take(order[rows].ravel()).pruned()
        mean = facts.graph.apply(GeometricMean(np.abs(weights)), [entries], rows.size)
        parts.append(raised(facts, mean, weights.sum()))
    means = Form.stack(parts).take(np.argsort(np.concatenate(homes)))
    return means.scaled(np.exp(logs.offsets()))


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
