"""Rule 7 for a function of many arguments: the factor of y·g(x / y) is carried in to each atom."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pseudoopt.analysis import curves
from pseudoopt.analysis.logarithms import soft_maximum
from pseudoopt.analysis.patterns import proportion
from pseudoopt.atoms.arithmetic import Divide, Multiply
from pseudoopt.atoms.atom import Smoothness
from pseudoopt.atoms.exponential import Log, LogOnePlus
from pseudoopt.atoms.perspectives import AtomPerspective
from pseudoopt.atoms.powers import Power
from pseudoopt.atoms.quadratic import QuadOverLin
from pseudoopt.forms.form import Form, Node, expanded, nodes_of
from pseudoopt.forms.linear_maps import LinearMap

if TYPE_CHECKING:
    from pseudoopt.analysis.facts import Facts

_MAX_ATOMS = 40


class _NoPerspective(Exception):
    """Some unknown is not divided by the factor, or some atom has no known perspective."""


def as_perspective(facts: Facts, product: Node) -> Form | None:
    for factor, other in (product.args, product.args[::-1]):
        divides = any(isinstance(node.atom, Divide | Power) for node in nodes_of([other]))
        if divides and (sign := facts.range(factor).sign()):
            try:
                return _Carrier(facts).times(other, factor.scaled(sign)).scaled(sign)
            except _NoPerspective:
                continue
    return None


class _Carrier:
    """The factor is never zero in the domain, since every unknown is divided by it."""

    def __init__(self, facts: Facts) -> None:
        self._facts, self._atoms_left = facts, _MAX_ATOMS

    def times(self, form: Form, factor: Form) -> Form:
        whole = expanded(form.pruned())
        if whole is None:
            raise _NoPerspective
        parts = [factor.scaled(whole.offsets())]
        for node, coefficient in whole.terms.items():
            self._atoms_left -= 1
            if self._atoms_left < 0 or node.is_affine or not node.atom.is_rowwise:
                raise _NoPerspective
            entries = coefficient.entries()
            row, column, weight = (part[entries[2] != 0] for part in entries)
            if row.size:
                args = self._facts.graph.arguments_at(node, column)
                back = LinearMap.from_entries(form.size, row, np.arange(row.size), weight)
                parts.append(self._atom_times(node.atom, args, factor.take(row)).mapped(back))
        return Form.total(parts).pruned()

    def _atom_times(self, atom: Any, args: tuple[Form, ...], factor: Form) -> Form:
        graph, size = self._facts.graph, factor.size
        if isinstance(atom, Divide) or (isinstance(atom, Power) and atom.p == -1):
            multiple = proportion(_plain(args[-1]), _plain(factor), with_offset=True)
            if multiple is not None:
                return (args[0] if args[1:] else Form.constant(1.0, size)).scaled(1 / multiple)
        if isinstance(atom, Multiply):
            for kept, other in (args, args[::-1]):
                if kept.is_affine and not (number := self.times(other, factor)).terms:
                    return kept.scaled(number.offset)
        if isinstance(atom, Log | LogOnePlus):
            soft = soft_maximum(graph, args[0].shifted(-atom.domain_start))
            if soft is not None:
                return self.times(soft, factor)
        if len(args) > 1 or any(node.is_affine for node in args[0].pruned().terms):
            raise _NoPerspective
        inner = self.times(args[0], factor.take(np.arange(size).repeat(args[0].size // size)))
        return self._perspective(atom, inner, factor)

    def _perspective(self, atom: Any, inner: Form, factor: Form) -> Form:
        graph, size = self._facts.graph, factor.size
        if atom.degree == 1:
            return graph.apply(atom, [inner], size)
        if atom.is_sum_of_squares:
            return graph.apply(QuadOverLin(), [inner, factor], size)
        if atom.is_quadratic:
            return graph.apply(Divide(), [graph.apply(atom, [inner], size), factor])
        is_plain = atom.smoothness is Smoothness.SMOOTH and not atom.domains and not atom.is_assumed
        if atom.convex and is_plain:
            return graph.apply(AtomPerspective(atom), [inner, factor], size)
        if hasattr(atom, "formula"):
            of_ratio = graph.apply(atom, [graph.apply(Divide(), [inner, factor])])
            if curve := curves.as_curve(self._facts, graph.apply(Multiply(), [factor, of_ratio])):
                return curve[0]
        raise _NoPerspective


def _plain(form: Form) -> Form:
    return (expanded(form) or form).pruned()
