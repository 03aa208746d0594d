"""Writes a core through a few convex forms, its outcomes, whose weighted sums lie below it.

A sum of ratios and products is `rest + Σ terms`. Each term has two outcomes P and Q and one
position y ≥ 0. Wherever a ≤ y ≤ b, the term is at least a weighted sum of P and Q, and the error
is of order (b − a)². So a search branches on the positions, however many unknowns there are.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pseudoopt.analysis.facts import Facts
from pseudoopt.analysis.goal import Kind
from pseudoopt.analysis.instance import Instance
from pseudoopt.analysis.ratios import Ratio, positive_ratio
from pseudoopt.arrays import filled
from pseudoopt.atoms.arithmetic import Multiply
from pseudoopt.atoms.means import GeometricMean
from pseudoopt.atoms.piecewise import Pos
from pseudoopt.atoms.powers import Power
from pseudoopt.forms.form import Form, Node, describe

MAX_TERMS = 10  # the nodes grow about 2.5 times with each
_ZERO, _ONE = Form.constant(0.0), Form.constant(1.0)


class Term(NamedTuple):
    """A gain is −P²/Q, with P ≤ 0 < Q and y = −P/Q. A cost is √(P·Q), with y = √(P/Q).

    A gain's P is −√N. If N can be negative, the term is at least `if_negative` there.
    """

    is_gain: bool
    first: Form
    second: Form
    numerator: Form | None = None
    if_negative: Form | None = None

    def weights(self, a: float, b: float) -> tuple[float, float]:
        """From (y − a)·(b − y) ≥ 0."""
        if self.is_gain:
            return a + b, a * b
        return (0.0, a) if b == math.inf else (1 / (a + b), a * b / (a + b))

    def value_and_position(self, first: float, second: float) -> tuple[float, float]:
        if self.is_gain:
            return -first * first / second, -first / second
        return math.sqrt(first * second), math.sqrt(first / second) if second else math.inf


class Outcomes(NamedTuple):
    """The core is `rest` plus the `terms`, or else it is one `ratio`."""

    rest: Form
    terms: tuple[Term, ...] = ()
    ratio: Ratio | None = None
    names: tuple[str, ...] = ()  # of the terms, as the user wrote them


def outcomes_of(instance: Instance) -> Outcomes | None:
    """None unless the constraints are proved convex, and cones can express every outcome."""
    if Outcomes not in instance.built:
        is_served = not instance.region.unproved and instance.is_conic and instance.has_exact_cones
        instance.built[Outcomes] = _found(instance) if is_served else None
    return instance.built[Outcomes]


def _found(instance: Instance) -> Outcomes | None:
    goal, facts = instance.goal, instance.facts
    if goal.kind is Kind.CONVEX:
        return Outcomes(goal.core)
    if goal.ratio is not None and goal.is_one_ratio():
        top, bottom, _ = goal.ratio
        is_curved_one_way = facts.is_convex(bottom) or facts.is_convex(bottom, -1)
        if facts.is_convex(top) and is_curved_one_way:
            return Outcomes(top, ratio=goal.ratio)
    # A range that a solve would narrow seldom matters, unless it leaves a sign open.
    return _as_sum(instance, cheap_facts(instance)) or _as_sum(instance, facts)


def cheap_facts(instance: Instance) -> Facts:
    """They know the ranges that were solved for already, and solve for no more."""
    if cheap_facts not in instance.built:
        instance.built[cheap_facts] = Facts(instance.graph, instance.facts.ranges.without_solves())
    return instance.built[cheap_facts]


def _as_sum(instance: Instance, facts: Facts) -> Outcomes | None:
    core, terms, names = instance.goal.core, list[Term](), list[str]()
    convex = [node for node in core.terms if instance.facts.is_convex(core.only([node]))]
    rest = [core.only(convex, core.offset)]
    for node in [node for node in core.terms if node not in convex]:
        _, rows, weights = core.terms[node].entries()
        if not node.atom.is_rowwise or np.count_nonzero(weights) > 4 * MAX_TERMS:
            return None
        for row, weight in zip(rows[weights != 0], weights[weights != 0], strict=True):
            entry = node.form().take(np.array([row])).scaled(weight)
            if facts.is_convex(entry):
                rest.append(entry)
                continue
            found = _Splitter(instance, facts).split(node, row, weight)
            if found is None or len(terms) == MAX_TERMS:
                return None
            terms.append(found[0])
            rest.append(found[1])
            names.append("the entries of " * (node.size > 1) + describe(node))
    return Outcomes(Form.total(rest), tuple(terms), names=tuple(dict.fromkeys(names)))


class _Splitter:
    """Each method gives a term, and the affine form that is left over."""

    def __init__(self, instance: Instance, facts: Facts) -> None:
        self.instance, self.graph, self.facts = instance, instance.graph, facts

    def split(self, node: Node, row: int, weight: float) -> tuple[Term, Form] | None:
        picked, found = np.array([row]), None
        args = self.graph.arguments_at(node, picked)
        if isinstance(node.atom, Multiply):
            found = self._product(args[0].scaled(weight), args[1])
        elif node.atom.is_sum_of_squares and args[0].size == 1 and weight < 0:
            found = self._negative_square(args[0].scaled(math.sqrt(-weight)))
        if found is None and (
            ratio := positive_ratio(self.facts, node.form().take(picked).scaled(weight))
        ):
            found = self._ratio(*ratio[:2])
            return found and (found[0], found[1].shifted(filled(ratio.offset, 1)))
        return found

    def _least(self, form: Form, is_tight: bool = False) -> float:
        """A solve is spent where a sign is open, or the bound itself is wanted."""
        least, instance = float(self.facts.range(form).lo[0]), self.instance
        prover, programs = instance.region.prover, instance.programs
        if (is_tight or least < 0) and form.terms and prover and programs.can_minimize(form):
            return max(least, prover(programs.program(form)))
        return least

    def _power(self, form: Form, p: float) -> Form:
        return self.graph.apply(Power(p), [form])

    def _if_convex(self, term: Term, left: Form = _ZERO) -> tuple[Term, Form] | None:
        is_convex = self.facts.is_convex(term.first) and self.facts.is_convex(term.second)
        return (term, left) if is_convex else None

    def _ratio(self, top: Form, bottom: Form) -> tuple[Term, Form] | None:
        if not self.facts.is_convex(top):
            return None
        if not self.facts.is_convex(bottom):
            if not self.facts.is_convex(bottom, -1) or self._least(top) < 0:
                return None
            return self._cost(top, self.graph.apply(Power(-1.0, positive=True), [bottom]))
        gain = top.scaled(-1.0)
        if (least := self._least(gain)) >= 0:
            return self._gain(gain, bottom)
        if not bottom.is_affine:
            most = -self._least(bottom.scaled(-1.0))
            return self._gain(gain, bottom, self.graph.apply(Pos(), [top]).scaled(1 / most))
        smallest = self._least(bottom, is_tight=True)
        if smallest > 0 and least > -math.inf:
            shift = -1.01 * least / smallest  # clear of zero, where the root is steep
            return self._gain(gain + bottom.scaled(shift), bottom, left=Form.constant(shift))
        if self._least(top) < 0:
            return None
        return self._cost(top, self.graph.apply(Power(-1.0, positive=True), [bottom]))

    def _gain(
        self, top: Form, bottom: Form, if_negative: Form | None = None, left: Form = _ZERO
    ) -> tuple[Term, Form] | None:
        root = self._power(top, 0.5).scaled(-1.0)
        return self._if_convex(Term(True, root, bottom, top, if_negative), left)

    def _cost(self, first: Form, second: Form) -> tuple[Term, Form] | None:
        """For nonnegative factors. The hinge tells the composition rules so."""
        squares = [
            self._power(f if f.is_affine else self.graph.apply(Pos(), [f]), 2.0)
            for f in (first, second)
        ]
        return self._if_convex(Term(False, *squares))

    def _product(self, first: Form, second: Form) -> tuple[Term, Form] | None:
        for sign in (1.0, -1.0):
            f, g = first.scaled(sign), second.scaled(sign)
            if not self.facts.is_convex(f):
                continue
            if self.facts.is_convex(g) and self._least(f) >= 0 and self._least(g) >= 0:
                return self._cost(f, g)
            f = f.scaled(-1.0)
            if self.facts.is_convex(g, -1) and self._least(f) >= 0 and self._least(g) >= 0:
                mean = self.graph.apply(GeometricMean(np.ones(2)), [Form.stack([f, g])], 1)
                return self._if_convex(Term(True, mean.scaled(-1.0), _ONE))
        if not (first.is_affine and second.is_affine):
            return None
        # f·g = (f − p)·(g − q) + an affine form, and the new factors are positive.
        p, q = self._below(first), self._below(second)
        if not math.isfinite(p + q):
            return None
        found = self._cost(first.shifted(-p), second.shifted(-q))
        return found and (found[0], (first.scaled(q) + second.scaled(p)).shifted(-p * q))

    def _below(self, form: Form) -> float:
        least, most = self._least(form, True), -self._least(form.scaled(-1.0), True)
        return least - (0.1 * (most - least) if most < math.inf else 0.0)

    def _negative_square(self, form: Form) -> tuple[Term, Form] | None:
        if not form.is_affine or (least := self._least(form, is_tight=True)) == -math.inf:
            return None
        term = Term(True, form.shifted(-least).scaled(-1.0), _ONE)
        return term, form.scaled(-2 * least).shifted(least * least)
