"""Rule 4: the logarithm of a product, as a sum."""

from __future__ import annotations

import heapq
import itertools
from typing import TYPE_CHECKING

import numpy as np

from pseudoopt.analysis.patterns import Term, arguments_at, by_row_length, single_term, summands_of
from pseudoopt.arrays import Array
from pseudoopt.atoms.arithmetic import Divide, Multiply
from pseudoopt.atoms.exponential import Exp, Log, Logistic, LogSumExp
from pseudoopt.atoms.means import GeometricMean, Product
from pseudoopt.atoms.powers import Power
from pseudoopt.forms.form import Form, expanded
from pseudoopt.forms.graph import Graph
from pseudoopt.forms.linear_maps import LinearMap

if TYPE_CHECKING:
    from pseudoopt.analysis.facts import Facts

_MAX_FACTORS = 20_000


def is_product(term: Term) -> bool:
    return isinstance(term.atom, Multiply | Divide | Product | GeometricMean)


def logarithm(facts: Facts, term: Term, splits_roots: bool = False) -> tuple[Form, Array] | None:
    """log|atom(args)| and the sign of atom(args), if every factor has a known sign.

    With `splits_roots`, a fractional power of a product is split too.
    """
    size = term.weight.size
    # Each factor is a form, and a map from its entries' logarithms to the rows of the result.
    waiting = _Waiting(_factors(term, LinearMap(size, slice(0, size))))
    logs: list[Form] = []
    negatives = np.zeros(size)
    while waiting.heap:
        if len(logs) > _MAX_FACTORS:
            return None
        form, powers = waiting.pop()
        inner = None if form.has_offset() else single_term(facts.graph, form)
        if inner is not None and _splits(facts, inner, splits_roots):
            signs = np.sign(inner.weight)
            logs.append(Form.constant(np.log(np.abs(inner.weight))).mapped(powers))
            waiting.add(_factors(inner, powers))
        else:
            positive, negative = facts.range(form).signs()
            if not (positive | negative).all():
                return None
            signs = np.where(positive, 1.0, -1.0)
            logs.append(
                _log_of_factor(facts, form if positive.all() else form.scaled(signs)).mapped(powers)
            )
        negatives += powers.apply(signs < 0)
        if splits_roots and (signs < 0).any():  # the root of two negative factors has no sign
            return None
    total = facts.graph.batched(Form.total(logs))
    return total, np.where(np.round(negatives) % 2 == 0, 1.0, -1.0)


class _Waiting:
    """Factors, the outermost first, so that one reached by many paths is split only once."""

    def __init__(self, factors: list[tuple[Form, LinearMap]]) -> None:
        self.heap: list[tuple[int, int, Form]] = []
        self._powers: dict[Form, list[LinearMap]] = {}
        self._serial = itertools.count()
        self.add(factors)

    def add(self, factors: list[tuple[Form, LinearMap]]) -> None:
        for form, powers in factors:
            if form not in self._powers:
                latest = max((node.order for node in form.terms), default=0)
                heapq.heappush(self.heap, (-latest, next(self._serial), form))
            self._powers.setdefault(form, []).append(powers)

    def pop(self) -> tuple[Form, LinearMap]:
        form = heapq.heappop(self.heap)[2]
        return form, LinearMap.total(self._powers.pop(form))


def _splits(facts: Facts, term: Term, splits_roots: bool) -> bool:
    if isinstance(term.atom, Power):
        # A fractional power needs its base's own sign, which splitting would not keep apart.
        sign = facts.range(term.args[0]).sign()
        base = single_term(facts.graph, term.args[0])
        is_compound = base is not None and is_product(base) and not splits_roots
        return sign > 0 and not is_compound if term.atom.domains else sign != 0
    return is_product(term) and not isinstance(term.atom, GeometricMean)


def _factors(term: Term, powers: LinearMap) -> list[tuple[Form, LinearMap]]:
    atom, args = term.atom, term.args
    if isinstance(atom, Multiply | Divide):
        return [
            (args[0], powers),
            (args[1], powers.scaled(-1.0 if isinstance(atom, Divide) else 1.0)),
        ]
    if isinstance(atom, Power):
        return [(args[0], powers.scaled(atom.p))]
    width = args[0].size // term.weight.size
    shares = atom.weights if isinstance(atom, GeometricMean) else np.ones(width)
    row, column, weight = powers.entries()
    columns = (column[:, None] * width + np.arange(width)).ravel()
    spread = np.repeat(row, width), columns, np.outer(weight, shares).ravel()
    return [(args[0], LinearMap.from_entries(powers.rows, *spread))]


def _log_of_factor(facts: Facts, form: Form) -> Form:
    return soft_maximum(facts.graph, form) or facts.graph.apply(Log(), [form])


def soft_maximum(graph: Graph, form: Form) -> Form | None:
    """The logarithm of a sum of exponentials and a constant."""
    if form.is_affine or not all(n.atom and not n.is_affine for n in form.terms):
        return None
    inner = expanded(form)
    if inner is None or not all(isinstance(n.atom, Exp) for n in inner.terms):
        return None
    if not (summands := summands_of(inner)):
        return None
    parts = [arguments_at(graph, n, column)[0].shifted(np.log(w)) for n, _, column, w in summands]
    owners, constants = [row for _, row, _, _ in summands], inner.offsets()
    if constants.all() and len(parts) == 1 and np.array_equal(owners[0], np.arange(form.size)):
        logs = np.log(constants)
        return graph.apply(Logistic(), [parts[0].shifted(-logs)]).shifted(logs)
    if (rows := np.flatnonzero(constants)).size:
        parts, owners = [*parts, Form.constant(np.log(constants[rows]))], [*owners, rows]
    return by_row_length(graph, LogSumExp(), Form.stack(parts), np.concatenate(owners), form.size)
