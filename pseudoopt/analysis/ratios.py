"""Rule 3: finds the ratio in a form, and says when it is pseudoconvex."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pseudoopt.analysis import quadratics
from pseudoopt.analysis.facts import Facts
from pseudoopt.analysis.patterns import arguments_at, proportion, single_term
from pseudoopt.analysis.proofs import Proof
from pseudoopt.arrays import Array, Numeric
from pseudoopt.atoms.arithmetic import Divide, Multiply, product_of
from pseudoopt.atoms.exponential import Log
from pseudoopt.atoms.norms import PNorm
from pseudoopt.atoms.piecewise import Pos
from pseudoopt.atoms.powers import Power
from pseudoopt.atoms.quadratic import QuadOverLin, SumSquares
from pseudoopt.forms.form import Form, Node, expanded, substitute
from pseudoopt.forms.graph import Graph

_MAX_NESTING = 4


class Ratio(NamedTuple):
    """numerator / denominator + offset."""

    numerator: Form
    denominator: Form
    offset: Numeric = 0.0

    def level(self, level: Numeric) -> Form:
        """A form with the sign of (ratio − level), where the denominator is positive."""
        return (self.numerator + self.denominator.scaled(self.offset - level)).pruned()


def pole_of(node: Node) -> Form | None:
    """The argument at whose zero the node is infinite."""
    atom = node.atom
    is_inverse = isinstance(atom, Power) and atom.p < 0
    return node.args[-1] if is_inverse or isinstance(atom, Divide | Log | QuadOverLin) else None


def as_ratio(graph: Graph, form: Form, depth: int = 0) -> Ratio | None:
    """`form` as one ratio, if all its terms are over the same denominator."""
    numerators: list[Form] = []
    denominator = None
    for node, coefficient in form.terms.items():
        if node.is_affine or not isinstance(node.atom, Divide | Multiply | Power):
            return None
        picks = coefficient.as_picks()
        if picks is None and form.size > 1:
            return None
        _, rows, weights = (picks or coefficient).entries()
        parts = _fraction(graph, node, rows, depth)
        if parts is None:
            return None
        top, bottom = parts
        if picks is None:  # a sum over several rows, whose denominators must agree
            first = bottom.take(np.zeros(1, dtype=int)).pruned()
            factors = proportion(bottom, graph.rearranged(first, 0 * rows), True)
            if factors is None:
                factors = proportion(bottom, first.take(0 * rows), True)
            if factors is None:
                return None
            top = top.premultiplied((weights / factors)[None])
            bottom = (_fraction(graph, node, rows[:1], depth) or parts)[1]
        else:
            top = -top if np.all(weights == -1) else top.scaled(weights)
        if denominator is None:
            denominator = bottom
        elif (factor := proportion(denominator, bottom, with_offset=True)) is not None:
            top = top.scaled(factor)
        else:
            return None
        numerators.append(top)
    if denominator is None:
        return None
    numerator = numerators[0] if len(numerators) == 1 else Form.total(numerators)
    return Ratio(numerator, denominator, form.offset)


def _fraction(graph: Graph, node: Node, rows: Array, depth: int) -> tuple[Form, Form] | None:
    atom, args = node.atom, arguments_at(graph, node, rows)
    one = Form.constant(1.0, rows.size)
    if isinstance(atom, Power):
        if atom.p >= 0:
            return None
        positive = Power(-atom.p, positive=bool(atom.domains))
        return one, args[0] if atom.p == -1 else graph.apply(positive, args)
    (a, b), (c, d) = (_bare_fraction(graph, arg, depth) or (arg, one) for arg in args)
    if isinstance(atom, Divide):
        if b.equals(d):
            return a, c
        c, d = d, c
    elif b is one and d is one:
        return None
    return product_of(graph, a, c), product_of(graph, b, d)


def _bare_fraction(graph: Graph, form: Form, depth: int) -> tuple[Form, Form] | None:
    inner = None if form.is_affine or depth >= _MAX_NESTING else as_ratio(graph, form, depth + 1)
    if inner is None:
        return None
    return (inner.level(0.0) if np.any(inner.offset) else inner.numerator), inner.denominator


def positive_ratio(facts: Facts, form: Form) -> Ratio | None:
    """`form` as a ratio whose denominator is proved nonnegative, and so positive on its domain."""
    flat = _made_positive(facts, as_ratio(facts.graph, form))
    inner = [node for outer in form.terms for arg in outer.args for node in arg.terms]
    if not any(isinstance(n.atom, Divide | Multiply) or pole_of(n) for n in inner):
        return flat
    if flat is not None and pseudoconvexity(facts, flat):
        return flat
    # Multiplying out an inner fraction can spoil a part that was convex as it stood.
    plain = _made_positive(facts, as_ratio(facts.graph, form, _MAX_NESTING))
    if flat is None or plain is None or pseudoconvexity(facts, plain):
        return plain or flat
    return flat if all(facts.curvature(part).is_known() for part in flat[:2]) else plain


def _made_positive(facts: Facts, ratio: Ratio | None) -> Ratio | None:
    if ratio is None:
        return None
    positive, negative = facts.range(ratio.denominator).signs()
    if not positive.all():
        if not (positive | negative).all():
            return None
        signs = np.where(positive, 1.0, -1.0)
        flipped = (-part if negative.all() else part.scaled(signs) for part in ratio[:2])
        ratio = Ratio(*flipped, offset=ratio.offset)  # type: ignore[misc]
    return _with_common_part_cancelled(facts.graph, ratio)


def _with_common_part_cancelled(graph: Graph, ratio: Ratio) -> Ratio:
    """(affine + c·D) / D is affine / D + c. With pos(z) = z + pos(−z), that covers Omega."""
    numerator, denominator, offset = ratio
    if numerator.is_affine or denominator.is_affine:
        return ratio
    mirrored = {
        gain: gain.args[0] + loss.form()
        for gain in numerator.terms
        for loss in denominator.terms
        if _are_mirror_hinges(gain, loss)
    }
    numerator = substitute(numerator, mirrored)
    curved = [
        [node for node in part.terms if not node.is_affine] for part in (numerator, denominator)
    ]
    factor = proportion(numerator.only(curved[0]), denominator.only(curved[1]))
    if factor is None:
        return ratio
    rest = numerator - denominator.scaled(factor)
    affine = rest.only([node for node in rest.terms if node.is_affine], rest.offset)
    return Ratio(affine, denominator, offset + (factor if factor.size > 1 else float(factor[0])))


def _are_mirror_hinges(first: Node, second: Node) -> bool:
    if not (isinstance(first.atom, Pos) and isinstance(second.atom, Pos)):
        return False
    z, mirror = expanded(first.args[0]), expanded(second.args[0])
    factor = z and mirror and proportion(z, mirror, with_offset=True)
    return factor is not None and bool(np.all(factor == -1))


def pseudoconvexity(facts: Facts, ratio: Ratio) -> tuple[str, list[Proof]] | None:
    """The case of rule 3 that the ratio meets, and its premises."""
    numerator, denominator, _ = ratio
    if not facts.is_convex(numerator):
        return None
    parts = [numerator, denominator]
    if denominator.is_affine:
        rule, ranged = "convex over positive affine", parts[1:]
    elif facts.is_convex(denominator, -1) and facts.range(numerator).lo.min() >= 0:
        rule, ranged = "nonnegative convex over positive concave", parts
    elif facts.is_convex(denominator) and facts.range(numerator).hi.max() <= 0:
        rule, ranged = "nonpositive convex over positive convex", parts
    else:
        return None
    signs = [facts.sign_proof(part, is_divisor=part is denominator) for part in ranged]
    return rule, [*map(facts.proof, parts), *signs]


def has_convex_levels(facts: Facts, ratio: Ratio) -> bool:
    """Whether N − θD can be convex at the optimal θ, though rule 3 does not apply everywhere."""
    numerator, denominator, _ = ratio
    if quadratics.is_polynomial(numerator) and quadratics.is_polynomial(denominator):
        return numerator.size == 1 or facts.is_convex(numerator)
    if not facts.is_convex(numerator):
        return False
    lo, hi = facts.range(numerator)
    if facts.is_convex(denominator):
        return bool(lo.max() < 0)
    return facts.is_convex(denominator, -1) and bool(hi.max() > 0)


def square_roots(facts: Facts, ratio: Ratio) -> tuple[int, Ratio] | None:
    """(s, r) with the ratio equal to s·r² plus its offset, and s·r a ratio worth trying.

    The ratio returned is s·r.
    """
    numerator, denominator, _ = ratio
    sign = 0 if numerator.is_affine or denominator.is_affine else facts.range(numerator).sign()
    if not sign:
        return None
    top, bottom = _root(facts, numerator.scaled(sign)), _root(facts, denominator)
    return sign, Ratio(top.signed(sign), bottom)


def _root(facts: Facts, form: Form) -> Form:
    term = single_term(facts.graph, form)
    if term and isinstance(term.atom, Power) and term.atom.p == 2 and not form.has_offset():
        sign = facts.range(term.args[0]).sign()
        if sign and term.weight.min() > 0:
            return term.args[0].scaled(sign * np.sqrt(term.weight))
    return facts.graph.apply(Power(0.5, "sqrt"), [form])


def squares(graph: Graph, ratio: Ratio) -> Ratio | None:
    """The square of a ratio of two Euclidean norms, whose level functions are quadratic."""
    numerator, denominator = (square_of(graph, part) for part in ratio[:2])
    return Ratio(numerator, denominator) if numerator and denominator else None


def square_of(graph: Graph, form: Form) -> Form | None:
    """form·|form|, for a multiple of a Euclidean norm or of a square root."""
    term = single_term(graph, form)
    if term is None or form.has_offset():
        return None
    if isinstance(term.atom, PNorm) and term.atom.p == 2:
        square = graph.apply(SumSquares(), term.args, form.size)
    elif isinstance(term.atom, Power) and term.atom.p == 0.5:
        square = term.args[0]
    else:
        return None
    return square.scaled(term.weight * np.abs(term.weight))
