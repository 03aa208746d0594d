"""Rewrites a constraint as convex conditions, or finds that it cannot."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pseudoopt.analysis import logarithms, monotone, monotone_curves, quadratics, ratios
from pseudoopt.analysis.facts import Facts
from pseudoopt.analysis.patterns import Term, single_term, smaller_groups
from pseudoopt.arrays import Array
from pseudoopt.atoms.arithmetic import Multiply
from pseudoopt.atoms.norms import PNorm
from pseudoopt.atoms.pencils import GeneralizedEigenvalue
from pseudoopt.atoms.piecewise import Max
from pseudoopt.atoms.powers import Power
from pseudoopt.atoms.steps import Length
from pseudoopt.compiler.convex import Condition
from pseudoopt.forms.form import Form

_MAX_DEPTH = 60
_MAX_ATTEMPTS = 3000


class Rewritten(NamedTuple):
    """A convex condition, the constraint's row behind each of its rows, and how it was reached."""

    condition: Condition
    rows: Array
    rule: str = ""


Result = list[Rewritten] | None


def convex_conditions(facts: Facts, form: Form, equality: bool = False) -> Result:
    """Convex conditions that hold just where `form <= 0` (or `== 0`) does, on its domain."""
    rows = np.arange(form.size)
    if form.is_affine:
        return [Rewritten(Condition(form, equality), rows)]
    rewriter = _Rewriter(facts)
    if not equality:
        return rewriter.at_most_zero(form, rows, 0)
    ratio = ratios.as_ratio(facts.graph, form)
    cleared = facts.disciplined(form) if ratio is None else ratio.level(0.0)
    if cleared.is_affine:
        return [Rewritten(Condition(cleared, True), rows, "it reduces to an affine equality")]
    return _all([rewriter.at_most_zero(side, rows, 0) for side in (form, -form)])


def _all(results: list[Result]) -> Result:
    if any(result is None for result in results):
        return None
    return [piece for result in results for piece in result or ()]


def _by(rule: str, result: Result) -> Result:
    return result and [piece._replace(rule=rule) for piece in result]


