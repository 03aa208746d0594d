"""Identities that turn a node which the composition rules refuse into one that they accept."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple

from pseudoopt.analysis import curves, logarithms, perspectives, quadratics, written_out
from pseudoopt.analysis.patterns import proportion, single_term
from pseudoopt.arrays import everywhere
from pseudoopt.atoms.arithmetic import Divide, Multiply
from pseudoopt.atoms.exponential import Entropy, Exp, Log, LogOnePlus, XExp
from pseudoopt.atoms.means import Product
from pseudoopt.atoms.norms import PNorm
from pseudoopt.atoms.powers import Power
from pseudoopt.atoms.quadratic import QuadOverLin
from pseudoopt.forms.form import Form, Node
from pseudoopt.forms.graph import Graph

if TYPE_CHECKING:
    from pseudoopt.analysis.facts import Facts


class Identity(NamedTuple):
    """`equal()` is the node in another form. If `sign` is not zero, its curvature is known."""

    rule: str
    equal: Callable[[], Form]
    sign: int = 0


def identity_for(facts: Facts, node: Node) -> Identity | None:
    if isinstance(node.atom, Power) and 0.5 <= node.atom.p < 1:
        return _root_of_squares(facts, node)
    if isinstance(node.atom, Divide):
        return _shifted_reciprocal(facts, node) or _squares_over_concave(facts, node)
    if isinstance(node.atom, Multiply):
        return _one_variable_product(facts, node)
    return None


def further_identities(facts: Facts, node: Node) -> Iterator[Identity]:
    """Those to try in turn, if `identity_for` proves nothing."""
    atom = node.atom
    if isinstance(atom, Log | LogOnePlus):
        soft = logarithms.soft_maximum(facts.graph, node.args[0].shifted(-atom.domain_start))
        if soft is not None:
            yield _as("the logarithm of a sum of exponentials is log_sum_exp", soft)
    if not facts.is_thorough:
        return
    if isinstance(atom, Log) and (logs := written_out.log_of_product(facts, node)):
        yield _as("the logarithm of a product is a sum of logarithms", logs)
    if isinstance(atom, Power) and (norm := written_out.norm_of_powers(facts, node)):
        yield _as("a sum of p-th powers is a power of a p-norm", norm)
    if isinstance(atom, Power | Multiply | Divide | Product):
        yield from itertools.starmap(_as, written_out.products(facts, node))
    if isinstance(atom, Multiply) and (carried := perspectives.as_perspective(facts, node)):
        yield _as("it is a perspective y·g(x / y), which has the curvature of g", carried)
    if curve := curves.as_curve(facts, node.form()):
        yield _as(curve[1], curve[0])


def _as(rule: str, equal: Form) -> Identity:
    return Identity(rule, lambda: equal)


def _deferred_root(graph: Graph, form: Form) -> tuple[Callable[[], Form], bool] | None:
    """The slices whose squared norms give `form`, and whether they are affine.

    The common case needs no factorisation until a cone program asks for one.
    """
    if quadratics.is_plain_sum_of_squares(form) and quadratics.is_polynomial(form):
        return lambda: quadratics.square_root_rows(graph, form) or form, True
    rows = quadratics.square_root_rows(graph, form)
    return None if rows is None else (lambda: rows, rows.is_affine)


def _root_of_squares(facts: Facts, node: Node) -> Identity | None:
    graph, root = facts.graph, _deferred_root(facts.graph, node.args[0])
    if root is None:
        return None

    def equal() -> Form:
        norm = graph.apply(PNorm(2.0), [root[0]()], node.size)
        return norm if node.atom.p == 0.5 else graph.apply(Power(2 * node.atom.p), [norm])

    return Identity("the root of a quadratic that is never negative is a norm", equal, int(root[1]))


def _squares_over_concave(facts: Facts, node: Node) -> Identity | None:
    graph, (numerator, denominator) = facts.graph, node.args
    if numerator.is_affine or not all(n.is_affine or n.atom.is_quadratic for n in numerator.terms):
        return None
    for top in (1, -1):
        root = _deferred_root(graph, numerator.scaled(top))
        if root is None:
            continue
        bottom = facts.range(denominator).sign()
        if not bottom or not everywhere(facts.curvature(denominator)[bottom > 0]):
            return None

        def equal(root: tuple = root, top: int = top, bottom: int = bottom) -> Form:
            args = [root[0](), denominator.scaled(bottom)]
            return graph.apply(QuadOverLin(), args, node.size).scaled(top * bottom)

        rule = "a quadratic that is never negative, over a positive concave function"
        return Identity(rule, equal, top * bottom * root[1])
    return None


def _shifted_reciprocal(facts: Facts, node: Node) -> Identity | None:
    numerator, denominator = node.args
    factor = proportion(numerator, denominator)
    if factor is None:
        return None
    remainder = numerator.offset - factor * denominator.offset
    inverse = facts.graph.apply(Power(-1.0), [denominator])
    rule = "it is a constant plus a multiple of 1 / its denominator"
    return Identity(rule, lambda: inverse.scaled(remainder).shifted(factor))


def _one_variable_product(facts: Facts, node: Node) -> Identity | None:
    graph, (left, right) = facts.graph, node.args
    if (factor := proportion(right, left)) is not None:
        square = graph.apply(Power(2.0), [left]).scaled(factor)
        rest = left.scaled(right.offset - factor * left.offset)
        return Identity("it is a multiple of a square, plus a linear term", lambda: square + rest)
    for plain, other in ((left, right), (right, left)):
        term = single_term(graph, other)
        if term is None or not isinstance(term.atom, Log | Exp):
            continue
        factor = proportion(plain, term.args[0], with_offset=True)
        is_log = isinstance(term.atom, Log)
        if factor is not None and (is_log or facts.range(term.args[0]).sign() > 0):
            product = graph.apply(Entropy() if is_log else XExp(), term.args)
            whole = product.scaled((-1 if is_log else 1) * factor * term.weight)
            equal = whole + plain.scaled(term.offset)
            return Identity(f"it is x·{term.atom.name}(x)", equal.pruned)
    return None
