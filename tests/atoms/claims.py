"""Checks what an atom says of itself against its values, on random ranges."""

import math
from itertools import pairwise

import numpy as np
from numpy.testing import assert_allclose

from pseudoopt.analysis.facts import Facts
from pseudoopt.analysis.programs import Programs
from pseudoopt.analysis.ranges import RangeTable
from pseudoopt.atoms.atom import Domain, Smoothness
from pseudoopt.atoms.families import Unary
from pseudoopt.atoms.linear import Identity
from pseudoopt.atoms.spectral import OfDefinite
from pseudoopt.budget import Budget
from pseudoopt.checker.duality import least
from pseudoopt.compiler.convex import Condition
from pseudoopt.compiler.to_cones import Frame
from pseudoopt.dispatch.cone_solves import first_answer
from pseudoopt.forms.graph import Graph
from pseudoopt.forms.growth import Growth
from pseudoopt.forms.intervals import Interval
from pseudoopt.tolerances import ROUNDING

ENDS = np.array([-np.inf, -30, -2, -1, -0.3, 0, 0, 0, 0.2, 0.5, 1, 3, 30, np.inf])
FAR = 60.0  # where an infinite range is sampled up to
POINTS = 4


def domain_of(atom, index):
    return atom.domains[index] if atom.domains else None


def random_range(rng, shape, start):
    """Ranges that meet the domain. Half the time all entries share one, so that signs agree."""
    ends = rng.choice(ENDS, (2, *shape) if rng.random() < 0.5 else (2,) + (1,) * len(shape))
    lo, hi = (np.array(np.broadcast_to(end, shape)) for end in np.sort(ends, axis=0))
    lo[lo == np.inf], hi[hi == -np.inf] = 1.0, -1.0
    hi[hi <= start] = start + 0.5
    return Interval(lo, hi)


def random_point(rng, interval, start):
    lo, hi = np.maximum(interval.lo, max(start, -FAR)), np.minimum(interval.hi, FAR)
    share = np.clip(rng.uniform(-0.15, 1.15, lo.shape), 0, 1) ** rng.choice([1, 4])
    return np.clip(lo + share * (hi - lo), lo, hi)


def trials(node, rng, count):
    """Random ranges for the arguments, each with a few points inside them."""
    atom, shapes = node.atom, node.shapes
    starts = [atom.domain_start if domain_of(atom, i) else -np.inf for i in range(len(shapes))]
    for _ in range(count):
        ranges = [random_range(rng, *each) for each in zip(shapes, starts, strict=True)]
        if isinstance(atom, OfDefinite):  # the diagonal outweighs the rest
            diagonal = 2.0 * np.eye(math.isqrt(shapes[-1][-1])).ravel() + np.zeros(shapes[-1])
            ranges[-1] = Interval(diagonal - 0.6, diagonal + 0.6)
        places = list(zip(ranges, starts, strict=True))
        yield ranges, [[random_point(rng, *each) for each in places] for _ in range(POINTS)]


def value(atom, args):
    """NaN at a pole, which no claim covers."""
    result = np.ravel(atom.value(*args))
    return np.where(np.isfinite(result), result, np.nan)


def assert_at_most(small, large, claim, where=True):
    slack = 1e-9 * (1 + np.minimum(np.abs(small), np.abs(large)))
    assert not np.any((small > large + slack) & where), claim


def check_bounds(atom, ranges, points):
    lo, hi = map(np.ravel, atom.bounds(ranges))
    assert not np.isnan(lo).any() and not np.isnan(hi).any(), "range"
    for point in points:
        assert_at_most(lo, value(atom, point), "range")
        assert_at_most(value(atom, point), hi, "range")


def check_monotonicity(atom, ranges, points):
    for index in range(len(ranges)):
        for sign, mask in zip((1, -1), atom.monotonicity(index, ranges), strict=True):
            for first, second in pairwise(points):
                raised = list(first)
                raised[index] = np.where(
                    mask, np.maximum(first[index], second[index]), first[index]
                )
                assert_at_most(
                    sign * value(atom, first), sign * value(atom, raised), "monotonicity"
                )


def check_curvature(atom, ranges, points):
    for sign, mask in zip((1, -1), atom.curvature(ranges), strict=True):
        for first, second in pairwise(points):
            middle = [0.3 * a + 0.7 * b for a, b in zip(first, second, strict=True)]
            chord = 0.3 * value(atom, first) + 0.7 * value(atom, second)
            if sign > 0:
                moves = np.reshape(first[0] - second[0], (chord.size, -1)) if atom.modulus() else 0
                chord = chord - atom.modulus() / 2 * 0.21 * np.sum(np.square(moves), axis=-1)
            assert_at_most(sign * value(atom, middle), sign * chord, "curvature", mask)
            if atom.is_rowwise and np.any(mask):
                # Certificates use the derivative as a subgradient, at kinks too.
                partials = atom.partials(atom.forward(*first)[1], *first)
                rise = sum(
                    (partial * (b - a)).reshape(chord.size, -1).sum(axis=1)
                    for partial, a, b in zip(partials, first, second, strict=True)
                )
                plane = np.where(np.isfinite(rise), value(atom, first) + rise, np.nan)
                # A slope is as exact as the terms that the atom says went into it.
                terms = atom.partial_terms([np.asarray(p) for p in partials], *first)
                rounding = 1e-12 * np.abs(rise) + ROUNDING * sum(
                    (term * abs(b - a)).reshape(chord.size, -1).sum(axis=1)
                    for term, a, b in zip(terms, first, second, strict=True)
                )
                assert_at_most(sign * plane - rounding, sign * value(atom, second), "slope", mask)


