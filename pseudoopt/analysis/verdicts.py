"""Rules 3 to 6: whether a form is convex, pseudoconvex or quasiconvex, with the proof."""

from __future__ import annotations

import enum
from typing import NamedTuple

import numpy as np

from pseudoopt.analysis import logarithms, monotone, monotone_curves, ratios
from pseudoopt.analysis.facts import Facts
from pseudoopt.analysis.patterns import Term, single_term, smaller_groups
from pseudoopt.analysis.proofs import Proof
from pseudoopt.atoms.atom import Smoothness
from pseudoopt.atoms.external import Assumption
from pseudoopt.atoms.pencils import GeneralizedEigenvalue
from pseudoopt.atoms.piecewise import Max
from pseudoopt.atoms.steps import Length
from pseudoopt.forms.form import Form, Node, nodes_of

_MAX_DEPTH = 60
_MAX_ATTEMPTS = 3000
_MAX_SUSPECTS = 30


class Grade(enum.IntEnum):
    QUASI = 1
    PSEUDO = 2
    FULL = 3

    def word(self, sign: int) -> str:
        prefix = {Grade.QUASI: "quasi", Grade.PSEUDO: "pseudo", Grade.FULL: ""}[self]
        return prefix + ("convex" if sign > 0 else "concave")


class Verdict(NamedTuple):
    grade: Grade
    proof: Proof


def verdict(facts: Facts, form: Form, sign: int = 1) -> Verdict | None:
    """How convex (for +1) or concave (for −1) every entry of `form` is proved to be."""
    return Judge(facts).judge(form, sign, 0)


def claimed_grade(term: Term, sign: int) -> Grade | None:
    """What the user's word says of a term."""
    claim = term.atom.claim
    if claim is None or not (
        isinstance(term.atom, Assumption) or all(a.is_affine for a in term.args)
    ):
        return None
    sides = {"convex" if side > 0 else "concave" for side in np.unique(sign * np.sign(term.weight))}
    if claim == "pseudolinear" or all(claim.endswith(side) for side in sides):
        return Grade.QUASI if claim.startswith("quasi") else Grade.PSEUDO
    return None