class _Rewriter:
    def __init__(self, facts: Facts) -> None:
        self.facts, self.graph = facts, facts.graph
        self._attempts_left = _MAX_ATTEMPTS  # a shared subexpression could take exponential time

    def at_most_zero(self, form: Form, rows: Array, depth: int) -> Result:
        form = form.pruned()
        if form.is_affine:
            return [Rewritten(Condition(form), rows)]
        self._attempts_left -= 1
        is_convex = self.facts.is_convex(form)
        if self._attempts_left < 0 or depth > _MAX_DEPTH:
            return [Rewritten(Condition(form), rows)] if is_convex else None
        term, depth = single_term(self.graph, form), depth + 1
        # Undoing an outer function comes first, since it often leaves plain bounds.
        if term is not None and (undone := self._undo_outer(term, rows, depth)) is not None:
            return undone
        if is_convex and _never_reaches_zero(self.facts, form):
            return [_impossible(rows)]
        if is_convex:
            return self._pinned(form, term, rows) or [Rewritten(Condition(form), rows)]
        lo, hi = self.facts.range(form)
        if (lo > 0).any():
            return [_impossible(rows)]
        if (hi <= 0).any():
            return _by("its range satisfies it", self._on_rows(form, rows, hi > 0, depth))
        for attempt in (
            self._clear_denominator,
            self._take_logarithms,
            self._divide_by_factor,
            self._as_cone,
            self._invert_curve,
            self._split,
        ):
            if (result := attempt(form, rows, depth)) is not None:
                return result
        return None

    def _pinned(self, form: Form, term: Term | None, rows: Array) -> Result:
        """A norm or a sum of squares that is at most zero has no interior for a solver to use."""
        if form.has_offset():
            return None
        entries = None
        if term is not None and isinstance(term.atom, PNorm) and term.weight.min() > 0:
            entries = term.args[0] if term.atom.p >= 1 else None
        elif quadratics.is_plain_sum_of_squares(form):
            entries = quadratics.square_root_rows(self.graph, form)
        if entries is None or not entries.is_affine:
            return None
        owners = np.repeat(rows, entries.size // rows.size)
        return [Rewritten(Condition(entries, True), owners, "each of its entries must be zero")]

    def _on_rows(self, form: Form, rows: Array, chosen: Array, depth: int) -> Result:
        if chosen.all():
            return self.at_most_zero(form, rows, depth)
        kept = np.flatnonzero(chosen)
        return self.at_most_zero(form.take(kept), rows[kept], depth) if kept.size else []

    def _undo_outer(self, term: Term, rows: Array, depth: int) -> Result:
        inner, width = term.args[0], term.args[0].size // rows.size
        if isinstance(term.atom, Max | Length) and term.weight.min() > 0:
            limits, owners = np.repeat(-term.offset / term.weight, width), np.repeat(rows, width)
            if isinstance(term.atom, Max):
                each = self.at_most_zero(inner.shifted(-limits), owners, depth)
                return _by("a maximum is at most a level when each entry is", each)
            if limits.min() < 0:
                return [_impossible(rows)]
            beyond = np.tile(np.arange(1, width + 1), rows.size) > limits
            zeros = [self._on_rows(side, owners, beyond, depth) for side in (inner, -inner)]
            return _by("the entries past that length are zero", _all(zeros))
        if isinstance(term.atom, GeneralizedEigenvalue) and term.weight.min() > 0:
            excess = term.atom.excess(self.graph, inner, term.args[1], -term.offset / term.weight)
            return _by("it is a matrix inequality", self.at_most_zero(excess, rows, depth))
        shape = monotone.course(self.facts, term)
        interval = shape and monotone.sublevel_interval(term, shape)
        if interval is None:
            return None
        if (interval.lo > interval.hi).any():
            return [_impossible(rows)]
        sides = [
            self._on_rows(
                inner.shifted(-np.nan_to_num(end)).scaled(sign), rows, np.isfinite(end), depth
            )
            for sign, end in zip((-1, 1), interval, strict=True)
        ]
        return _by(f"{term.atom.name} is inverted", _all(sides))

    def _invert_curve(self, form: Form, rows: Array, depth: int) -> Result:
        curve = monotone_curves.rising(self.facts, form)
        if curve is None or (roots := curve.roots()) is None:
            return None
        if roots.min() == -np.inf:
            return [_impossible(rows)]
        excess = curve.argument.shifted(-np.nan_to_num(roots))
        return _by(monotone_curves.RULE, self._on_rows(excess, rows, roots < np.inf, depth))

    def _clear_denominator(self, form: Form, rows: Array, depth: int) -> Result:
        ratio = ratios.positive_ratio(self.facts, form)
        if ratio is None:
            return None
        result = self.at_most_zero(ratio.level(0.0), rows, depth)
        if result is None and np.max(ratio.offset) <= 0:
            squared = ratios.squares(self.graph, ratio)
            if squared is not None:
                result = self.at_most_zero(squared.level(ratio.offset**2), rows, depth)
        if result is None and (roots := ratios.square_roots(self.facts, ratio)):
            sign, root = roots
            if np.max(sign * ratio.offset) <= 0:
                level = sign * np.sqrt(np.abs(ratio.offset))
                result = self.at_most_zero(root.level(level), rows, depth)
        return _by("the positive denominator is multiplied out", result)

    def _take_logarithms(self, form: Form, rows: Array, depth: int) -> Result:
        term = single_term(self.graph, form)
        found = term and logarithms.is_product(term) and logarithms.logarithm(self.facts, term)
        if not term or not found:
            return None
        log, signs = found
        weight = signs * term.weight
        level = -term.offset / weight
        if level.min() <= 0:
            return None
        side = log.shifted(-np.log(level)).scaled(np.sign(weight))
        if not self.facts.is_convex(side):
            return None
        return [Rewritten(Condition(side), rows, "logarithms turn the product into a sum")]

    def _divide_by_factor(self, form: Form, rows: Array, depth: int) -> Result:
        """u·v ≥ c > 0 with u ≥ 0 is v ≥ c / u, whatever was known of the sign of v."""
        term = single_term(self.graph, form)
        if term is None or not isinstance(term.atom, Multiply) or term.offset.min() <= 0:
            return None
        for factor, other in (term.args, term.args[::-1]):
            sign = self.facts.range(factor).sign()
            if sign and self.facts.is_convex(factor, -sign):
                inverse = self.graph.apply(Power(-1.0, positive=True), [factor.scaled(sign)])
                side = inverse.scaled(term.offset) + other.scaled(sign * term.weight)
                if self.facts.is_convex(side):
                    return [Rewritten(Condition(side), rows, "it is divided by its signed factor")]
        return None

    def _as_cone(self, form: Form, rows: Array, depth: int) -> Result:
        whole = quadratics.polynomial(self.graph, form)
        cone = whole and whole.as_cone()
        sign = cone and self.facts.range(cone[1]).sign()
        if not cone or not sign:
            return None
        width = self.graph.apply(PNorm(2.0), cone[:1], 1)
        rule = "the quadratic is a difference of squares, so this is a second-order cone"
        return [Rewritten(Condition(width - cone[1].scaled(sign)), rows, rule)]

    def _split(self, form: Form, rows: Array, depth: int) -> Result:
        groups = smaller_groups(form)
        if not groups:
            return None
        pieces = []
        for group in groups:
            result = self.at_most_zero(form.take(group), rows[group], depth)
            if result is None:
                return None
            pieces += result
        return pieces


def _impossible(rows: Array) -> Rewritten:
    return Rewritten(Condition(Form.constant(1.0)), rows[:1], "its range rules it out")


def _never_reaches_zero(facts: Facts, form: Form) -> bool:
    """Whether some row is an exponential or a reciprocal, plus terms that are never negative."""
    strict = [node for node in form.terms if node.atom and node.atom.is_positive]
    if not strict:
        return False
    has_term = np.zeros(form.size, dtype=bool)
    for node in strict:
        row, _, weight = form.terms[node].entries()
        if (weight < 0).any():
            return False
        has_term[row[weight > 0]] = True
    rest = form.only([node for node in form.terms if node not in strict], form.offset)
    return bool((has_term & (facts.range(rest).lo >= 0)).any())