def check_linear_piece(atom, ranges, points):
    slopes = atom.linear_piece(ranges)
    for point in points if slopes is not None else ():
        expected = value(atom, point)
        linear = (slopes * point[0]).reshape(expected.size, -1).sum(axis=1)
        assert_allclose(linear, expected, err_msg="piece")


def check_degree(atom, points):
    if atom.degree is not None:
        stretched = value(atom, [4 * arg for arg in points[0]])
        expected = 4**atom.degree * value(atom, points[0])
        assert_allclose(stretched, expected, rtol=1e-9, atol=1e-9, err_msg="degree")


def check_flags(atom, points):
    first = points[0]
    if atom.is_sum_of_squares:
        assert_allclose(value(atom, first).sum(), np.sum(first[0] ** 2))
    if atom.is_quadratic:
        assert_allclose(value(atom, [-3 * arg for arg in first]), 9 * value(atom, first), atol=1e-9)
    if isinstance(atom, Unary) and atom.is_strict and not atom.has_flat_point:
        x = np.extract(first[0] != 0, first[0])
        assert np.all(atom.derivative(x, atom.forward(x)[1]) != 0), "flat point"
    for index in range(len(first)):
        if domain_of(atom, index) is Domain.STEEP:
            outside = list(first)
            outside[index] = np.full(first[index].shape, atom.domain_start - 0.5)
            assert np.isnan(value(atom, outside)).all(), "domain"


def check_claims(node, rng, count=40):
    with np.errstate(all="ignore"):
        for ranges, points in trials(node, rng, count):
            check_bounds(node.atom, ranges, points)
            check_monotonicity(node.atom, ranges, points)
            check_curvature(node.atom, ranges, points)
            check_linear_piece(node.atom, ranges, points)
            check_degree(node.atom, points)
            check_flags(node.atom, points)
            check_subgradient(node, points, rng)
            check_growth(node, rng)


def check_subgradient(node, points, rng):
    """Whatever slopes it is given, what it returns is NaN or a plane below it through zero."""
    slopes = node.atom.subgradient(
        rng.uniform(-1.5, 1.5, (node.size, node.args[0].size // node.size or 1))
    )
    for point in points if not np.isnan(slopes).all() else ():
        plane = (slopes * point[0].reshape(slopes.shape)).sum(axis=1)
        assert_at_most(plane, value(node.atom, point), "subgradient")


def check_growth(node, rng):
    """What it says of its limit along lead·t^order, against its value at a large t."""
    if node.atom.is_linear:
        return
    args = [
        Growth(rng.choice([-1.0, 0, 1, 2], shape), rng.choice([-1.7, 0.6, 1.3], shape))
        for shape in node.shapes
    ]
    args = [
        a._replace(lead=abs(a.lead)) if domain_of(node.atom, i) else a for i, a in enumerate(args)
    ]
    order, lead = (np.broadcast_to(np.ravel(part), node.size) for part in node.atom.growth(*args))
    t = 1e30
    found = np.ravel(node.atom.value(*(arg.lead * t**arg.order for arg in args)))
    logs = np.nan_to_num(np.round(order % 0.01 * 2**20 * (order % 0.01 < 1e-5), 1))
    scaled = found / t ** (order - logs / 2**20) / np.log(t) ** logs
    is_testable = np.isfinite(order) & np.isfinite(scaled) & (logs != 0.5)
    assert_allclose(scaled[is_testable], lead[is_testable], rtol=0.02, atol=0.02, err_msg="growth")


def conic_bounds(atom, size, ranges, point, sign):
    """The best value that its cones allow with the arguments pinned, and what their duals prove."""
    flat = np.concatenate([np.ravel(arg) for arg in point])
    graph, ends = Graph(flat.size, Identity()), np.cumsum([np.size(arg) for arg in point])
    x = graph.unknowns.form()
    form = graph.apply(atom, [x.take(at) for at in np.split(np.arange(flat.size), ends[:-1])], size)
    box = Interval(*(np.concatenate([np.ravel(r[side]) for r in ranges]) for side in (0, 1)))
    facts = Facts(graph, RangeTable(graph.unknowns, box))
    programs = Programs(facts, box, [(Condition(x.shifted(-flat), True), None)], lambda: box)
    program = programs.program(form.premultiplied(np.full((1, size), sign)))
    sizes = np.maximum(np.abs(flat), 1.0)
    attempt = first_answer(program, Frame(sizes, 0.0, flat), Budget())
    made, primal = attempt.translation.cone_program, attempt.solution.primal
    bend = 0.0 if made.curvature is None else primal @ made.curvature @ primal / 2
    reached = (made.cost @ primal + bend) * attempt.translation.objective_unit
    return reached, max(least(program, m, sizes).certain() for m in attempt.multipliers(Budget()))


def check_conic_form(node, rng):
    """Wherever it claims a curvature, its cones must give its value, and their duals prove it."""
    atom, checked = node.atom, set()
    with np.errstate(all="ignore"):
        for ranges, points in trials(node, rng, 60):
            point = next(
                (
                    p
                    for p in points
                    if all(
                        (abs(a) > 0.05).all()
                        and (abs(a) < 8).all()
                        and (a > atom.domain_start + 0.05).all() | (not atom.domains)
                        for a in p
                    )
                ),
                None,
            )
            for sign, mask in zip((1.0, -1.0), atom.curvature(ranges), strict=True):
                case = sign, ranges[0].sign()
                if point is None or case in checked or not np.all(mask):
                    continue
                checked.add(case)
                expected = sign * value(atom, point).sum()
                bounds = conic_bounds(atom, node.size, ranges, point, sign)
                assert_allclose(bounds, expected, rtol=1e-6, atol=1e-6)
    has_curvature = atom.convex or atom.concave
    assert checked or not has_curvature
    assert not (has_curvature and atom.smoothness is Smoothness.STEPPED)