class Judge:
    def __init__(self, facts: Facts) -> None:
        self.facts, self.graph = facts, facts.graph
        self._attempts_left = _MAX_ATTEMPTS  # a shared subexpression could take exponential time

    def judge(self, form: Form, sign: int, depth: int) -> Verdict | None:
        if self.facts.is_convex(form, sign):
            return Verdict(Grade.FULL, self.facts.proof(form))
        self._attempts_left -= 1
        if self._attempts_left < 0 or depth > _MAX_DEPTH:
            return None
        term, depth = single_term(self.graph, form), depth + 1
        if term is not None and (grade := claimed_grade(term, sign)):
            return Verdict(grade, Proof(form, grade.word(sign), "assumed, on your word"))
        found = term and self._by_outer_function(form, term, sign, depth)
        found = found or self.by_ratio(form, sign)
        if term is not None and not found:
            found = self.by_logarithm(form, term, sign) or self._by_maximum(form, term, sign, depth)
        return found or self._by_rows(form, sign, depth) or self._by_slope(form, sign, depth)

    def _by_slope(self, form: Form, sign: int, depth: int) -> Verdict | None:
        curve = monotone_curves.rising(self.facts, form)
        if curve is None or (inner := self.judge(curve.argument, sign, depth)) is None:
            return None
        return self._conclude(form, sign, Grade.QUASI, monotone_curves.RULE, [inner.proof])

    def _conclude(
        self, form: Form, sign: int, grade: Grade, rule: str, given: list[Proof]
    ) -> Verdict:
        if self.facts.smoothness(form) > Smoothness.POINTED:
            grade = Grade.QUASI
        grade = min(grade, Grade.PSEUDO)
        return Verdict(grade, Proof(form, grade.word(sign), rule, given))

    def _by_outer_function(self, form: Form, term: Term, sign: int, depth: int) -> Verdict | None:
        term = term._replace(weight=sign * term.weight)
        shape = monotone.course(self.facts, term)
        if shape is None:
            return None
        atom, inner, direction = term.atom, term.args[0], shape.direction()
        if not direction and not shape.dips.all():
            return None
        found = [
            self.judge(inner, side, depth) for side in ((direction,) if direction else (1, -1))
        ]
        verdicts = [each for each in found if each is not None]
        if len(verdicts) < len(found):
            return None
        grade = min(each.grade for each in verdicts)
        flat_point = atom.turn if np.isfinite(atom.turn) else 0.0
        reaches_flat = (shape.reach.lo <= flat_point) & (flat_point <= shape.reach.hi)
        # A zero slope does no harm at the outer function's own minimum.
        is_harmful = atom.has_flat_point and (reaches_flat & ~shape.dips).any()
        if is_harmful or not atom.is_strict:
            grade = Grade.QUASI
        how = "is monotone" if direction else "turns only once"
        rule = f"{atom.name} {how} over its argument's range"
        given = [*(each.proof for each in verdicts), self.facts.range_proof(inner)]
        return self._conclude(form, sign, grade, rule, given)

    def by_ratio(self, form: Form, sign: int) -> Verdict | None:
        ratio = ratios.positive_ratio(self.facts, form.signed(sign))
        if ratio is None:
            return None
        found, grade = ratios.pseudoconvexity(self.facts, ratio), Grade.PSEUDO
        if found is None and (roots := ratios.square_roots(self.facts, ratio)):
            found = ratios.pseudoconvexity(self.facts, roots[1])
            found = found and (f"it is the square of a ratio, {found[0]}", found[1])
            if roots[0] < 0 and self.facts.range(roots[1].numerator).hi.max() >= 0:
                grade = Grade.QUASI
        if found is None:
            return None
        rule = found[0] if sign > 0 else f"negated, it is {found[0]}"
        return self._conclude(form, sign, grade, rule, found[1])

    def by_logarithm(self, form: Form, term: Term, sign: int) -> Verdict | None:
        found = logarithms.is_product(term) and logarithms.logarithm(self.facts, term)
        if not found:
            return None
        log, sides = found[0], sign * np.sign(term.weight * found[1])
        if not self.facts.is_convex(log.scaled(sides)):
            return None
        rule = f"where the product is not zero, its logarithm is {self.facts.curvature(log).word()}"
        return self._conclude(form, sign, Grade.PSEUDO, rule, [self.facts.proof(log)])

    def _by_maximum(self, form: Form, term: Term, sign: int, depth: int) -> Verdict | None:
        if (sign * term.weight).min() < 0:
            return None
        if isinstance(term.atom, Length) and term.args[0].is_affine:
            return self._conclude(form, sign, Grade.QUASI, "its sublevel sets are subspaces", [])
        if isinstance(term.atom, GeneralizedEigenvalue) and all(a.is_affine for a in term.args):
            rule = "its sublevel sets are matrix inequalities"
            return self._conclude(form, sign, Grade.QUASI, rule, [])
        inner = self.judge(term.args[0], 1, depth) if isinstance(term.atom, Max) else None
        rule = "a maximum of quasiconvex functions is quasiconvex"
        return inner and self._conclude(form, sign, Grade.QUASI, rule, [inner.proof])

    def _by_rows(self, form: Form, sign: int, depth: int) -> Verdict | None:
        groups = smaller_groups(form)
        if not groups:
            return None
        verdicts = []
        for group in groups:
            found = self.judge(form.take(group).pruned(), sign, depth)
            if found is None:
                return None
            verdicts.append(found)
        grade = min(each.grade for each in verdicts)
        given = [each.proof for each in verdicts[:8]]
        return Verdict(grade, Proof(form, grade.word(sign), "entry by entry", given))


def smallest_blocker(facts: Facts, form: Form) -> Form | Node:
    """The smallest part of `form` about which nothing is proved, or else all of it."""
    parts = [
        part
        for node in nodes_of([form])
        if not node.is_affine and not facts.curvature(node.form()).is_known()
        for part in (*node.args, node.form())
        if not facts.curvature(part).is_known()
    ]
    for part in parts[:_MAX_SUSPECTS]:
        if not any(
            verdict(facts, part, side) or _is_fractional(facts, part, side) for side in (1, -1)
        ):
            return part
    return form


def _is_fractional(facts: Facts, form: Form, sign: int) -> bool:
    ratio = ratios.positive_ratio(facts, form.signed(sign))
    return ratio is not None and ratios.has_convex_levels(facts, ratio)
