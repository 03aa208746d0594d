"""Rule 1: convexity and concavity by composition, with monotonicity read from ranges."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pseudoopt.analysis import curves, quadratics
from pseudoopt.analysis.identities import Identity, further_identities, identity_for
from pseudoopt.analysis.proofs import Proof
from pseudoopt.analysis.ranges import ArgumentRanges, RangeTable, combine
from pseudoopt.arrays import Mask, Shape, everywhere, filled
from pseudoopt.atoms.arithmetic import Divide, Multiply
from pseudoopt.atoms.atom import Smoothness
from pseudoopt.atoms.external import Assumption, UserFunction
from pseudoopt.atoms.powers import Power
from pseudoopt.forms.form import Form, Node, nodes_of, substitute
from pseudoopt.forms.graph import Graph
from pseudoopt.forms.intervals import Interval

_MAX_QUADRATIC_ROWS = 200
_MAX_PREMISES = 8


class Curvature(NamedTuple):
    """Which entries are proved convex, and which concave."""

    convex: Mask
    concave: Mask

    def holds(self, sign: int) -> bool:
        """Whether every entry is convex (for +1) or concave (for −1)."""
        return everywhere(self.convex if sign > 0 else self.concave)

    def is_known(self) -> bool:
        return everywhere(self.convex | self.concave)

    def word(self) -> str:
        convex, concave = self.holds(1), self.holds(-1)
        if convex or concave:
            return "affine" if convex and concave else "convex" if convex else "concave"
        return "convex or concave in each entry" if self.is_known() else "of unknown curvature"


AFFINE = Curvature(True, True)


class Facts:
    """What is proved about forms over one convex set, which `ranges` describes.

    The dearer rules are tried only if it `is_thorough`, which it is once the others have failed.
    """

    def __init__(self, graph: Graph, ranges: RangeTable, is_thorough: bool = False) -> None:
        self.is_thorough, self._is_rewriting = is_thorough, False
        self._regroupings: dict[Form, str] = {}  # the rule, unless it is that of quadratics
        self.graph, self.ranges, self.range = graph, ranges, ranges.of
        self._nodes: dict[Node, Curvature] = {}
        self._forms: dict[Form, Curvature] = {}
        self._identities: dict[Node, Identity] = {}
        self._regrouped: dict[Form, Form] = {}

    def curvature(self, form: Form) -> Curvature:
        if form.is_affine:
            return AFFINE
        if form not in self._forms:
            found = self.curvature_of_sum(form)
            if not found.is_known() and (regrouped := self._with_quadratics_merged(form, found)):
                self._regrouped[form] = regrouped
                found = self.curvature_of_sum(regrouped)
            is_stuck = self.is_thorough and not found.is_known()
            if is_stuck and (merged := curves.with_curves_merged(self, form)):
                self._regrouped[form], self._regroupings[form] = merged
                found = self.curvature_of_sum(merged[0])
            self._forms[form] = found
        return self._forms[form]

    def curvature_of_sum(self, form: Form) -> Curvature:
        """From that of each term by itself."""
        for node in nodes_of([form], self._nodes):
            if node not in self._nodes:
                self._nodes[node] = AFFINE if node.is_affine else self._of_node(node)
        return self._of_sum(form)

    def is_convex(self, form: Form, sign: int = 1) -> bool:
        return self.curvature(form).holds(sign)

    def _of_sum(self, form: Form) -> Curvature:
        convex = concave = True
        for node, coefficient in form.terms.items():
            if node.is_affine:
                continue
            own = self._nodes[node]
            least, most = coefficient.weight_span()
            is_uniform = isinstance(own.convex, bool) and isinstance(own.concave, bool)
            if not is_uniform or (form.size > 1 and least <= 0 <= most):
                return self._of_sum_by_rows(form)
            if most > 0:
                convex, concave = convex and own.convex, concave and own.concave
            if least < 0:
                convex, concave = convex and own.concave, concave and own.convex
        return Curvature(convex, concave)

    def _of_sum_by_rows(self, form: Form) -> Curvature:
        # Interval arithmetic on the sign of the second derivative.
        signs = {
            node: Interval(
                filled(self._nodes[node].convex, node.size) - 1.0,
                1.0 - filled(self._nodes[node].concave, node.size),
            )
            for node in form.terms
            if not node.is_affine
        }
        return Curvature(*map(_simplest, combine(form.only(signs), signs).signs()))

    def _with_quadratics_merged(self, form: Form, found: Curvature) -> Form | None:
        chosen = [node for node in form.terms if quadratics.is_quadratic(node)]
        if not chosen or form.size > _MAX_QUADRATIC_ROWS:
            return None
        is_known, quadratic, rows = (
            filled(found.convex | found.concave, form.size),
            form.only(chosen),
            [],
        )
        for index in range(form.size):
            row = quadratic if form.size == 1 else quadratic.take(np.array([index])).pruned()
            merged = None if is_known[index] else quadratics.polynomial(self.graph, row)
            rows.append(row if merged is None else merged.form())
        others = form.only([node for node in form.terms if node not in set(chosen)], form.offset)
        return others + Form.stack(rows)

    def _of_node(self, node: Node) -> Curvature:
        atom = node.atom
        if isinstance(atom, Assumption):
            claimed = Curvature(atom.convex, atom.concave)
            return claimed if claimed.is_known() else self.curvature(node.args[0])
        if self.graph.first_parameter is not None and (scaled := self._by_parameters(node)):
            return scaled
        found = self._by_composition(node)
        if not found.is_known() and (identity := identity_for(self, node)) is not None:
            self._identities[node] = identity
            if identity.sign:
                return Curvature(identity.sign > 0, identity.sign < 0)
            found = self.curvature(identity.equal())
        if found.is_known() or self._is_rewriting:
            return found
        self._is_rewriting = True  # what these identities make needs none of them again
        try:
            for identity in further_identities(self, node):
                if (proved := self.curvature_of_sum(identity.equal())).is_known():
                    self._identities[node] = identity
                    return proved
        finally:
            self._is_rewriting = False
        return found

    def _by_parameters(self, node: Node) -> Curvature | None:
        """Parameters with no value are unknowns in the graph, but constants to the user."""
        is_fixed = [self.graph.holds_only_parameters(arg) for arg in node.args]
        if all(is_fixed):
            return AFFINE
        is_scaling = isinstance(node.atom, Multiply) or (
            isinstance(node.atom, Divide) and is_fixed[1]
        )
        if not (is_scaling and any(is_fixed)):
            return None
        other, factor = node.args if is_fixed[1] else node.args[::-1]
        (convex, concave), (up, down) = self.curvature(other), self.range(factor).signs()
        straight = convex & concave
        return Curvature(
            _simplest(straight | (up & convex) | (down & concave)),
            _simplest(straight | (up & concave) | (down & convex)),
        )

    def _by_composition(self, node: Node) -> Curvature:
        atom, ranges = node.atom, self.argument_ranges(node.args, node.shapes)
        convex, concave = map(_simplest, atom.curvature(ranges))
        for index, arg in enumerate(node.args):
            if convex is False and concave is False:
                break
            if arg.is_affine:
                continue
            inner = self.curvature(arg)
            up, down = (_flat(mask) for mask in atom.monotonicity(index, ranges))
            straight = inner.convex & inner.concave
            keeps = straight | (up & inner.convex) | (down & inner.concave)
            flips = straight | (up & inner.concave) | (down & inner.convex)
            if atom.domains and atom.domains[index] and not inner.holds(-1):
                # The domain itself must be convex, or else hold throughout.
                inside = inner.concave | (self.range(arg).lo >= atom.domain_start)
                keeps, flips = keeps & inside, flips & inside
            convex = _simplest(convex & _in_each_row(keeps, node))
            concave = _simplest(concave & _in_each_row(flips, node))
        return Curvature(convex, concave)

    def smoothness(self, form: Form) -> Smoothness:
        nodes = [node for node in nodes_of([form]) if not node.is_affine]
        rough = {node: self._own_smoothness(node) for node in nodes}
        # The square of pos(z), abs(z) or a norm has no kink where that is zero.
        plain_uses = set(form.terms)
        for node in nodes:
            for arg in node.args:
                is_squared = node.atom.is_sum_of_squares and _is_bare(arg)
                plain_uses.update(() if is_squared else arg.terms)
        kept = [
            level
            for node, level in rough.items()
            if node in plain_uses or not node.atom.kinks_only_at_zero
        ]
        return max(kept, default=Smoothness.SMOOTH)

    def _own_smoothness(self, node: Node) -> Smoothness:
        atom = node.atom
        if isinstance(atom, Power) and 0 < atom.p < 1 and not node.args[0].is_affine:
            is_pointed = not self.is_convex(node.args[0], -1)
            if is_pointed and self.range(node.args[0]).lo.min() <= 0:
                return Smoothness.POINTED
        return atom.smoothness

    def modulus(self, form: Form) -> float:
        """An m ≥ 0 such that a convex scalar form less ½m‖x‖² is convex still."""
        self.curvature(form)
        unknowns = self.graph.unknowns
        diagonal = np.zeros(unknowns.size)
        for node, coefficient in self._regrouped.get(form, form).terms.items():
            if not quadratics.is_quadratic(node) or list(node.args[0].terms) != [unknowns]:
                continue
            picks, (_, rows, weights) = (
                node.args[0].terms[unknowns].as_picks(),
                coefficient.entries(),
            )
            if picks is not None and (modulus := node.atom.modulus()) > 0:
                per_entry = np.repeat(
                    np.bincount(rows, weights, node.size), picks.rows // node.size
                )
                np.add.at(diagonal, picks.column_indices(), modulus * per_entry * picks.weights**2)
        return max(float(diagonal.min()), 0.0)

    def argument_ranges(self, args: Sequence[Form], shapes: Sequence[Shape]) -> ArgumentRanges:
        return ArgumentRanges(self.ranges, args, shapes)

    def is_conic(self, forms: Sequence[Form]) -> bool:
        """Whether cones can express the forms, given that they are convex."""
        for node in nodes_of(forms):
            if isinstance(node.atom, UserFunction):
                return False
            if isinstance(node.atom, Assumption):
                self.curvature(node.form())
                if self._equal_form(node) is None:
                    return False
        return True

    def disciplined(self, form: Form) -> Form:
        """An equal form whose own terms follow the composition rules."""
        while not form.is_affine:
            self.curvature(form)
            form = self._regrouped.get(form, form)
            equal = {node: self._equal_form(node) for node in form.terms if not node.is_affine}
            replacements = {node: other for node, other in equal.items() if other is not None}
            if not replacements:
                break
            form = substitute(form, replacements)
        return form

    def _equal_form(self, node: Node) -> Form | None:
        if node in self._identities:
            return self.disciplined(self._identities[node].equal())
        if isinstance(node.atom, Assumption):
            inner, claimed = self.curvature(node.args[0]), self._nodes[node]
            if all(inner.holds(sign) for sign in (1, -1) if claimed.holds(sign)):
                return self.disciplined(node.args[0])
        return None

    def proof(self, form: Form) -> Proof:
        """Why `form` has the curvature that it has."""
        word, curved = self.curvature(form).word(), [n for n in form.terms if not n.is_affine]
        if not curved:
            return Proof(form, "affine" if form.terms else "constant")
        if form in self._regroupings:
            rule = f"among the terms that share an argument, {self._regroupings[form]}"
            curved = [node for node in self._regrouped[form].terms if node in curved]
        elif form in self._regrouped:
            rule = "its terms of degree two add up to a semidefinite quadratic form"
            curved = [node for node in curved if not quadratics.is_quadratic(node)]
        elif len(form.terms) == 1 and form.equals(curved[0].form()):
            return self._node_proof(curved[0], form)
        else:
            rule = "a sum of terms whose curvatures and signs agree"
        return Proof(
            form, word, rule, lambda: [self._node_proof(n, n) for n in curved[:_MAX_PREMISES]]
        )

    def _node_proof(self, node: Node, subject: Any) -> Proof:
        atom, word = node.atom, self._nodes[node].word()
        if atom.is_assumed:
            return Proof(subject, word, "assumed, on your word")
        rule = f"{atom.name.strip() or 'a linear map'} is {word}"
        if node in self._identities:
            rule = self._identities[node].rule
        elif atom.name == "quad_form":
            rule = "its matrix is semidefinite"
        elif not all(arg.is_affine for arg in node.args):
            rule = f"{atom.name} is monotone the right way over its argument's range"
        elif not (atom.convex or atom.concave):
            rule += " over its argument's range"
        return Proof(subject, word, rule, lambda: [self.proof(a) for a in node.args if a.terms])

    def sign_proof(self, form: Form, is_divisor: bool = False) -> Proof:
        """For a form whose sign is known, with the one end of its range that shows it."""
        lo, hi = self.range(form)
        if lo.min() < 0:
            return Proof(
                form, "nonpositive", f"it is at most {hi.max() + 0.0:.6g} on the feasible set"
            )
        if lo.min() > 0:
            return Proof(form, "positive", f"it is at least {lo.min():.6g} on the feasible set")
        if is_divisor:
            reason = "it cannot be negative, and a point that divides by zero is not feasible"
            return Proof(form, "positive", reason)
        return Proof(form, "nonnegative", "it is at least 0 on the feasible set")

    def range_proof(self, form: Form) -> Proof:
        lo, hi = self.range(form)
        return Proof(
            form, f"within [{lo.min() + 0.0:.6g}, {hi.max() + 0.0:.6g}] on the feasible set"
        )


def _is_bare(form: Form) -> bool:
    return (
        len(form.terms) == 1 and not form.has_offset() and next(iter(form.terms.values())).is_pick
    )


def _flat(mask: Mask) -> Mask:
    return mask if isinstance(mask, bool) else np.ravel(mask)


def _simplest(mask: Mask) -> Mask:
    if isinstance(mask, bool):
        return mask
    return True if mask.all() else False if not mask.any() else np.ravel(mask)


def _in_each_row(mask: Mask, node: Node) -> Mask:
    mask = _simplest(mask)
    if isinstance(mask, bool):
        return mask
    return mask.reshape(node.size, -1).all(axis=1) if node.atom.is_rowwise else False
