"""Forms of positive unknowns x, written again in u = log x."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.sparse

from pseudoopt.analysis.facts import Facts
from pseudoopt.analysis.patterns import by_row_length
from pseudoopt.arrays import Array
from pseudoopt.atoms.arithmetic import Divide, Multiply
from pseudoopt.atoms.exponential import Exp, Log, LogOnePlus, LogSumExp, XExp
from pseudoopt.atoms.linear import Identity, row_sums
from pseudoopt.atoms.means import GeometricMean, Product
from pseudoopt.atoms.norms import PNorm
from pseudoopt.atoms.piecewise import Abs, Max, Pos
from pseudoopt.atoms.powers import Power
from pseudoopt.atoms.quadratic import QuadOverLin, Quadratic, SumSquares
from pseudoopt.forms.form import Form, Node, expanded, nodes_of
from pseudoopt.forms.graph import Graph
from pseudoopt.forms.linear_maps import LinearMap

_MAX_TERMS = 2_000_000


class InLogarithms:
    """Each node's value over a new graph, and its logarithm if it is built of positive parts."""

    def __init__(self, facts: Facts, forms: Sequence[Form]) -> None:
        self._facts, unknowns = facts, facts.graph.unknowns
        self.graph = graph = Graph(unknowns.size, Identity())
        self._negatives: set[Node] = set()  # minima, which are held as maxima of negatives
        self._logs = {unknowns: graph.unknowns.form()}
        self._values = {unknowns: graph.apply(Exp(), [graph.unknowns.form()])}
        for node in nodes_of(forms, self._values):
            log = None if node.atom.is_linear else self._log_of_node(node)
            if log is None:
                self._values[node] = self._value_of_node(node)
            else:
                self._logs[node], self._values[node] = (
                    log,
                    graph.apply(Exp(), [log]).scaled(-1.0 if node in self._negatives else 1.0),
                )

    def value(self, form: Form) -> Form:
        parts = [self._values[node].mapped(c) for node, c in form.terms.items()]
        return Form.total([form.only((), form.offset), *parts])

    def has_sign(self, node: Node) -> bool:
        return node in self._logs

    def log(self, form: Form) -> Form | None:
        """None unless each row adds up positive terms."""
        sides = self.sides(form)
        return None if sides is None or not is_empty(sides[1]).all() else self.log_of_side(sides[0])

    def sides(self, form: Form) -> tuple[Form, Form] | None:
        """The terms that are added, and those that are taken away, each by its size."""
        whole = expanded(form)
        if whole is None:
            return None
        sides = []
        for sign in (1.0, -1.0):
            terms = {}
            for node, coefficient in whole.terms.items():
                row, column, weight = coefficient.entries()
                weight = -weight if node in self._negatives else weight
                if (kept := sign * weight > 0).any():
                    entries = row[kept], column[kept], sign * weight[kept]
                    terms[node] = LinearMap.from_entries(form.size, *entries)
            sides.append(Form(form.size, terms, np.maximum(sign * whole.offsets(), 0.0)))
        return sides[0], sides[1]

    def log_of_side(self, form: Form) -> Form | None:
        rows = np.flatnonzero(form.offsets())
        parts = [Form.constant(np.log(form.offsets()[rows]))] if rows.size else []
        owners = [rows]
        for node, coefficient in form.pruned().terms.items():
            entries = coefficient.entries()
            row, column, weight = (part[entries[2] != 0] for part in entries)
            if node not in self._logs or row.size > _MAX_TERMS:
                return None
            parts.append(self._logs[node].take(column).shifted(np.log(weight)))
            owners.append(row)
        return self._soft_maxima(parts, np.concatenate(owners), form.size) if parts else None

    def _soft_maxima(self, parts: list[Form], owner: Array, size: int) -> Form | None:
        return by_row_length(self.graph, LogSumExp(), Form.stack(parts), owner, size)

    def _value_of_node(self, node: Node) -> Form:
        if isinstance(node.atom, Log | LogOnePlus):
            log = self.log(node.args[0].shifted(-node.atom.domain_start))
            if log is not None:
                return log
        return self.graph.apply(node.atom, list(map(self.value, node.args)), node.size)

    def _log_of_argument(self, form: Form) -> Form | None:
        """A difference, such as 1 − x, has a logarithm too if it is positive on the whole set."""
        log = self.log(form)
        if log is None and self._facts.range(form).lo.min() > 0:
            return self.graph.apply(Log(), [self.value(form)])
        return log

    def _log_of_node(self, node: Node) -> Form | None:
        atom, size = node.atom, node.size
        if isinstance(atom, Exp):
            return self.value(node.args[0])
        if isinstance(atom, Max) and (negated := self.log(-node.args[0])) is not None:
            self._negatives.add(node)
            return -self.graph.apply(Max(), [-negated], size)
        logs = [log for log in map(self._log_of_argument, node.args) if log is not None]
        if len(logs) < len(node.args):
            return None
        first, owner = logs[0], np.arange(logs[0].size) // max(logs[0].size // size, 1)
        match atom:
            case Multiply() | Divide():
                return first + logs[1] if isinstance(atom, Multiply) else first - logs[1]
            case Power():
                return first.scaled(atom.p)
            case Abs() | Pos():
                return first
            case XExp():
                return first + self.value(node.args[0])
            case Max():
                return self.graph.apply(Max(), [first], size)
            case Product() | GeometricMean():
                shares = np.tile(atom.weights, size) if isinstance(atom, GeometricMean) else 1.0
                return row_sums(first.scaled(shares), np.arange(first.size).reshape(size, -1))
            case PNorm():
                powers = self._soft_maxima([first.scaled(atom.p)], owner, size)
                return powers and powers.scaled(1 / atom.p)
            case SumSquares() | QuadOverLin():
                squares = self._soft_maxima([first.scaled(2.0)], owner, size)
                return squares and (squares - logs[1] if logs[1:] else squares)
            case Quadratic() if size == 1 and atom.matrix.min() >= 0 < atom.matrix.max():
                row, column, weight = scipy.sparse.find(atom.matrix)
                products = (first.take(row) + first.take(column)).shifted(np.log(weight))
                return self._soft_maxima([products], 0 * row, 1)
        return None


def is_empty(side: Form) -> Array:
    """The rows of one side that have no term."""
    counts = side.offsets().copy()
    for coefficient in side.terms.values():
        row, _, weight = coefficient.entries()
        counts += np.bincount(row, weight, side.size)
    return counts == 0
